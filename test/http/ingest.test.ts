import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { after, before, describe, test } from 'node:test';
import { gzipSync, zstdCompressSync } from 'node:zlib';
import { duckdb } from '../support/duckdb.ts';
import { tempDir } from '../support/files.ts';
import { startServer } from '../support/serve.ts';
import { AT, TIME, column, lines, numbered, range } from './fixtures.ts';

const TABLES =
  'routes partly refused shared keys large formats auto shapes guess code limited small'.split(' ');
const CONFIG = {
  ...Object.fromEntries(TABLES.map((name) => [`app/${name}/transforms/json.json`, numbered()])),
  'app/bare/table.json': {},
  'app/limited/table.json': { settings: { rate_limit: { limit: 1, burst: 60 } } },
  'app/small/table.json': { settings: { max_request_bytes: 30 } },
  'app/formats/transforms/csv.json': numbered({ type: 'csv', is_default: false }),
  'app/formats/transforms/parquet.json': numbered({ type: 'parquet', is_default: false }),
  'app/formats/transforms/packed.json': numbered({
    type: 'parquet',
    is_default: false,
    compression: 'gzip',
  }),
  'app/auto/transforms/json.json': numbered({
    output_columns: [
      TIME,
      column('method', 'string', { source: { from_automatic_value: 'intake_method' } }),
      column('pool', 'string', { source: { from_automatic_value: 'intake_pool' } }),
    ],
    derived_fields: [{ name: 'region', formula: { type: 'string', source: '{{region}}' } }],
  }),
};

let server;
before(async () => {
  server = await startServer({ config: CONFIG, args: ['--pool', 'edge', '--max-buffer-mib', '4'] });
});
after(() => server.stop());

const numbersIn = async (table) =>
  (await server.rows(`SELECT n FROM app.${table} ORDER BY n`)).flat().map(Number);
const rejectsIn = (table) =>
  server.rows(`SELECT data FROM app.\`${table}#.rejects\` ORDER BY line`);

function assertAnswer({ status, text }, expected, pattern = /./) {
  assert.equal(status, expected, text);
  assert.match(text, pattern);
}

async function parquetOf(n) {
  const path = `${tempDir()}/rows.parquet`;
  await duckdb(`COPY (SELECT ${AT}::BIGINT AS "at", ${n} AS n) TO '${path}'`);
  return readFileSync(path);
}

