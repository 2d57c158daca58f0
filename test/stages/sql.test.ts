import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { parseDictionary } from '../../src/schema/dictionary.ts';
import { valueOrThrow } from '../../src/schema/problems.ts';
import { checkTransform, compilePlan } from '../../src/transform/plan.ts';
import { arrayOf, mapOf, run, string, transformOf } from './harness.ts';

const withSql = (sql, columns) => transformOf(columns, { sql_transform: sql });
const numbered = (count) => Array.from({ length: count }, (_, n) => ({ n }));

async function rowsOf(sql, columns, records, options) {
  const { rows, rejects } = await run(withSql(sql, columns), records, options);
  assert.deepEqual(rejects, []);
  return rows;
}

async function problemOf(sql, library) {
  const problems = await checkTransform(withSql(sql, { n: 'int32', host: 'string' }), library);
  assert.equal(problems[0]?.severity, 'error', sql);
  assert.equal(problems[0].pointer, '/settings/sql_transform');
  assert.doesNotMatch(problems[0].message, /penstock[_-]/);
  return problems[0].message;
}

// One open plan keeps the engine's process alive between the tests.
let keeper;
before(async () => (keeper = await compilePlan(withSql('SELECT * FROM {STREAM}', {}))));
after(() => keeper.close());

test('an alias replaces a column beside *, and may build on scratch aliases', async () => {
  const columns = { n: 'int32', host: 'string', path: 'string', label: 'string' };
  for (const sql of [
    "SELECT n + 1 AS n, n * 10 AS scratch, concat(host, ':', toString(scratch)) AS label, * FROM {STREAM}",
    "select *, n + 1 as n, host || ':' || toString(n * 10) as label from { STREAM };",
    "SELECT * EXCEPT (label), host || ':' || toString(n * 10) AS label FROM (SELECT n + 1 AS n, * FROM {STREAM})",
    "WITH up AS (SELECT * REPLACE (n + 1 AS n) FROM {STREAM}) SELECT u.*, host || ':' || toString(n * 10) AS label FROM up AS u",
    "SELECT n + 1 AS n, host || ':' || toString(n * 10) AS label, * FROM {STREAM} WHERE host IN (SELECT host FROM {STREAM})",
  ]) {
    const rows = await rowsOf(sql, columns, [{ n: 1, host: 'a', path: '/x', label: 'old' }]);
    assert.deepEqual(rows, [{ n: 2, host: 'a', path: '/x', label: 'a:20' }], sql);
  }
});

test('the syntax that published transforms use', async () => {
  const sql = `SELECT
      dateDiff('s', at, NOW64(3)) > 0 ? 'late' : 'early' AS lag, -- not {STREAM}
      splitByChar('/', assumeNotNull(\`req.path\`)) AS parts,
      parts[2] AS top,
      arrayMap(x -> length(x), parts) AS sizes,
      req.code::UInt16 + 1 AS code,
      JSONExtractString("raw-json", 'k') AS k,
      '{STREAM}' AS word,
      * EXCEPT (secret)
    FROM {  STREAM  }`;
  const columns = {
    at: { type: 'datetime', primary: true },
    'req.path': { type: 'string', suppress: true },
    'req.code': { type: 'string', suppress: true },
    'raw-json': { type: 'string', suppress: true },
    secret: { type: 'string', default: 'hidden' },
    lag: { type: 'string', source: { from_input_field: 'sql_transform' } },
    top: 'string',
    sizes: arrayOf({ type: 'uint8' }),
    code: 'uint32',
    k: 'string',
    word: 'string',
  };
  const at = '2024-05-06T07:08:09Z';
  const record = { at, 'req.path': '/api/v22', 'req.code': '403', 'raw-json': { k: 'v' } };
  const common = { at: new Date(at), secret: 'hidden', lag: 'late', word: '{STREAM}' };
  assert.deepEqual(await rowsOf(sql, columns, [{ ...record, secret: 's', sizes: 'x y' }, { at }]), [
    { ...common, top: 'api', sizes: [0, 3, 3], code: 404, k: 'v' },
    { ...common, top: '', sizes: [0], code: null, k: null },
  ]);
});

