// Every type and odd name, in files as ingest writes them and again as a merge does.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { quoteName } from '../../src/clickhouse/sql-text.ts';
import { MILLIS, arrayOf, mapOf, openLake, transform } from './lake.ts';

const ODD_NAMES = [
  'a',
  'A',
  'a.b',
  'a.null',
  'a-b c',
  'inf',
  'WHERE',
  'q`\'"\\',
  'é#{x}',
  '_path',
  'tags.keys',
];

const lake = await openLake({
  'lab/all/transforms/main.json': transform({
    at: MILLIS,
    id: 'uint8',
    i8: 'int8',
    i16: 'int16',
    i32: 'int32',
    i64: 'int64',
    u16: 'uint16',
    u32: 'uint32',
    u64: 'uint64',
    real: 'double',
    yes: 'boolean',
    day: 'datetime',
    peer: 'ip',
    key: 'uuid',
    doc: 'json',
    words: arrayOf('string'),
    nums: arrayOf('int64'),
    times: arrayOf('datetime'),
    grid: arrayOf(arrayOf('int32')),
    docs: arrayOf('json'),
    keys: arrayOf('uuid'),
    ports: mapOf('string', 'uint64'),
    pairs: arrayOf(mapOf('int32', 'string')),
    lists: mapOf('string', arrayOf('ip')),
  }),
  'lab/docs/transforms/main.json': transform({ at: MILLIS, doc: 'json' }),
  'lab/wide/table.json': {
    settings: { calculated_columns: [{ name: 'next', expression: 'c7 + 1' }] },
  },
  'lab/wide/transforms/main.json': transform({
    at: MILLIS,
    ...Object.fromEntries(Array.from({ length: 300 }, (_, n) => [`c${n}`, 'int32'])),
  }),
  'lab/odd/transforms/main.json': transform({
    at: MILLIS,
    ...Object.fromEntries(ODD_NAMES.map((name) => [name, 'int32'])),
    tags: mapOf('string', 'string'),
    'n.x': arrayOf('int32'),
    'n.y': arrayOf('int32'),
  }),
  'lab/odd/transforms/bare.json': transform(
    { at: MILLIS, 'n.x': arrayOf('int32') },
    { is_default: false },
  ),
});

const [LOW, HIGH] = [
  '00000000-0000-4000-ffff-000000000001',
  'ffffffff-0000-4000-0000-000000000002',
];
const at = (id) => `"at":"2024-02-29T23:59:0${id}.125Z","id":${id}`;
await lake.ingest('lab.all', [
  `{${at(1)},"i8":-128,"i16":-32768,"i32":-2147483648,"i64":-9223372036854775808,"u16":65535,
    "u32":4294967295,"u64":18446744073709551615,"real":0.1,"yes":"on","day":"2106-02-07T06:28:15Z",
    "peer":"192.0.2.7","key":"${LOW}","doc":{"user":{"id":9007199254740993,"on":"2024-01-01T00:00:00Z"}},
    "words":["v1","v2","v3"],"nums":[5,9007199254740993],"times":["2024-01-01T00:00:00Z"],
    "grid":[[1],[],[null,2]],"docs":[{"k":"x"}],"keys":["${HIGH}"],"ports":{"http":6288},
    "pairs":[{"7":"seven"}],"lists":{"dns":["2001:db8::1"]}}`.replaceAll(/\n */g, ''),
  `{${at(2)},"u32":1,"u64":1,"peer":"2001:db8::2","key":"${HIGH}","doc":{"user":{"id":2}},"words":["","V1",null],"nums":[-1],"ports":{"http":80}}`,
]);
await lake.ingest('lab.all', [`{${at(3)}}`]);
await lake.ingest('lab.odd', [
  {
    at: '2024-01-01T00:00:00Z',
    ...Object.fromEntries(ODD_NAMES.map((name, n) => [name, n])),
    tags: { k: 'v' },
    'n.x': [1, 2],
    'n.y': [3],
  },
]);
await lake.ingest('lab.odd', [{ at: '2024-01-01T00:00:01Z', 'n.x': [4] }], 'bare');

const FILTERS = [
  ['u64 = 18446744073709551615', '1'],
  ['u64 > 9223372036854775807 AND u32 > 2147483647', '1'],
  ['u64 < 2', '2'],
  ['i64 < 0 AND i8 = -128', '1'],
  ['i64 IS NULL', '2,3'],
  ["day > '2100-01-01'", '1'],
  ["at = '2024-02-29 23:59:02.125'", '2'],
  ["peer = toIPv6('192.0.2.7')", '1'],
  ["peer = '2001:db8::2'", '2'],
  ["peer > toIPv6('2001::')", '2'],
  [`key = '${LOW}'`, '1'],
  [`key IN ('${HIGH}')`, '2'],
  ['doc.user.id = 9007199254740993', '1'],
  ['doc.user.id.:Int64 = 2', '2'],
  ['doc IS NULL', '3'],
  ["docs[1].k = 'x'", '1'],
  ["ports['http'] = 6288", '1'],
  ["ports['none'] IS NULL", '1,2,3'],
  ["pairs[1][7] = 'seven'", '1'],
  ["has(lists['dns'], toIPv6('2001:db8::1'))", '1'],
  ["words[2] = 'v2'", '1'],
  ["words[2] LIKE 'v%'", '1'],
  ["words[2] ILIKE 'v%'", '1,2'],
  ["words[2] IN ('V1', 'x')", '2'],
  ['empty(words[1])', '2'],
  ['isNull(words[3])', '2,3'],
  ['isNotNull(words[3])', '1'],
  ['nums[1] > -1 AND nums[1] >= 5 AND nums[2] = 9007199254740993', '1'],
  ['nums[1] < 0 AND nums[1] <= -1 AND nums[1] IN (-1)', '2'],
  [
    "times[1] = '2024-01-01 00:00:00' AND times[1] != '2024-01-02' AND times[1] > '2023-01-01'",
    '1',
  ],
  ["words = ['v1', 'v2', 'v3']", '1'],
  ["words IN (['v1', 'v2', 'v3'], ['x'])", '1'],
  ['empty(words)', '3'],
  ['notEmpty(words)', '1,2'],
  ["hasAll(words, ['v3', 'v1'])", '1'],
  ["hasAny(words, ['v3', 'V1'])", '1,2'],
  ["has(words, 'V1')", '2'],
];

