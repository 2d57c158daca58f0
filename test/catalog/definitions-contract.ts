import assert from 'node:assert/strict';
import { it } from 'node:test';
import { findTable, findTransform, libraryOf } from '../../src/catalog/lookup.ts';
import { parseDocumentText } from '../../src/schema/document-text.ts';
import { parseTransform } from '../../src/schema/transform.ts';
import { inProject, newTable, transformOf } from './fixtures.ts';

const namesOf = (items) => items.map(({ name }) => name);

/** `open()` gives one of several handles on the same catalog, as processes would have. */
export function definitionsContract(open) {
  it('keeps UUIDs, and moves a revision only when the document changes', async () => {
    const [{ definitions }, other] = [open(), open()];
    const { changes, put, tableIn } = inProject();
    const first = await definitions.apply(changes());
    assert.deepEqual(first.outcomes, ['created', 'created', 'created', 'created']);
    const again = await definitions.apply(changes());
    assert.deepEqual(again.outcomes, ['unchanged', 'unchanged', 'unchanged', 'unchanged']);
    assert.equal(again.snapshot, first.snapshot);

    const before = tableIn(await other.definitions.snapshot());
    const changed = await definitions.apply([
      put('transform', 'main', transformOf({ m: 'string' })),
    ]);
    assert.deepEqual(changed.outcomes, ['updated']);
    const snapshot = await other.definitions.snapshot();
    const after = tableIn(snapshot);
    assert.equal(snapshot.version, first.snapshot.version + 1);
    assert.equal(await other.definitions.snapshot(), snapshot);
    assert.deepEqual([after.uuid, after.revision], [before.uuid, 1]);
    const { uuid, revision } = findTransform(after);
    assert.deepEqual([uuid, revision], [before.transforms[0].uuid, 2]);
    assert.equal(after.sources[0], before.sources[0]);
  });

  it('gives a document back with every digit and character', async () => {
    const text = '{"description":"\\u0000 \'\\ud800 é","extra":18446744073709551615}';
    const { project, put } = inProject();
    await open().definitions.apply([put('project', project, parseDocumentText(text))]);
    const { projects } = await open().definitions.snapshot();
    assert.equal(JSON.stringify(projects.find(({ name }) => name === project).document), text);
  });

  it('keeps the columns, and their types, of transforms that are gone', async () => {
    const { definitions } = open();
    const { put, remove, tableIn } = await newTable(open());
    await definitions.apply([put('transform', 'main', transformOf({ m: 'string' }))]);
    await definitions.apply([remove('source', 'kafka'), remove('transform', 'main')]);
    assert.deepEqual(namesOf(tableIn(await open().definitions.snapshot()).columns), [
      'time',
      'n',
      'm',
    ]);
    await assert.rejects(
      definitions.apply([put('transform', 'new', transformOf({ n: 'string' }))]),
      {
        code: 'invalid_document',
        message: /logs\/new.*"n" is string here, and int64/s,
      },
    );
  });

  it('makes all of the changes or none, and names every bad document', async () => {
    const { definitions } = open();
    const { changes, put } = inProject();
    const before = await definitions.snapshot();
    const bad = (name) => ({ ...put('transform', name, transformOf({ x: 'no' })), file: name });
    await assert.rejects(definitions.apply([...changes(), bad('a'), bad('b')]), (error) => {
      assert.deepEqual(
        error.problems.map(({ file }) => file),
        ['a', 'b'],
      );
      return true;
    });
    const check = async () => [{ severity: 'error', pointer: '', message: 'No.' }];
    await assert.rejects(definitions.apply(changes(), { check }), { code: 'invalid_document' });
    assert.equal((await definitions.apply(changes(), { dryRun: true })).outcomes[0], 'created');
    assert.equal(await definitions.snapshot(), before);
  });

  it('refuses what contradicts the stored definitions', async () => {
    const { definitions } = open();
    const transform = transformOf({ a: 'string', b: 'string' });
    const { table, put, path, remove } = await newTable(open(), { shard_key: 'a' }, transform);
    const kept = put('table', 'logs', table.document);
    for (const [changes, code] of [
      [[put('table', 'logs', { settings: { shard_key: 'b' } })], 'invalid_document'],
      [[put('table', 'logs', {})], 'invalid_document'],
      [[put('table', 'a/b', {})], 'invalid_document'],
      [[remove('transform', 'main')], 'invalid_document'],
      [[remove('view', 'absent')], 'not_found'],
      [[inProject().put('table', 'logs', {})], 'not_found'],
      [[{ ...kept, action: 'create' }], 'conflict'],
      [[{ ...kept, expected: { uuid: table.uuid, revision: 2 } }], 'conflict'],
      [
        [put('table', 'b', {}), { action: 'rename', path: path('table', 'b'), name: 'logs' }],
        'conflict',
      ],
    ]) {
      await assert.rejects(definitions.apply(changes), { code }, JSON.stringify(changes));
    }
    await definitions.apply([{ ...kept, expected: { uuid: table.uuid, revision: 1 } }]);
  });

  it('renames a table with all that is in it', async () => {
    const { table, project, path, tableIn } = await newTable(open());
    await open().definitions.apply([
      { action: 'rename', path: path('table', 'logs'), name: 'new' },
    ]);
    const snapshot = await open().definitions.snapshot();
    assert.equal(findTable(snapshot, `${project}.new`).sources[0].uuid, table.sources[0].uuid);
    assert.throws(() => tableIn(snapshot), { code: 'not_found', hint: /The tables are / });
  });

  it('deletes the tables of a deleted project, and gives a namesake a new UUID', async () => {
    const { definitions, upkeep } = open();
    const { table, project, remove, changes, tableIn } = await newTable(open());
    const { snapshot } = await definitions.apply([remove('project', project), ...changes()]);
    assert.notEqual(tableIn(snapshot).uuid, table.uuid);
    const deleted = (await upkeep.deletedTables()).find(({ uuid }) => uuid === table.uuid);
    assert.deepEqual([deleted.projectUuid, deleted.reaperMs], [table.project.uuid, 86_400_000]);
  });

  it('makes one table when pods apply the same changes together', async () => {
    const { changes, tableIn } = inProject();
    const applied = await Promise.all([1, 2, 3].map(() => open().definitions.apply(changes())));
    assert.equal(new Set(applied.map(({ snapshot }) => tableIn(snapshot).uuid)).size, 1);
    assert.equal(applied.filter(({ outcomes }) => outcomes[0] === 'created').length, 1);
  });

  it('loses no column when several are added together, and lets one type win', async () => {
    const { tableUuid, tableIn } = await newTable(open());
    const add = (columns) =>
      open().definitions.addColumns(tableUuid, parseTransform(transformOf(columns)).value);
    await Promise.all(['a', 'b', 'c', 'd'].map((name) => add({ [name]: 'string' })));
    const ends = await Promise.allSettled([add({ e: 'string' }), add({ e: 'double' })]);
    assert.deepEqual(
      ends.flatMap(({ reason }) => reason?.code ?? []),
      ['invalid_document'],
    );
    const { columns } = tableIn(await open().definitions.snapshot());
    assert.deepEqual(namesOf(columns).sort(), ['a', 'b', 'c', 'd', 'e', 'n', 'time']);
  });

  it('keeps a library the same object until a function changes', async () => {
    const { definitions } = open();
    const { put, tableIn } = await newTable(open());
    const libraryAfter = async (change) =>
      libraryOf(tableIn((await definitions.apply([change])).snapshot).project);
    const first = await libraryAfter(put('function', 'next', { sql: '(x) -> x + 1' }));
    assert.equal(await libraryAfter(put('table', 'other', {})), first);
    const second = await libraryAfter(put('function', 'next', { sql: '(x) -> x + 2' }));
    assert.equal(second.functions.get('next').sql, '(x) -> x + 2');
  });
}
