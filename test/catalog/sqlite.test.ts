import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { sql } from 'kysely';
import { catalogIn, openCatalog } from '../../src/catalog/open.ts';
import { partitionsQuery } from '../../src/catalog/partitions.ts';
import { shardOf } from '../../src/catalog/shard.ts';
import { SqliteDatabase } from '../../src/catalog/sqlite.ts';
import { tempDir } from '../support/files.ts';
import { catalogContract, crowdedTable, startChild } from './contract.ts';
import { commitTo, newTable, offsetOf } from './fixtures.ts';

const newLocation = () => join(tempDir(), 'new', 'catalog.sqlite');

describe('the SQLite catalog', () => {
  catalogContract(newLocation, (path) => new SqliteDatabase(path));

  it('reads, keeps its event loop and gives up in time while a writer is frozen', async (t) => {
    const location = newLocation();
    const catalog = await catalogIn(new SqliteDatabase(location, 300));
    const { sourceUuid } = await newTable(catalog);
    const move = (from, to) =>
      commitTo(catalog, { offsets: { sourceUuid, moves: [{ from, to }] } });
    await move(undefined, offsetOf(1));
    const frozen = startChild('freeze', location);
    t.after(() => frozen.kill('SIGKILL'));
    await once(frozen.stdout, 'data');

    let settled = false;
    const waiting = move(offsetOf(1), offsetOf(2)).finally(() => (settled = true));
    await setImmediate();
    assert.deepEqual(await catalog.offsets(sourceUuid), [offsetOf(1)]);
    assert.equal(settled, false);
    await assert.rejects(waiting, { code: 'unavailable', message: /locked by another process/ });
    const newcomer = await openCatalog(location);
    assert.deepEqual(await newcomer.offsets(sourceUuid), [offsetOf(1)]);

    frozen.kill('SIGKILL');
    await frozen.ended;
    assert.equal(await move(offsetOf(1), offsetOf(2)), 'committed');
    await Promise.all([catalog.close(), newcomer.close()]);
  });

  it('syncs every commit, and hides its file from other users', async () => {
    const database = new SqliteDatabase(newLocation());
    const { rows } = await database.read((db) => sql`pragma synchronous`.execute(db));
    assert.equal(rows[0].synchronous, 2);
    assert.equal(statSync(database.name).mode & 0o007, 0);
    await database.close();
  });

  it('looks up a time range by its indexes', async () => {
    const database = new SqliteDatabase(newLocation());
    const filter = await crowdedTable(await catalogIn(database));
    const plan = await database.read((db) =>
      partitionsQuery(db, filter).explain(undefined, sql`query plan`),
    );
    const steps = plan.map(({ detail }) => detail).filter((step) => /^(SEARCH|SCAN)/.test(step));
    assert.equal(steps.length, 3);
    assert.match(steps[0], /partitions_by_time .*min_time_ms>\? AND min_time_ms<\?/);
    assert.match(steps[1], /partitions_by_span/);
    assert.match(steps[2], /partitions_wide/);
    await database.close();
  });

  it('names a file that is not a catalog, and leaves it alone', async () => {
    const text = 'These are my notes. '.repeat(50);
    const path = join(tempDir({ notes: text }), 'notes');
    await assert.rejects(openCatalog(path), { message: /notes: file is not a database/ });
    assert.equal(readFileSync(path, 'utf8'), text);
  });

  it('does not take a mistyped URL for a path, nor repeat it', async () => {
    for (const location of ['mysql://u:hush@127.0.0.1/d', 'postgres:/u:hush@d', 'password=hush']) {
      await assert.rejects(openCatalog(location), { code: 'usage', message: /^(?!.*hush)/ });
    }
  });
});

it('names a shard by the start of the SHA-256 of its value', () => {
  // The digests of "abc" and of nothing, as published in FIPS 180.
  assert.equal(shardOf('abc'), 'ba7816bf8f01cfea');
  assert.equal(shardOf(null), 'e3b0c44298fc1c14');
});
