import assert from 'node:assert/strict';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { readConfigFolder } from '../../src/schema/config-folder.ts';
import { tempDir } from '../support/files.ts';
import { penstock } from '../support/penstock.ts';
import { transformDocument } from '../support/transform.ts';

const TIME = { type: 'epoch', format: 's', primary: true };
const transform = (columns, settings) => transformDocument({ t: TIME, ...columns }, settings);
const dictionary = (filename) => ({
  settings: {
    filename,
    format: 'JSONEachRow',
    primary_key: ['k'],
    output_columns: [{ name: 'k', type: 'string' }],
  },
});

test('a folder gives its documents, parents first, and nothing else', async () => {
  const dir = tempDir({
    'README.md': '',
    'notes/todo.txt': '',
    'p/t/transforms/a.json': Buffer.from('\uFEFF{"a": 1}', 'utf16le'),
    'p/t/transforms/a.test.json': 'not a document',
    'p/t/transforms/inputs/one.json': 'not a document',
    'p/u/table.json': { settings: {} },
    'p/dictionaries/d.json': dictionary('rows.json'),
    'p/dictionaries/rows.json': '{"k": "é"}\n{"k": "b"}',
  });
  const entries = await readConfigFolder(dir);
  assert.deepEqual(
    entries.map(({ path }) => `${path.kind} ${path.name}`),
    ['project p', 'dictionary d', 'table t', 'transform a', 'table u'],
  );
  assert.equal(entries[1].document.settings.content, '{"k": "é"}\n{"k": "b"}');
  assert.deepEqual(entries[3], {
    path: { kind: 'transform', project: 'p', table: 't', name: 'a' },
    document: { a: 1 },
    file: join(dir, 'p/t/transforms/a.json'),
  });
});

test('a folder mounted from a ConfigMap is read once, through its links', async () => {
  const dir = tempDir({ '..2024/p/t/table.json': {} });
  symlinkSync('..2024', join(dir, '..data'));
  symlinkSync('..data/p', join(dir, 'p'));
  assert.deepEqual(
    (await readConfigFolder(dir)).map(({ path }) => path.name),
    ['p', 't'],
  );
});

test('a document that would be passed over is refused', async () => {
  for (const [files, message] of [
    [{ 'p/t/transform/a.json': {} }, /Name this folder "transforms"/],
    [{ 't/transforms/a.json': {} }, /a.json: error: No document belongs here/],
    [{ 'p/t/table.json': {}, 'p/t/sources/k.yaml': 'a: 1' }, /k.yaml: error: .*JSON/],
    [{ 'p/a.b/table.json': {} }, /cannot be the name of a table/],
    [{ 'p/dictionaries/d.json': dictionary('none.csv') }, /filename: error: .*does not exist/],
    [{ 'p/dictionaries/d.json': dictionary('../x.csv'), 'p/x.csv': '' }, /same folder/],
    [{ 'a.json': {} }, /no documents/],
  ]) {
    await assert.rejects(readConfigFolder(tempDir(files)), message);
  }
});

test('validate lists every problem of a folder, and none that only follows from another', async () => {
  const cwd = tempDir({
    'p/a/transforms/x.json': transform(
      { n: { type: 'uint8', default: 300 } },
      { is_defualt: true },
    ),
    'p/a/transforms/y.json': transform({ s: { type: 'string', script: '1 +' } }),
    'p/a/transforms/z.json': transform(
      { n: 'string' },
      { sql_transform: 'SELECT p_missing(n) AS n, * FROM {STREAM}' },
    ),
    'p/b/transforms/x.json': '{"type": "json",}',
    'p/b/views/v.json': { settings: transformDocument({ n: 'string' }).settings },
    'p/b/sources/k.json': { transform: 'x', settings: { bootstrap_servers: ['k'], topics: ['t'] } },
  });
  const { status, stdout, stderr } = await penstock(['validate', '.'], { cwd });
  const expected = [
    /^p\/a\/transforms\/x.json at \/settings\/is_defualt: warning: .*"is_default"/m,
    /^p\/a\/transforms\/x.json at \/settings\/output_columns\/1.*: error: .*300/m,
    /^p\/a\/transforms\/y.json at \/settings\/output_columns\/1.*: error: .*script/m,
    /^p\/a\/transforms\/z.json at \/settings\/output_columns\/1: error: .*string here/m,
    /^p\/a\/transforms\/z.json at \/settings\/sql_transform: error: .*p_missing/m,
    /^p\/b\/transforms\/x.json: error: Not valid JSON at line 1, column 17/m,
  ];
  for (const line of expected) assert.match(stdout, line);
  assert.deepEqual([status, stderr], [2, 'penstock: not valid: 5 errors, 1 warning\n']);
});

