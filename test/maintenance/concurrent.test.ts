import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { it } from 'node:test';
import { setTimeout as pause } from 'node:timers/promises';
import { openCatalog } from '../../src/catalog/open.ts';
import { Maintainer } from '../../src/maintenance/maintainer.ts';
import { QueryService } from '../../src/query/service.ts';
import { LocalStorage } from '../../src/storage/local.ts';
import { S3Storage } from '../../src/storage/s3.ts';
import { createTelemetry } from '../../src/telemetry/telemetry.ts';
import { DAY, newTable, transformOf } from '../catalog/fixtures.ts';
import { pathsIn } from '../storage/contract.ts';
import { tempDir } from '../support/files.ts';
import { needsPostgres, startPostgres } from '../support/postgres.ts';
import { S3_CREDENTIALS, startS3 } from '../support/s3.ts';

const ROWS = 50;

it('no query misses or repeats a row under ingest, merges and kills: SQLite and disk', async (t) => {
  const dir = tempDir();
  const locations = { catalog: join(dir, 'catalog.sqlite'), storage: join(dir, 'files') };
  await race(t, locations, new LocalStorage(locations.storage), {});
});

it('the same on PostgreSQL and S3', needsPostgres, async (t) => {
  const postgres = await startPostgres();
  t.after(() => postgres.close());
  const s3 = await startS3();
  t.after(() => s3.close());
  const storage = new S3Storage(s3.url, { credentials: S3_CREDENTIALS });
  await race(t, { catalog: postgres.url, storage: s3.url }, storage, s3.env);
});

async function race(t, locations, storage, env) {
  const catalog = await openCatalog(locations.catalog);
  const state = { catalog, storage, telemetry: createTelemetry('error') };
  const transform = transformOf({ batch: 'string', n: 'int32' });
  const { project, tableUuid } = await newTable(catalog, {}, transform);
  const queries = new QueryService(state);
  const crew = new Crew(locations, env);
  t.after(() => Promise.all([crew.killAll(), queries.close()]));

  const seen = new Set();
  async function check() {
    const expected = [...crew.acknowledged, ...seen];
    const sql = `SELECT batch, count(), uniqExact(n) FROM ${project}.logs GROUP BY batch`;
    const { chunks } = await queries.run(sql, { format: 'TSV' });
    const lines = Buffer.concat(await Array.fromAsync(chunks))
      .toString()
      .split('\n')
      .slice(0, -1);
    const found = new Set(lines.map((line) => line.split('\t')[0]));
    assert.deepEqual(
      lines.filter((line) => !line.endsWith(`\t${ROWS}\t${ROWS}`)),
      [],
    );
    assert.deepEqual(
      expected.filter((batch) => !found.has(batch)),
      [],
    );
    for (const batch of found) seen.add(batch);
  }

  // Two of each run side by side. Each lives out its fates in turn, and the last goes on.
  const lives = [
    crew.live('writer', ['before', 'after']),
    crew.live('writer', ['outside']),
    crew.live('merger', ['before']),
    crew.live('merger', ['after', 'outside']),
  ];
  let dying = true;
  const deaths = Promise.all(lives).finally(() => (dying = false));
  let checks = 0;
  const deadline = Date.now() + 180_000;
  for (; dying || crew.merges < 6; checks++) {
    assert.ok(Date.now() < deadline, `only ${crew.merges} merges in time. ${crew.errors}`);
    await check();
    // Leaves the cores to the processes under test.
    await pause(100);
  }
  await deaths;
  await crew.killAll();
  assert.equal(crew.errors, '');

  t.diagnostic(`${checks} queries, ${crew.merges} merges, ${crew.acknowledged.length} batches`);

  // Two days on, one file is left for each day, and nothing of what the dead left behind.
  const { signal } = new AbortController();
  const pass = () =>
    new Maintainer(state).pass({ signal, orphans: true, nowMs: Date.now() + 2 * DAY });
  assert.ok((await pass()).tables[0].orphans >= 3);
  await pass();
  const live = await catalog.partitions({ tableUuid, kind: 'rows' });
  assert.deepEqual(await pathsIn(storage, ''), live.map(({ path }) => path).sort());
  assert.equal(live.length, 2);
  await check();
  await catalog.close();
  storage.close();
}

class Crew {
  acknowledged = [];
  merges = 0;
  errors = '';
  #running = new Map();
  #started = 0;
  #stopped = false;
  #settings;
  #env;

  constructor(locations, env) {
    this.#settings = { ...locations, rows: ROWS };
    this.#env = env;
  }

  async live(role, fates) {
    for (const fate of fates)
      assert.deepEqual(await this.#start(role, fate), [null, 'SIGKILL'], this.errors);
    this.#start(role, 'none');
  }

  async killAll() {
    this.#stopped = true;
    for (const child of this.#running.keys()) child.kill('SIGKILL');
    await Promise.all(this.#running.values());
  }

  #start(role, fate) {
    if (this.#stopped) return [null, 'SIGKILL'];
    const settings = JSON.stringify({ ...this.#settings, role, fate, name: this.#started++ });
    const child = spawn(process.execPath, [`${import.meta.dirname}/child.ts`, settings], {
      env: this.#env,
    });
    child.stderr.on('data', (text) => (this.errors += text));
    const lines = createInterface(child.stdout).on('line', (line) => {
      if (role === 'writer') this.acknowledged.push(line);
      else if (line === 'committed') this.merges++;
    });
    if (fate === 'outside') lines.once('line', () => setTimeout(() => child.kill('SIGKILL'), 270));
    this.#running.set(child, once(child, 'close'));
    return this.#running.get(child);
  }
}