for (const files of ['ingested', 'merged']) {
  if (files === 'merged') {
    test('the files are merged', async () => {
      await lake.merge();
      assert.equal((await lake.partitions('lab.all')).length, 1);
      assert.equal((await lake.partitions('lab.odd')).length, 1);
    });
  }

  test(`every type comes back exactly from ${files} files`, async () => {
    const { text } = await lake.query('SELECT * FROM lab.all WHERE id = 1 FORMAT JSONEachRow');
    const expected = `{"at":"2024-02-29 23:59:01.125","id":1,"i8":-128,"i16":-32768,"i32":-2147483648,
      "i64":-9223372036854775808,"u16":65535,"u32":4294967295,"u64":18446744073709551615,"real":0.1,
      "yes":1,"day":"2106-02-07 06:28:15","peer":"::ffff:192.0.2.7","key":"${LOW}",
      "doc":{"user":{"id":9007199254740993,"on":"2024-01-01T00:00:00Z"}},"words":["v1","v2","v3"],
      "nums":[5,9007199254740993],"times":["2024-01-01 00:00:00"],"grid":[[1],[],[null,2]],
      "docs":[{"k":"x"}],"keys":["${HIGH}"],"ports":{"http":6288},"pairs":[{"7":"seven"}],
      "lists":{"dns":["2001:db8::1"]}}`;
    assert.equal(text.trimEnd(), expected.replaceAll(/\n */g, ''));
  });

  test(`filters and lookups find the right rows in ${files} files`, async () => {
    for (const [filter, ids] of FILTERS) {
      assert.equal(
        (await lake.column(`SELECT id FROM lab.all WHERE ${filter} ORDER BY id`)).join(),
        ids,
        filter,
      );
    }
    assert.deepEqual(
      await lake.column("SELECT ports['http'] FROM lab.all WHERE ports['http'] = 6288"),
      ['6288'],
    );
    const grouped =
      'SELECT doc.user.id AS user, count() FROM lab.all WHERE id > 1 GROUP BY user ORDER BY user';
    assert.deepEqual(await lake.arrays(grouped), [
      [2, 1],
      [null, 1],
    ]);
  });

  test(`odd column names keep their values apart in ${files} files`, async () => {
    const expected = [
      [...ODD_NAMES.keys(), { k: 'v' }, [1, 2], [3]],
      [...ODD_NAMES.map(() => null), {}, [4], []],
    ];
    const names = [...ODD_NAMES, 'tags', 'n.x', 'n.y'];
    const everything = await lake.rows('SELECT * FROM lab.odd ORDER BY at');
    assert.deepEqual(
      everything.map((row) => names.map((name) => row[name])),
      expected,
    );
    assert.deepEqual(
      await lake.arrays(`SELECT ${names.map(quoteName).join()} FROM lab.odd ORDER BY at`),
      expected,
    );
    for (const [n, name] of names.map(quoteName).entries()) {
      const alone = await lake.arrays(`SELECT ${name} FROM lab.odd ORDER BY at`);
      assert.deepEqual(alone, [[expected[0][n]], [expected[1][n]]], name);
    }
  });
}

test('a number beyond 64 bits in a json column keeps its digits, as a string', async () => {
  const huge = '123456789012345678901234567890';
  const doc = `{"huge":${huge},"far":-1e400,"note":"\\"${huge}","ok":[true,1],"small":-1.5}`;
  await lake.ingest('lab.docs', [`{${at(1)},"doc":${doc}}`, `{${at(2)},"doc":{"huge":1}}`]);
  assert.deepEqual(await lake.arrays('SELECT doc FROM lab.docs ORDER BY at'), [
    [{ huge, far: '-1e400', note: `"${huge}`, ok: [true, 1], small: -1.5 }],
    [{ huge: 1 }],
  ]);
});

test('a wide table gives the columns that are named, or all of them', async () => {
  await lake.ingest('lab.wide', [`{${at(1)},"c7":7,"c299":299}`]);
  assert.deepEqual(await lake.arrays('SELECT next, c299 FROM lab.wide WHERE c8 IS NULL'), [
    [8, 299],
  ]);
  assert.deepEqual(await lake.column('SELECT count() FROM lab.wide'), ['1']);
  assert.equal((await lake.arrays('SELECT * FROM lab.wide'))[0].length, 302);
});