test('every type goes to the engine and comes back unchanged', async () => {
  const when = { type: 'datetime', resolution: 'ms' };
  const types = {
    ...Object.fromEntries(
      'int8 int16 int32 int64 uint8 uint16 uint32 uint64 double boolean string json ip uuid'
        .split(' ')
        .map((type) => [`a_${type}`, type]),
    ),
    seconds: 'datetime',
    when,
    list: arrayOf(arrayOf({ type: 'int64' })),
    map: mapOf({ type: 'uint8' }, arrayOf(when)),
  };
  const record = `{"a_int8": -128, "a_int16": -32768, "a_int32": -2147483648, "a_uint8": 255,
    "a_int64": -9223372036854775807, "a_uint16": 65535, "a_uint32": 4294967295,
    "a_uint64": 18446744073709551615, "a_double": -0.1, "a_boolean": true,
    "a_string": "${'né 😀\\u0000\ufffd'.repeat(30)}", "a_json": {"n": 1.10}, "a_ip": "10.1.2.3",
    "a_uuid": "0a1b2c3d-0000-4000-8000-00000000ffff", "seconds": "2100-01-02T03:04:05Z",
    "when": "1950-01-02T03:04:05.678Z", "list": [[9007199254740993, null], []],
    "map": {"7": ["2024-01-02T03:04:05.678Z", null]}}`;
  const records = [record, {}, record];
  const expected = (await run(transformOf(types), records)).rows;
  const copies = Object.keys(types).map((name) => `identity(${name}) AS ${name}`);
  assert.deepEqual(
    await rowsOf(`SELECT ${copies.join()}, * FROM {STREAM}`, types, records),
    expected,
  );

  const seen = 'SELECT concat(toString(a_uuid), toString(a_ip), toString(when)) AS a_string, *';
  const [row] = await rowsOf(`${seen} FROM {STREAM}`, types, [record]);
  assert.equal(
    row.a_string,
    '0a1b2c3d-0000-4000-8000-00000000ffff::ffff:10.1.2.31950-01-02 03:04:05.678',
  );
});

test('results are cast to the declared types', async () => {
  const time = { type: 'datetime', format: '02/01/2006', resolution: 'ms' };
  const day = new Date('2024-03-04T00:00:00Z');
  const cases = [
    ["'42'", 'uint32', 42],
    ['6 / 3', 'int8', 2],
    ["toDecimal64('12.50', 2)", 'double', 12.5],
    ["toUInt256('18446744073709551615')", 'uint64', 18446744073709551615n],
    ['7 > 3', 'boolean', 1],
    ["toLowCardinality('x')", 'string', 'x'],
    ["toDateTime('2024-03-04 00:00:00')", 'string', '2024-03-04 00:00:00'],
    ["toDateTime('2024-03-04 00:00:00')", 'uint32', 1709510400],
    ["toDateTime('2024-03-04 09:00:00', 'Asia/Tokyo')", time, day],
    ["toDate('2024-03-04')", time, day],
    ["'04/03/2024'", time, day],
    ["'2024-03-04 00:00:00'", time, day],
    ['1709510400.123', time, new Date(1709510400123)],
    ['1709510400000', { type: 'epoch', format: 'ms' }, day],
    ["toDateTime64('2024-03-04 00:00:00.999', 9)", 'datetime', day],
    ["toIPv4('1.2.3.4')", 'ip', '1.2.3.4'],
    ["toIPv4('0.0.1.0')", 'uint32', 256],
    ["['1', NULL]", arrayOf({ type: 'int8' }), [1, null]],
    ['[]', arrayOf(string), []],
    ["map(1, 'a')", mapOf(string, string), new Map([['1', 'a']])],
    ["[('a', 1)]", 'string', '[["a",1]]'],
    ['NULL', { type: 'int8', default: 5 }, 5],
  ];
  const list = cases.map(([expression], index) => `${expression as string} AS c${index}`);
  const columns = Object.fromEntries(cases.map(([, type], index) => [`c${index}`, type]));
  const [row] = await rowsOf(`SELECT ${list.join()}, * FROM {STREAM}`, columns, [{}]);
  for (const [index, [expression, , expected]] of cases.entries()) {
    assert.deepEqual(row[`c${index}`], expected, expression);
  }
});

test('a result that does not fit never wraps, rounds or turns null', async () => {
  const sql = `SELECT ['7', '256', '-1', 'many', '1.5', '7'][n + 1] AS small,
    substring('é', 1, n = 5 ? 1 : 2) AS text, * FROM {STREAM}`;
  const columns = { n: 'int32', small: 'uint8', text: 'string' };
  const { rows, rejects } = await run(withSql(sql, columns), numbered(6));
  assert.deepEqual(rows, [{ n: 0, small: 7, text: 'é' }]);
  const causes = [/"256" is out of range/, /"-1" is out of/, /"many"/, /fraction/, /not UTF-8/];
  assert.equal(rejects.length, causes.length);
  causes.forEach((cause, index) => assert.match(rejects[index].reason, cause));

  const caught = { ...mapOf(string, string), catch_rejects: true };
  const [, second] = await rowsOf(sql, { ...columns, caught }, numbered(2));
  assert.deepEqual([second.small, second.caught], [null, new Map([['small', '256']])]);
});