describe('predefined transforms', () => {
  test('the query string beats the headers, and what is missing is named', async () => {
    const headers = { 'x-hdx-table': 'app.none', 'x-hdx-transform': 'none' };
    const post = (path, more) => server.request('POST', path, { body: lines([1]), ...more });
    assertAnswer(await post('/ingest?table=app.routes&transform=json', { headers }), 200);
    assertAnswer(await post('/ingest', { headers }), 404, /no table \\"app.none/);
    assertAnswer(await post('/ingest?table=app.routes', { headers }), 404, /no transform \\"none/);
    assertAnswer(await post('/ingest'), 400, /name the table/);
    assertAnswer(await post('/ingest?table=app.bare'), 400, /name a transform of app.bare/);
    assertAnswer(await post('/ingest?table=app.routes&table=app.bare'), 400, /given twice/);
    assertAnswer(await server.ingest('app.routes', ''), 200);
    assert.deepEqual(await numbersIn('routes'), [1]);
  });

  test('207 counts the rows and gives reasons; the rejects are kept', async () => {
    const { status, json } = await server.ingest(
      'app.partly',
      `${lines([1, 'many'])}{"at":\n${lines([4])}`,
    );
    assert.equal(status, 207);
    assert.partialDeepStrictEqual(json, {
      code: 207,
      message: { success_count: 2, error_count: 2 },
    });
    assert.match(
      json.message.errors.find((error) => error.startsWith('line 2: ')),
      /\bn\b.*many/,
    );
    assert.deepEqual(await numbersIn('partly'), [1, 4]);
    assert.deepEqual(await rejectsIn('partly'), [[lines(['many']).trim()], ['{"at":']]);
  });

  test('a refused request stores neither rows nor rejects', async () => {
    const damaged = gzipSync(lines([1]));
    damaged[damaged.length - 6] ^= 1;
    const cases = [
      [lines([-1, -2]), {}, 400, /"success_count":0,"error_count":2/],
      [`[{"at":${AT},"n":1},{"at":${AT},"n"`, {}, 400, /cut off/],
      [`[{"at":${AT},"n":1}`, {}, 400, /cut off/],
      [lines([1]), { 'content-encoding': 'gzip' }, 400, /gzip.*uncompressed JSON/],
      [damaged, { 'content-encoding': 'gzip' }, 400, /checksum/],
      [lines([1]) + '{}\n'.repeat(100_001), {}, 400, /more than 100000 records.*line 2/],
      [lines([1]), { 'content-encoding': 'br' }, 415, /br/],
      [lines([1]), { 'content-type': 'application/xml' }, 415, /application\/xml/],
      [lines([1]), { 'content-type': 'application/json; charset=martian' }, 415, /martian/],
      [lines([1]), { 'content-type': 'text/csv' }, 415, /says csv.*reads json/],
    ];
    for (const [body, headers, status, pattern] of cases) {
      assertAnswer(await server.ingest('app.refused', body, headers), status, pattern);
    }
    assert.deepEqual([await numbersIn('refused'), await rejectsIn('refused')], [[], []]);
  });

  test('concurrent requests share commits, and bad ones among them harm no other', async () => {
    const before = await server.metric('penstock_http_requests_per_commit_count');
    const bodyOf = (n) => (n % 8 === 0 ? `[{"at":${AT},"n":${n}},{` : lines([n]));
    const answers = await Promise.all(
      range(0, 64).map((n) => server.ingest('app.shared', bodyOf(n))),
    );
    assert.deepEqual(
      answers.map(({ status }) => status),
      range(0, 64).map((n) => (n % 8 === 0 ? 400 : 200)),
    );
    assert.deepEqual(
      await numbersIn('shared'),
      range(0, 64).filter((n) => n % 8 !== 0),
    );
    assert.deepEqual(await rejectsIn('shared'), []);
    assert.ok((await server.metric('penstock_http_requests_per_commit_count')) - before < 56);
  });

  test('a body that takes many files is committed whole or not at all', async () => {
    const rows = range(0, 30_000).map((n) => ({ at: AT, n, note: `${n}`.padEnd(100, '.') }));
    const body = JSON.stringify(rows);
    assertAnswer(await server.ingest('app.large', body.slice(0, -20)), 400, /cut off/);
    assert.deepEqual(await numbersIn('large'), []);
    assertAnswer(
      await server.ingest('app.large', zstdCompressSync(body), { 'content-encoding': 'zstd' }),
      200,
    );
    assert.deepEqual(await numbersIn('large'), range(0, 30_000));
    assert.deepEqual(await server.rows('SELECT count() > 1 FROM app.`large#.catalog`'), [['1']]);
  });

  test('a repeated Idempotency-Key gets the first answer, and stores nothing', async () => {
    const post = (key, body) => server.ingest('app.keys', body, { 'idempotency-key': key });
    const answers = await Promise.all(
      range(0, 24).map((n) => post(`k${n % 4}`, lines([n % 4, -1]))),
    );
    assert.deepEqual(new Set(answers.map(({ text }) => text)).size, 1);
    assertAnswer(answers[0], 207, /"success_count":1/);
    assert.equal(answers.filter(({ headers }) => !headers.has('idempotent-replayed')).length, 4);
    assertAnswer(await post('k0', gzipSync(lines([0, -1]))), 207);
    assertAnswer(await post('k0', lines([9])), 422, /another body/);
    assertAnswer(await post('k'.repeat(256), lines([9])), 400, /255/);
    // A refused request has not used its key up.
    assertAnswer(await post('mended', lines([-4])), 400);
    assertAnswer(await post('mended', lines([4])), 200);
    assert.deepEqual(await numbersIn('keys'), [0, 1, 2, 3, 4]);
    assert.equal((await rejectsIn('keys')).length, 4);
  });

  test('Parquet, and CSV in a declared charset', async () => {
    const post = (transform, body, type, more) =>
      server.ingest('app.formats', body, {
        'x-hdx-transform': transform,
        'content-type': type,
        ...more,
      });
    const parquet = 'application/vnd.apache.parquet';
    assertAnswer(await post('parquet', await parquetOf(1), parquet), 200);
    assertAnswer(
      await post('packed', gzipSync(gzipSync(await parquetOf(2))), parquet, {
        'content-encoding': 'gzip',
      }),
      200,
    );
    assertAnswer(await post('parquet', lines([9]), parquet), 400, /Parquet/);
    const latin1 = Buffer.from(`${AT},3,Málaga\n`, 'latin1');
    assertAnswer(await post('csv', latin1, 'text/csv'), 400, /UTF-8/);
    assertAnswer(await post('csv', latin1, 'text/csv; charset=ISO-8859-1'), 200);
    assert.deepEqual(await server.rows('SELECT n, note FROM app.formats ORDER BY n'), [
      ['1', '\\N'],
      ['2', '\\N'],
      ['3', 'Málaga'],
    ]);
  });

  test('auto values and variables come from the request', async () => {
    assertAnswer(
      await server.request('POST', '/ingest?table=app.auto&var.region=north', { body: { at: AT } }),
      200,
    );
    assert.deepEqual(await server.rows('SELECT method, pool, region FROM app.auto'), [
      ['stream', 'edge', 'north'],
    ]);
  });

  test("a table's max_request_bytes and rate_limit hold", async () => {
    assertAnswer(await server.ingest('app.small', lines([1, 2])), 413, /30 bytes/);
    assertAnswer(await server.ingest('app.limited', lines([1, 2, 3])), 413, /allows 60/);
    assertAnswer(await server.ingest('app.limited', lines([1, 2])), 200);
    const limited = await server.ingest('app.limited', lines([3, 4]));
    assertAnswer(limited, 429, /rate_limit/);
    assert.ok(Number(limited.headers.get('retry-after')) > 0);
    assert.deepEqual(await numbersIn('limited'), [1, 2]);
  });
});

describe('self-described messages', () => {
  const having = (...columns) => ({ type: 'json', output_columns: [TIME, ...columns] });

  test('data in each shape, to a table with a default transform', async () => {
    const json = having(column('n', 'uint64'), column('extra', 'string', { default: 'new' }));
    const bodies = [
      { transform: json, data: { at: AT, n: 1 } },
      { data: [{ at: AT, n: 2 }], transform: json },
      { transform: json, data: [[AT, 3, null]] },
      { transform: json, data: [AT, 4, null] },
      { transform: json, data: lines([5]) },
      { transform: { ...json, type: 'csv' }, data: `${AT},6,\n` },
      { transform: { ...json, type: 'csv' }, data: [[AT, 7, '']] },
      { transform: { ...json, type: 'parquet' }, data: (await parquetOf(8)).toString('base64') },
      {
        transform: {
          type: 'json',
          settings: { output_columns: json.output_columns, compression: 'gzip' },
        },
        data: gzipSync(lines([9])).toString('base64'),
      },
      gzipSync(JSON.stringify({ transform: json, data: [[AT, 10, null]] })),
    ];
    for (const body of bodies) assertAnswer(await server.ingest('app.shapes', body), 200);
    // An ordinary event may have fields of these names.
    assertAnswer(
      await server.ingest('app.shapes', {
        at: AT,
        n: 11,
        transform: 'rot13',
        data: 'output_columns',
      }),
      200,
    );
    assert.deepEqual(
      await server.rows('SELECT n, extra FROM app.shapes ORDER BY n'),
      range(1, 11).map((n) => [`${n}`, n === 11 ? '\\N' : 'new']),
    );
  });

  test('columns join the table only with rows, and then keep their type', async () => {
    const post = (type, value, more) =>
      server.ingest('app.guess', {
        transform: having(column('code', type, more)),
        data: [[AT, value]],
      });
    assertAnswer(await post('uint32', 'E42'), 400, /E42/);
    assertAnswer(await post('string', 'E42'), 200);
    assertAnswer(await post('uint32', 42), 400, /code.*string/);
    assertAnswer(await post('dateime', 42), 400, /datetime/);
    const calculated = having(column('twice', 'uint64', { sql_expression: 'n * 2' }));
    assertAnswer(
      await server.ingest('app.guess', { transform: calculated, data: [[AT]] }),
      400,
      /calculated column/,
    );
    const elsewhere = { namespace_id: 'app.bare', settings: { schema: [TIME] }, data: [[AT]] };
    assertAnswer(await server.ingest('app.guess', elsewhere), 400, /namespace_id names/);
    assert.deepEqual(await server.rows('SELECT code FROM app.guess'), [['E42']]);
  });

  test('their scripts and SQL run, and reach nothing of the server', async () => {
    const file = `${tempDir({ 'private.txt': 'not for producers' })}/private.txt`;
    const post = (n, datatype, sql_transform) => {
      const output_columns = [TIME, column('n', 'uint64'), column('note', 'string', datatype)];
      return server.ingest('app.code', {
        transform: { type: 'json', settings: { output_columns, sql_transform } },
        data: { at: AT, n },
      });
    };
    assertAnswer(
      await post(1, { script: '[typeof process, typeof require, typeof fetch].join()' }),
      200,
    );
    assertAnswer(await post(2, {}, 'SELECT toString(n * 21) AS note, * FROM {STREAM}'), 200);
    assertAnswer(await post(3, {}, `SELECT file('${file}') AS note, * FROM {STREAM}`), 400, /file/);
    assert.deepEqual(await server.rows('SELECT note FROM app.code ORDER BY n'), [
      ['undefined,undefined,undefined'],
      ['42'],
    ]);
  });
});

describe('/validator', () => {
  const transform = JSON.stringify(numbered());
  const validate = (data, query = '') =>
    server.request('POST', `/validator${query}`, {
      body: `{"transform":${transform},"data":${data}}`,
    });

  test('shows each row exactly, and stores nothing', async () => {
    const answer = await validate(`{"at":${AT},"n":18446744073709551615}`, '?table=app.refused');
    assertAnswer(answer, 200, /"name":"n","datatype":"uint64","value":18446744073709551615}/);
    assert.equal(answer.json.message, 'success');
    assert.deepEqual(
      answer.json.parsed[0].map(({ name, value }) => [name, value]).toSpliced(1, 1),
      [
        ['at', '2023-11-14T22:13:20.000Z'],
        ['note', null],
      ],
    );
    assert.deepEqual(await numbersIn('refused'), []);
  });

  test('answers for bad rows and bad transforms as ingest would', async () => {
    const partly = await validate(`[[${AT},1,"a"],[${AT},-1,"b"]]`);
    assertAnswer(partly, 207, /-1/);
    assert.equal(partly.json.parsed.length, 1);
    assertAnswer(await validate('{"n":1}'), 400, /"success_count":0/);
    assertAnswer(
      await server.request('POST', '/validator', { body: { transform: {}, data: {} } }),
      400,
      /output_columns/,
    );
  });
});
