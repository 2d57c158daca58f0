import assert from 'node:assert/strict';
import { renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { it } from 'node:test';
import { allTables, findTable } from '../../src/catalog/lookup.ts';
import { openCatalog } from '../../src/catalog/open.ts';
import { applyChanges, applyFolder } from '../../src/apply/apply.ts';
import { tempDir, writeFiles } from '../support/files.ts';
import { penstock } from '../support/penstock.ts';
import { SOURCE, commitTo, inProject, offsetOf, transformOf } from './fixtures.ts';

const FILES = {
  'web/logs/transforms/main.json': transformOf({ n: 'int64' }),
  'web/logs/sources/kafka.json': SOURCE,
  'web/old/transforms/main.json': transformOf(),
};

async function setUp(t) {
  const [dir, data] = [tempDir(FILES), tempDir()];
  const catalog = await openCatalog(join(data, 'catalog.sqlite'));
  t.after(() => catalog.close());
  const { snapshot } = await applyFolder(catalog, dir);
  const sourceUuid = findTable(snapshot, 'web.logs').sources[0].uuid;
  await commitTo(catalog, {
    offsets: { sourceUuid, moves: [{ from: undefined, to: offsetOf(5) }] },
  });
  const apply = (...flags) => penstock(['apply', dir, '--data', data, ...flags]);
  const tables = async () =>
    allTables(await catalog.definitions.snapshot()).map(({ name }) => name);
  return { dir, catalog, sourceUuid, apply, tables };
}

it('keeps what the folder no longer has, says so, and deletes only as asked', async (t) => {
  const { dir, catalog, sourceUuid, apply, tables } = await setUp(t);
  await catalog.definitions.apply(inProject('other').changes());
  for (const path of ['web/old', 'web/logs/sources']) rmSync(join(dir, path), { recursive: true });

  assert.deepEqual(await apply(), {
    status: 0,
    signal: null,
    stdout:
      'unchanged\tproject web\nunchanged\ttable web.logs\nunchanged\ttransform web.logs/main\n',
    stderr:
      'source web.logs/kafka is not in the folder, and was kept. --prune deletes it.\n' +
      'table web.old is not in the folder, and was kept. --delete-table web.old deletes it.\n',
  });
  await applyFolder(catalog, dir, { prune: true, deleteTables: ['web.old'], dryRun: true });
  assert.deepEqual(await catalog.offsets(sourceUuid), [offsetOf(5)]);

  await applyFolder(catalog, dir, { prune: true });
  assert.deepEqual(await catalog.offsets(sourceUuid), []);
  assert.deepEqual(await tables(), ['logs', 'logs', 'old']);

  for (const name of ['web.logs', 'other.logs']) {
    await assert.rejects(applyFolder(catalog, dir, { deleteTables: [name] }), { code: 'usage' });
  }
  assert.match((await apply('--delete-table', 'web.old')).stdout, /^deleted\ttable web.old$/m);
  assert.deepEqual(await tables(), ['logs', 'logs']);
});

it('keeps the offsets of a source whose file is renamed', async (t) => {
  const { dir, catalog, sourceUuid } = await setUp(t);
  renameSync(join(dir, 'web/logs/sources/kafka.json'), join(dir, 'web/logs/sources/clicks.json'));
  const { snapshot } = await applyFolder(catalog, dir, { prune: true });
  const { sources } = findTable(snapshot, 'web.logs');
  assert.deepEqual(
    sources.map(({ name, uuid }) => [name, uuid]),
    [['clicks', sourceUuid]],
  );
  assert.deepEqual(await catalog.offsets(sourceUuid), [offsetOf(5)]);
});

it('warns when a source is replaced by one that will read its topics again', async (t) => {
  const { dir, catalog } = await setUp(t);
  rmSync(join(dir, 'web/logs/sources/kafka.json'));
  writeFiles(dir, { 'web/logs/sources/new.json': { ...SOURCE, transform: 'main' } });
  const { warnings } = await applyFolder(catalog, dir, { dryRun: true });
  assert.equal(warnings.length, 1);
  assert.match(warnings[0].message, /"kafka" has been reading topic "clicks".*second time/);
});

it('changes nothing when a transform does not compile, and names its file', async (t) => {
  const { dir, apply, tables } = await setUp(t);
  writeFiles(dir, {
    'web/new/transforms/bad.json': transformOf({ n: { type: 'int8', default: 300 } }),
  });
  const { status, stdout, stderr } = await apply();
  assert.deepEqual([status, stdout], [2, '']);
  assert.match(stderr, /web\/new\/transforms\/bad\.json.*300/);
  assert.deepEqual(await tables(), ['logs', 'old']);
});

it('refuses to delete a function that a transform calls', async (t) => {
  const { catalog } = await setUp(t);
  const { put, remove } = inProject('web');
  const sql_transform = 'SELECT web_next(n) AS n, * FROM {STREAM}';
  await applyChanges(catalog, [
    put('function', 'next', { sql: '(x) -> x + 1' }),
    put('transform', 'main', transformOf({ n: 'int64' }, { sql_transform })),
  ]);
  await assert.rejects(applyChanges(catalog, [remove('function', 'next')]), {
    code: 'invalid_document',
    message: /transform web\.logs\/main.*web_next/s,
  });
});
