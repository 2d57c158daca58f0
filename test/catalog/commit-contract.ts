import assert from 'node:assert/strict';
import { it } from 'node:test';
import * as fc from 'fast-check';
import { DAY, commitTo, newTable, offsetOf, partitionOf } from './fixtures.ts';

/** `open()` gives one of several handles on the same catalog, as processes would have. */
export function commitContract(open) {
  async function setUp() {
    const catalog = open();
    const made = await newTable(catalog);
    const { tableUuid, sourceUuid } = made;
    return {
      ...made,
      catalog,
      live: (filter) => catalog.partitions({ tableUuid, kind: 'rows', ...filter }),
      moving: (...moves) => ({ sourceUuid, moves: moves.map(([from, to]) => ({ from, to })) }),
      claim: (key, expiresMs = Infinity) => ({ tableUuid, key, value: 'answer', expiresMs }),
    };
  }

  it('stores files, offsets and claims together, with large numbers exact', async () => {
    const { catalog, tableUuid, sourceUuid, live, moving, claim } = await setUp();
    const rows = partitionOf(tableUuid, { minTimeMs: -5, maxTimeMs: 4e12, dataSize: 2 ** 40 });
    const rejects = partitionOf(tableUuid, { kind: 'rejects' });
    const to = offsetOf(Number.MAX_SAFE_INTEGER, { topicId: 'id' });
    const key = `'; \0 ${'k'.repeat(10_000)}`;
    const parts = { add: [rows, rejects], offsets: moving([undefined, to]), claims: [claim(key)] };
    assert.equal(await commitTo(catalog, parts), 'committed');
    assert.deepEqual(await live(), [rows]);
    assert.deepEqual(await live({ kind: 'rejects' }), [rejects]);
    assert.deepEqual(await open().offsets(sourceUuid), [to]);
    assert.deepEqual(await open().claims(tableUuid, [key, 'other']), new Map([[key, 'answer']]));
  });

  it('refuses the whole commit when any one condition fails', async () => {
    const { catalog, tableUuid, sourceUuid, live, moving, claim } = await setUp();
    const first = partitionOf(tableUuid);
    const at = offsetOf(5);
    await commitTo(catalog, {
      add: [first],
      offsets: moving([undefined, at]),
      claims: [claim('a')],
    });
    const other = [undefined, offsetOf(1, { partition: 1 })];
    const stale = (from) => ({ offsets: moving(other, [from, offsetOf(9)]) });
    const good = { ...stale(at), deactivate: [first.path], claims: [claim('b')] };
    for (const [fault, result] of [
      [stale(undefined), 'offsets_moved'],
      [stale(offsetOf(4)), 'offsets_moved'],
      [stale(offsetOf(5, { epoch: 1 })), 'offsets_moved'],
      [stale(offsetOf(5, { topicId: 'other' })), 'offsets_moved'],
      [{ offsets: moving([offsetOf(0, { partition: 1 }), other[1]]) }, 'offsets_moved'],
      [{ claims: [claim('b'), claim('a')] }, 'already_claimed'],
      [{ claims: [claim('b'), claim('b')] }, 'already_claimed'],
      [{ deactivate: [first.path, 'never-was'] }, 'partition_gone'],
      [{ add: [partitionOf('no-such-table')] }, 'table_gone'],
    ]) {
      const parts = { add: [partitionOf(tableUuid)], ...good, ...fault };
      assert.equal(await catalog.commit({ id: tableUuid, ...parts }), result);
      assert.deepEqual(await live(), [first]);
      assert.deepEqual(await catalog.offsets(sourceUuid), [at]);
      assert.equal((await catalog.claims(tableUuid, ['b'])).size, 0);
    }
    assert.equal(await catalog.commit({ id: tableUuid, add: [], ...good }), 'committed');
    assert.deepEqual(await live(), []);
  });

  it('answers a repeated commit as committed, and stores it once', async () => {
    const { tableUuid, live, moving } = await setUp();
    const add = [partitionOf(tableUuid)];
    const commit = { id: tableUuid, add, offsets: moving([undefined, offsetOf(3)]) };
    const results = await Promise.all([1, 2, 3].map(() => open().commit(commit)));
    assert.deepEqual(results, ['committed', 'committed', 'committed']);
    assert.deepEqual(await live(), add);
  });

  it('never calls a commit refused when its files are live', async () => {
    const { catalog, tableUuid, moving } = await setUp();
    const parts = { add: [partitionOf(tableUuid)], offsets: moving([undefined, offsetOf(3)]) };
    await commitTo(catalog, parts);
    await assert.rejects(commitTo(catalog, parts), { code: 'conflict' });
    await assert.rejects(commitTo(catalog, { ...parts, deactivate: ['gone'] }), {
      code: 'conflict',
    });
  });

  it('lets one of several racers win', async () => {
    const { tableUuid, live, moving, claim } = await setUp();
    const race = async (parts) => {
      const racers = Array.from({ length: 6 }, () =>
        commitTo(open(), { add: [partitionOf(tableUuid)], ...parts }),
      );
      assert.equal((await Promise.all(racers)).filter((end) => end === 'committed').length, 1);
    };
    await race({ offsets: moving([undefined, offsetOf(1)]) });
    await race({ offsets: moving([offsetOf(1), offsetOf(2)]) });
    await race({ claims: [claim('once')] });
    await race({ deactivate: (await live()).map(({ path }) => path) });
    assert.equal((await live()).length, 1);
  });

  it('fences off a worker that began before a reset to the same offset', async () => {
    const { catalog, moving } = await setUp();
    await commitTo(catalog, { offsets: moving([undefined, offsetOf(7)]) });
    await commitTo(catalog, { offsets: moving([offsetOf(7), offsetOf(7, { epoch: 1 })]) });
    const late = { offsets: moving([offsetOf(7), offsetOf(8)]) };
    assert.equal(await commitTo(catalog, late), 'offsets_moved');
  });

  it('takes a commit of thousands of files, offsets and claims', async () => {
    const { catalog, tableUuid, sourceUuid, live, moving, claim } = await setUp();
    const many = (make) => Array.from({ length: 2500 }, (_, n) => make(n));
    const add = many(() => partitionOf(tableUuid));
    const at = (offset, partition) => offsetOf(offset, { partition });
    const offsets = moving(...many((n) => [undefined, at(1, n)]));
    await commitTo(catalog, { add, offsets, claims: many((n) => claim(`${n}`)) });
    assert.equal((await live()).length, 2500);
    assert.equal((await catalog.claims(tableUuid, many(String))).size, 2500);
    const onward = moving(...many((n) => [at(1, n), at(2, n)]));
    await commitTo(catalog, { deactivate: add.map(({ path }) => path), offsets: onward });
    assert.deepEqual(
      await catalog.offsets(sourceUuid),
      many((n) => at(2, n)),
    );
    assert.deepEqual(await live(), []);
  });

  it('finds exactly the partitions that overlap a range, in the wanted shards', async () => {
    const { catalog, tableUuid, live } = await setUp();
    const time = fc.tuple(fc.integer({ min: -2, max: 9 }), fc.integer({ min: -1, max: 1 }));
    const instant = time.map(([halves, ms]) => (halves * DAY) / 2 + ms);
    const shard = fc.constantFrom(null, 'a', 'b');
    const add = (await fc.sample(fc.tuple(instant, instant, shard), { seed: 1, numRuns: 150 })).map(
      ([one, other, shard]) => {
        const times = { minTimeMs: Math.min(one, other), maxTimeMs: Math.max(one, other) };
        return partitionOf(tableUuid, { ...times, shard });
      },
    );
    await commitTo(catalog, { add });
    const odd = fc.constantFrom(undefined, Infinity, -Infinity, 0.5, 1e30);
    const bound = fc.oneof({ arbitrary: instant, weight: 4 }, { arbitrary: odd, weight: 1 });
    const shards = fc.constantFrom(undefined, [], ['a'], ['a', 'b']);
    const property = fc.asyncProperty(bound, bound, shards, async (fromMs, toMs, shards) => {
      const expected = add.filter(
        (one) =>
          !(one.maxTimeMs < fromMs || one.minTimeMs > toMs) &&
          (one.shard === null || (shards?.includes(one.shard) ?? true)),
      );
      const found = await live({ fromMs, toMs, shards });
      assert.deepEqual(
        found.map(({ path }) => path).sort(),
        expected.map(({ path }) => path).sort(),
      );
      assert.ok(found.every((one, n) => n === 0 || found[n - 1].minTimeMs <= one.minTimeMs));
    });
    await fc.assert(property, { seed: 2, numRuns: 100 });
  });

  it('sums up a table, and does not take a merge for fresh rows', async (t) => {
    const { catalog, tableUuid } = await setUp();
    const add = [partitionOf(tableUuid), partitionOf(tableUuid, { maxTimeMs: 7000 })];
    const now = t.mock.method(Date, 'now', () => 50_000);
    await commitTo(catalog, { add });
    now.mock.restore();
    const none = { minTimeMs: null, maxTimeMs: null, lastCommitMs: null };
    assert.deepEqual(await catalog.summary(tableUuid), {
      rows: {
        partitions: 2,
        rows: 20,
        bytes: 6240,
        minTimeMs: 1000,
        maxTimeMs: 7000,
        lastCommitMs: 50_000,
      },
      rejects: { partitions: 0, rows: 0, bytes: 0, ...none },
    });
    const deactivate = add.map(({ path }) => path);
    await commitTo(catalog, { add: [partitionOf(tableUuid)], deactivate, merged: true });
    assert.equal((await catalog.summary(tableUuid)).rows.lastCommitMs, 50_000);
  });

  it('takes an expired claim for absent, and forgets only those', async () => {
    const { catalog, tableUuid, claim } = await setUp();
    const inAnHour = Date.now() + 3_600_000;
    await commitTo(catalog, { claims: [claim('past', 1), claim('hour', inAnHour), claim('ever')] });
    const held = async () =>
      new Set((await catalog.claims(tableUuid, ['past', 'hour', 'ever'])).keys());
    assert.deepEqual(await held(), new Set(['ever', 'hour']));
    assert.equal(await commitTo(catalog, { claims: [claim('past')] }), 'committed');
    await catalog.upkeep.forgetExpired(inAnHour);
    assert.deepEqual(await held(), new Set(['ever', 'past']));
  });

  it('remembers the id of a commit for a week', async () => {
    const { catalog, tableUuid, claim } = await setUp();
    const commit = { id: tableUuid, add: [], claims: [claim('k')] };
    await catalog.commit(commit);
    await catalog.upkeep.forgetExpired(Date.now() + 6 * DAY);
    assert.equal(await catalog.commit(commit), 'committed');
    await catalog.upkeep.forgetExpired(Date.now() + 8 * DAY);
    assert.equal(await catalog.commit(commit), 'already_claimed');
  });

  it('either commits a file or abandons it, never both', async () => {
    const { tableUuid } = await setUp();
    for (const order of Array.from({ length: 20 }, (_, n) => n % 2)) {
      const file = partitionOf(tableUuid);
      const commit = () => commitTo(open(), { add: [file] });
      const early = order === 0 ? commit() : undefined;
      const abandoning = open().upkeep.abandon(tableUuid, [file.path]);
      const [result, abandoned] = await Promise.all([early ?? commit(), abandoning]);
      assert.equal(result, abandoned.length === 0 ? 'committed' : 'partition_gone');
    }
    const late = partitionOf(tableUuid);
    assert.deepEqual(await open().upkeep.abandon(tableUuid, [late.path]), [late.path]);
    assert.equal(await commitTo(open(), { add: [late] }), 'partition_gone');
  });

  it('expires a partition only when all of its rows are old', async () => {
    const { catalog, tableUuid, live } = await setUp();
    const old = Array.from({ length: 1001 }, () => partitionOf(tableUuid, { maxTimeMs: 1999 }));
    const young = partitionOf(tableUuid);
    await commitTo(catalog, { add: [...old, young] });
    assert.equal(await catalog.upkeep.expirePartitions(tableUuid, 2000), 1001);
    await catalog.upkeep.forgetPartitions([young.path, ...old.slice(1).map(({ path }) => path)]);
    assert.deepEqual(await live(), [young]);
    assert.deepEqual(await catalog.upkeep.inactivePaths(tableUuid, Date.now() - DAY), []);
    assert.deepEqual(await catalog.upkeep.inactivePaths(tableUuid, Infinity), [old[0].path]);
  });

  it('refuses commits for a deleted source or table', async () => {
    const { catalog, tableUuid, sourceUuid, moving, remove } = await setUp();
    const offsets = moving([undefined, offsetOf(1)]);
    await commitTo(catalog, { offsets });
    await catalog.definitions.apply([remove('source', 'kafka')]);
    assert.deepEqual(await catalog.offsets(sourceUuid), []);
    assert.equal(await commitTo(catalog, { offsets }), 'table_gone');
    await catalog.definitions.apply([remove('table', 'logs')]);
    assert.equal(await commitTo(catalog, { add: [partitionOf(tableUuid)] }), 'table_gone');
  });

  it('gives every process the same secret', async () => {
    const secrets = await Promise.all([1, 2, 3].map(() => open().sharedSecret('logins')));
    assert.equal(secrets[0].length, 32);
    assert.deepEqual(secrets, [secrets[0], secrets[0], secrets[0]]);
    assert.notDeepEqual(await open().sharedSecret('other'), secrets[0]);
  });
}