test('validate passes warnings, unless it is strict', async () => {
  const cwd = tempDir({ 'x.json': transform({}, { colour: 'red' }) });
  const runs = await Promise.all(
    [[], ['--strict']].map((flags) => penstock(['validate', 'x.json', ...flags], { cwd })),
  );
  assert.deepEqual(
    runs.map(({ status }) => status),
    [0, 2],
  );
});

test('test shows each difference, and compares by value', async () => {
  const elements = [{ type: 'int8' }, { type: 'double' }];
  const stamp = {
    type: 'datetime',
    format: '2006',
    source: { from_automatic_value: 'kafka_timestamp' },
  };
  const now = { type: 'datetime', source: { from_automatic_value: 'receive_time' } };
  const cwd = tempDir({
    'x.json': transform({ id: 'uint64', m: { type: 'map', elements }, j: 'json', stamp, now }),
    'x.test.json': `{"cases": [
      {"name": "same", "now": "2024-01-01T00:00:00Z", "auto_values": {"kafka_timestamp": 5000},
       "input": {"t": 0, "id": 9007199254740993, "m": {"1": 1.5, "2": 2}, "j": {"a": 1, "b": [true]}},
       "rows": [{"t": "1970-01-01T01:00:00+01:00", "id": 9007199254740993, "m": {"2": 2.0, "1": 1.50},
                 "j": {"b": [true], "a": 1}, "stamp": "1970-01-01T00:00:05Z", "now": "2024-01-01"}]},
      {"name": "one digit", "input": {"t": 0, "id": 9007199254740993}, "rows": [{"id": 9007199254740992}]},
      {"name": "rejected", "input": {"t": 0, "id": -1}, "rows": [{"id": 1}]},
      {"name": "stored", "input": {"t": 0}, "rows": [{"id": 0}], "rejects": [{"line": 1, "reason": "id"}]}]}`,
  });
  const { status, stdout, stderr } = await penstock(['test', '.'], { cwd });
  assert.equal(
    stdout.replace(/line 1: column.*/, 'line 1: <reason>'),
    `ok    x.json: same
FAIL  x.json: one digit
  row 1, column "id"
    expected  9007199254740992
    actual    9007199254740993
FAIL  x.json: rejected
  reject 1
    expected  none
    actual    line 1: <reason>
  row 1
    expected  {"id":1}
    actual    none
FAIL  x.json: stored
  reject 1
    expected  line 1: …id…
    actual    none
  row 1, column "id"
    expected  0
    actual    null
`,
  );
  assert.deepEqual([status, stderr], [1, '1 case passed, 3 failed.\n']);
});

test('test refuses cases that would check less than they seem to', async () => {
  const cwd = tempDir({
    'x.json': transform({ status: 'uint8' }),
    'x.test.json': {
      cases: [
        { name: 'a', input: '', row: [] },
        { name: 'b', input: '', rows: [{ statsu: 1 }] },
      ],
    },
    'orphan.test.json': { cases: [] },
  });
  const [broken, none] = await Promise.all([
    penstock(['test', '.'], { cwd }),
    penstock(['test', tempDir()]),
  ]);
  assert.match(
    broken.stdout,
    /orphan.json does not exist.*Did you mean "rows".*Did you mean "status"/s,
  );
  assert.match(none.stderr, /no test cases/);
  assert.deepEqual([broken.status, none.status], [2, 2]);
});
