// Races that running servers meet too seldom to be tested by chance.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { findTable } from '../../src/catalog/lookup.ts';
import { openCatalog } from '../../src/catalog/open.ts';
import { Committer } from '../../src/http/ingest/committer.ts';
import { idempotencyOf } from '../../src/http/ingest/idempotency.ts';
import { applyChanges, applyFolder } from '../../src/apply/apply.ts';
import { openStorage } from '../../src/storage/open.ts';
import { createTelemetry } from '../../src/telemetry/telemetry.ts';
import { duckdb, parquetFiles } from '../support/duckdb.ts';
import { tempDir } from '../support/files.ts';
import { lines, numbered } from './fixtures.ts';

async function setUp(t) {
  const catalog = await openCatalog(`${tempDir()}/catalog.sqlite`);
  const storage = await openStorage(tempDir());
  t.after(() => catalog.close());
  const { snapshot } = await applyFolder(
    catalog,
    tempDir({ 'app/logs/transforms/json.json': numbered() }),
  );
  const table = findTable(snapshot, 'app.logs');

  /** `beforeCommit` runs between the look-up of a group's keys and its commit. */
  function startPod(beforeCommit = async () => {}) {
    const committer = new Committer({
      catalog: {
        claims: (...args) => catalog.claims(...args),
        async commit(commit) {
          await beforeCommit(commit.claims.map(({ key }) => key).join());
          return catalog.commit(commit);
        },
      },
      storage,
      telemetry: createTelemetry('silent'),
      pool: 'default',
      maxBufferBytes: 2 ** 26,
      giveUp: t.signal,
    });
    return (n, key) => {
      const data = Buffer.from(lines([n]));
      const delivery = {
        table,
        transform: table.transforms[0],
        origin: { method: 'stream' },
        plain: true,
      };
      return committer.submit({ delivery, data, idempotency: idempotencyOf(key, data) });
    };
  }

  async function numbers() {
    const partitions = await catalog.partitions({ tableUuid: table.uuid, kind: 'rows' });
    const files = parquetFiles(partitions.map(({ path }) => storage.locate(path)));
    return (await duckdb(`SELECT n FROM ${files} ORDER BY n`)).map(({ n }) => Number(n));
  }
  return { catalog, startPod, numbers };
}

test('a key that another pod claims during a flush fails none of the requests that share it', async (t) => {
  const { startPod, numbers } = await setUp(t);
  const commits = [];
  const other = startPod();
  const submit = startPod(async (keys) => {
    commits.push(keys);
    if (keys.includes('contested')) await other(2, 'contested');
  });
  // The first finds the table idle, and the rest gather behind it.
  const verdicts = await Promise.all([
    submit(1),
    submit(2, 'contested'),
    submit(3, 'own'),
    submit(4),
    submit(3, 'own'),
  ]);
  assert.deepEqual(commits, ['', 'http:contested,http:own', 'http:own']);
  assert.deepEqual(
    verdicts.map(({ repeated }) => repeated),
    [false, true, false, false, true],
  );
  assert.deepEqual(await numbers(), [1, 2, 3, 4]);
});

test('a request whose table is deleted during its flush is not acknowledged', async (t) => {
  const { catalog, startPod } = await setUp(t);
  const path = { kind: 'table', project: 'app', name: 'logs' };
  const submit = startPod(() => applyChanges(catalog, [{ action: 'delete', path }]));
  await assert.rejects(submit(1), { status: 404 });
});
