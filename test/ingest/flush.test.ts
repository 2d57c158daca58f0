import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { test } from 'node:test';
import { PenstockError } from '../../src/errors.ts';
import { flush } from '../../src/ingest/flush.ts';
import { loadFile } from '../../src/ingest/load.ts';
import { MAX_UNCOMMITTED_MS } from '../../src/storage/layout.ts';
import { hasProgram, needs } from '../support/needs.ts';
import { T0, openTable, range, withFault } from './support.ts';

const HOUR = 3_600_000;
const outage = () => new PenstockError('unavailable', 'no answer');

/** Three rows that make a file each. */
async function threeFiles(world, more = []) {
  const buffer = world.buffer();
  await buffer.append(world.input([...range(3).map((n) => ({ n, t: T0 + n * HOUR })), ...more]));
  return buffer.seal();
}

async function assertMetrics(world, ...lines) {
  const text = await world.telemetry.registry.metrics();
  for (const line of lines) assert.ok(text.includes(`\npenstock_${line}\n`), `${line} in\n${text}`);
}

test('nothing is committed until storage has taken all three files', async () => {
  const world = await openTable();
  let writes = 0;
  const storage = withFault(world.storage, {
    async write(...args) {
      assert.deepEqual(await world.partitions(), []);
      if (++writes === 3 || writes === 4) throw outage();
      return world.storage.write(...args);
    },
  });
  assert.equal(await flush({ ...world, storage }, await threeFiles(world)), 'committed');
  assert.deepEqual(await world.numbers(), [0, 1, 2]);
  await assertMetrics(world, 'flush_failures_total{table="web.logs",step="upload"} 2');
});

test('an upload that never answers times out, and is tried again', async () => {
  const world = await openTable();
  let hung = false;
  const storage = withFault(world.storage, {
    async write(path, chunks, signal) {
      if (hung) return world.storage.write(path, chunks);
      hung = true;
      // Like the socket of a real upload, this keeps the process alive.
      const timer = setInterval(() => {}, 1000);
      await once(signal, 'abort').finally(() => clearInterval(timer));
      throw signal.reason;
    },
  });
  await flush({ ...world, storage }, await threeFiles(world), {}, { uploadTimeoutMs: 50 });
  assert.deepEqual(await world.numbers(), [0, 1, 2]);
});

for (const landed of [true, false]) {
  test(`a commit that ${landed ? 'landed' : 'did not land'} gets no answer for hours`, async (t) => {
    t.mock.timers.enable({ apis: ['Date'], now: Date.now() });
    const world = await openTable();
    const sent = [];
    const catalog = withFault(world.catalog, {
      async commit(commit) {
        if (sent.push(commit.add.map(({ path }) => path).sort()) > 1)
          return world.catalog.commit(commit);
        if (landed) await world.catalog.commit(commit);
        t.mock.timers.tick(MAX_UNCOMMITTED_MS);
        throw outage();
      },
    });
    assert.equal(await flush({ ...world, catalog }, await threeFiles(world)), 'committed');
    assert.equal(new Set(sent.flat()).size, 6, 'the old files are not offered again');
    assert.deepEqual(
      (await world.partitions()).map(({ path }) => path).sort(),
      sent[landed ? 0 : 1],
    );
    assert.deepEqual(await world.numbers(), [0, 1, 2]);
  });
}

test('a refused commit leaves no row and no file', async () => {
  const world = await openTable();
  const claims = [{ tableUuid: world.table.uuid, key: 'once', value: '', expiresMs: Infinity }];
  assert.equal(await flush(world, await world.buffer().seal(), { claims }), 'committed');
  assert.equal(await flush(world, await threeFiles(world), { claims }), 'already_claimed');
  assert.deepEqual([await world.partitions(), await world.storedFiles()], [[], []]);
  await assertMetrics(
    world,
    'commits_refused_total{table="web.logs",reason="already_claimed"} 1',
    'rows_total{table="web.logs"} 0',
    'buffer_bytes 0',
  );
});

test('a flush gives up on its signal, and keeps files whose commit may have landed', async () => {
  const world = await openTable();
  const stop = new AbortController();
  const catalog = withFault(world.catalog, {
    async commit(commit) {
      await world.catalog.commit(commit);
      stop.abort();
      throw outage();
    },
  });
  const flushing = flush(
    { ...world, catalog },
    await threeFiles(world),
    {},
    { signal: stop.signal },
  );
  await assert.rejects(flushing, { code: 'unavailable' });
  assert.deepEqual(await world.numbers(), [0, 1, 2]);
});

test('a commit counts its rows, rejects and drops', async () => {
  const world = await openTable();
  const sealed = await threeFiles(world, ['', '{"t": 1', '{"t": 1, "n": 0.5}']);
  await flush(world, sealed);
  await assertMetrics(
    world,
    'rows_total{table="web.logs"} 3',
    `input_bytes_total{table="web.logs"} ${3 * 25 + 7 + 18}`,
    'rejects_total{table="web.logs",reason="syntax"} 1',
    'rejects_total{table="web.logs",reason="value"} 1',
    'drops_total{table="web.logs",reason="empty"} 1',
    'written_files_total{table="web.logs"} 4',
    'flush_duration_seconds_count{table="web.logs"} 1',
    `newest_row_timestamp_seconds{table="web.logs"} ${(T0 + 2 * HOUR) / 1000}`,
  );
});

test('promtool accepts the metrics', needs('promtool', hasProgram('promtool')), async () => {
  const world = await openTable();
  await flush(world, await threeFiles(world, ['{']));
  const input = await world.telemetry.registry.metrics();
  const { status, stderr } = spawnSync('promtool', ['check', 'metrics'], {
    input,
    encoding: 'utf8',
  });
  assert.equal(status, 0, stderr);
});

async function* manyLines(world, seen, failure) {
  for (let first = 0; first < 40_000; first += 1000) {
    const lines = range(1000).map((at) => ({ t: T0, n: first + at, pad: 'x'.repeat(200) }));
    yield Buffer.from(lines.map((line) => `${JSON.stringify(line)}\n`).join(''));
  }
  seen.files = (await world.storedFiles()).length;
  seen.partitions = (await world.partitions()).length;
  if (failure) throw failure;
}

test('a load writes as it goes, and commits once at its end', async () => {
  const world = await openTable();
  const seen = {};
  await loadFile(world, manyLines(world, seen), world.input([]), { ...world.options, maxBytes: 1 });
  assert.ok(seen.files > 0);
  assert.equal(seen.partitions, 0);
  assert.deepEqual(await world.numbers(), range(40_000));
});

test('a load that fails near its end stores nothing', async () => {
  const world = await openTable();
  const seen = {};
  const chunks = manyLines(world, seen, new Error('the disk failed'));
  const loading = loadFile(world, chunks, world.input([]), { ...world.options, maxBytes: 1 });
  await assert.rejects(loading, /the disk failed/);
  assert.ok(seen.files > 0);
  assert.deepEqual([await world.partitions(), await world.storedFiles()], [[], []]);
});
