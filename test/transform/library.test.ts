import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as library from '../../src/index.ts';
import { transformDocument } from '../support/transform.ts';

const at = { type: 'datetime', format: '2006-01-02', primary: true };

test('the library exports only what it promises', () => {
  assert.deepEqual(Object.keys(library), [
    'PenstockError',
    'compileTransform',
    'validateTransform',
  ]);
});

test('runs may overlap, and give plain rows and rejects', async () => {
  const transform = await library.compileTransform(transformDocument({ at, id: 'int64' }));
  const [good, bad] = await Promise.all([
    transform.run('{"at":"2024-02-29","id":-9007199254740993}'),
    transform.run(Buffer.from('\n{"id":1}')),
  ]);
  await transform.close();
  assert.deepEqual(good, {
    rows: [{ at: new Date('2024-02-29'), id: -9007199254740993n }],
    rejects: [],
  });
  assert.deepEqual(bad.rejects, [
    {
      line: 2,
      data: Buffer.from('{"id":1}'),
      code: 'primary_time',
      reason: 'column "at": the primary time is missing or null',
    },
  ]);
});

test('an invalid document is refused, and its problems are listed', async () => {
  const document = JSON.stringify(transformDocument({ at, n: { type: 'int8', default: 'x' } }));
  await assert.rejects(library.compileTransform(document), { code: 'invalid_document' });
  const [problem] = await library.validateTransform(document);
  assert.deepEqual([problem.severity, problem.pointer], ['error', '/settings/output_columns/1']);
});