test('division by zero gives null', async () => {
  const list = ['12 / n', 'intDiv(12, n)', '15 % (n + n)', '(12 / n)::UInt8', '-12 / -n'];
  list.push('divide(12, [n][1])', '12 DIV abs(n)', '24 / n / 2', 'arrayMap(x -> x / n, [12])[1]');
  list.push('toUInt32(round(abs(-24) / divide(8, n)))', 'max(12) OVER () / n', '12 / (4 / n)');
  const columns = Object.fromEntries(list.map((_, index) => [`c${index}`, 'double']));
  const sql = `SELECT ${list.map((one, index) => `${one} AS c${index}`).join()}, * FROM {STREAM}`;
  const rows = await rowsOf(sql, { n: 'int32', ...columns }, [{ n: 0 }, { n: 2 }, {}]);
  assert.deepEqual(rows.map(Object.values), [
    [0, ...list.map(() => null)],
    [2, 6, 6, 3, 6, 6, 6, 6, 6, 6, 6, 6, 6],
    [null, ...list.map(() => null)],
  ]);
});

test('rows that WHERE leaves out are counted, and columns left out are null', async () => {
  const columns = { n: 'int32', host: 'string' };
  const records = numbered(5).map((record) => ({ ...record, host: 'h' }));
  const sql = 'SELECT stamp, n FROM {STREAM} WHERE n % 2 = 1 ORDER BY n DESC';
  const { rows, filteredRows } = await run(withSql(sql, columns), records);
  assert.deepEqual(
    rows,
    [1, 3].map((n) => ({ n, host: null })),
  );
  assert.equal(filteredRows, 3);
  const none = await run(withSql('SELECT * FROM {STREAM} WHERE 0', columns), records);
  assert.equal(none.filteredRows, 5);
});

test('the primary time is the one that the SQL yields', async () => {
  const columns = { at: { type: 'datetime', primary: true }, text: { ...string, suppress: true } };
  const sql = 'SELECT parseDateTimeBestEffortOrNull(text) AS at, * FROM {STREAM}';
  const records = ['4 Mar 2024 10:00', 'never', '4 Mar 2099 10:00'].map((text) => ({ text }));
  const { rows, rejects } = await run(withSql(sql, columns), records, { latestMs: 2e12 });
  assert.deepEqual(rows, [{ at: new Date('2024-03-04T10:00Z') }]);
  assert.deepEqual(
    rejects.map(({ code }) => code),
    ['primary_time', 'primary_time'],
  );
});

test('SQL sees what scripts gave', async () => {
  const columns = { a: { type: 'int32', script: '20' }, b: 'int32' };
  assert.deepEqual(await rowsOf('SELECT a + 1 AS b, * FROM {STREAM}', columns, [{}]), [
    { a: 20, b: 21 },
  ]);
});

test('rows can be multiplied, and a record is stored or rejected as a whole', async () => {
  const columns = { host: 'string', list: arrayOf({ type: 'int32' }), n: 'uint8' };
  const records = [[1, 2], [], [3, 999, 4], [5]].map((list, at) => ({ host: `h${at}`, list }));
  for (const sql of [
    'SELECT arrayJoin(list) AS n, * FROM {STREAM}',
    'SELECT item AS n, * FROM {STREAM} ARRAY JOIN list AS item',
  ]) {
    const { rows, rejects, filteredRows } = await run(withSql(sql, columns), records);
    assert.deepEqual(rows.map(({ host, n }) => `${host}:${n}`).sort(), ['h0:1', 'h0:2', 'h3:5']);
    assert.deepEqual([rejects.map(({ message }) => message), filteredRows], [[2], 1]);
  }
});

test('joins, unions, groups and column patterns', async () => {
  const columns = { n: 'int32', host: 'string' };
  const records = [1, 1, 2].map((n) => ({ n, host: 'h' }));
  for (const [sql, expected] of [
    [
      "SELECT stamp, n, name AS host FROM {STREAM} JOIN (SELECT 2 AS n, 'two' AS name) USING n",
      ['2two'],
    ],
    [
      'SELECT * FROM {STREAM} UNION ALL SELECT * FROM {STREAM} WHERE n = 2',
      ['1h', '1h', '2h', '2h'],
    ],
    ['SELECT DISTINCT * FROM {STREAM}', ['1h', '2h']],
    ['SELECT stamp, n, toString(count(*)) AS host FROM {STREAM} GROUP BY stamp, n', ['12', '21']],
    ['SELECT * FROM {STREAM} LIMIT 1 BY n', ['1h', '2h']],
    ["SELECT COLUMNS('^(n|stamp)$') FROM {STREAM}", ['1null', '1null', '2null']],
    ["SELECT * EXCEPT ('^ho') FROM {STREAM}", ['1null', '1null', '2null']],
    [
      'SELECT toString(tuple(* EXCEPT (stamp, host))) AS host, * FROM {STREAM}',
      ['1(1)', '1(1)', '2(2)'],
    ],
  ]) {
    const rows = await rowsOf(sql, columns, records);
    assert.deepEqual(rows.map(({ n, host }) => `${n}${host}`).sort(), expected, sql);
  }
});

test('a row that makes the SQL fail is rejected alone', async () => {
  const bad = new Set([0, 1, 2, 700, 1999]);
  const records = numbered(2000).map(({ n }) => ({ n, text: bad.has(n) ? `x${n}` : `${n}` }));
  const columns = { n: 'int32', text: { ...string, suppress: true }, parsed: 'int32' };
  const sql = 'SELECT toInt32(assumeNotNull(text)) AS parsed, throwIf(n = 1000), * FROM {STREAM}';
  const { rows, rejects } = await run(withSql(sql, columns), records);
  const good = numbered(2000).filter(({ n }) => !bad.has(n) && n !== 1000);
  assert.deepEqual(
    rows,
    good.map(({ n }) => ({ n, parsed: n })),
  );
  assert.deepEqual(
    rejects.map(({ message }) => message),
    [0, 1, 2, 700, 1000, 1999],
  );
  assert.equal(rejects[3].code, 'sql');
  assert.equal(rejects[3].data.toString(), '{"n":700,"text":"x700"}');
  assert.match(rejects[3].reason, /^sql_transform: Cannot parse string 'x700' as Int32.*toInt32/);
});

test('what a failed query had already given is not taken for the next result', async () => {
  // The first part of the union comes out before the second fails.
  const sql = `SELECT * FROM {STREAM} WHERE n != 7
    UNION ALL SELECT * FROM {STREAM} WHERE n >= 7 AND throwIf(n = 7) = 1
    UNION ALL SELECT * FROM {STREAM} WHERE n = 3`;
  const { rows, rejects } = await run(withSql(sql, { n: 'int32' }), numbered(10));
  assert.deepEqual(
    rows.map(({ n }) => n).sort((a, b) => a - b),
    [0, 1, 2, 3, 3, 4, 5, 6, 8, 9],
  );
  assert.equal(rejects.length, 1);
});

const dictionary = (content) =>
  valueOrThrow(
    parseDictionary({
      settings: {
        content,
        primary_key: ['code'],
        output_columns: ['code', 'city'].map((name) => ({ name, datatype: string })),
      },
    }),
  );

const LIBRARY = {
  project: 'cdn',
  functions: new Map([
    ['ratio', { sql: '(a, b) -> a / b' }],
    ['place', { sql: "code -> upper(dictGet('cdn_pops', 'city', code))" }],
  ]),
  dictionaries: new Map([['pops', dictionary('code,city\nosl,Oslo\nlim,Lima\n')]]),
};

test('project functions and dictionaries, and the names of missing ones', async () => {
  const sql = 'SELECT cdn_place(pop) AS city, cdn_ratio(1, n) AS share, * FROM {STREAM}';
  const columns = { pop: 'string', n: 'int32', city: 'string', share: 'double' };
  const transform = withSql(sql, columns);
  const plan = await compilePlan(transform, LIBRARY);
  const records = [{ pop: 'lim', n: 4 }, { pop: 'nowhere', n: 0 }, {}];
  const rows = await rowsOf(sql, columns, records, { library: LIBRARY });
  assert.deepEqual(
    rows.map(({ city, share }) => [city, share]),
    [
      ['LIMA', 0.25],
      ['', null],
      [null, null],
    ],
  );

  const changed = {
    ...LIBRARY,
    dictionaries: new Map([['pops', dictionary('code,city\nlim,Ica\n')]]),
  };
  assert.equal((await rowsOf(sql, columns, records, { library: changed }))[0].city, 'ICA');

  const missing = "SELECT cdn_rate(n) AS n, dictGet('cdn_geo', 'x', host) AS host, * FROM {STREAM}";
  assert.match(await problemOf(missing, LIBRARY), /function "cdn_rate".*dictionary "cdn_geo"/);
  await plan.close();
});

test('SQL that cannot work is refused when it is compiled, in its own terms', async () => {
  for (const [sql, expected] of [
    ['SELECT n +, FROM {STREAM}', /Syntax error/],
    ['SELECT upper(hots) AS host, * FROM {STREAM}', /no column "hots"\. Did you mean "host"\?/],
    ['SELECT host + 1 AS n, * FROM {STREAM}', /Illegal types String and UInt8/],
    ['SELECT n FROM {STREAM}', /does not yield the primary column "stamp"/],
    ['SELECT 1 AS n', /must select FROM \{STREAM\}/],
    ['SELECT max(stamp) AS stamp FROM {STREAM}', /needs GROUP BY/],
    ['SELECT * FROM {STREAM} INTERSECT SELECT * FROM {STREAM}', /only UNION ALL/],
  ]) {
    assert.match(await problemOf(sql), expected);
  }
});
