import assert from 'node:assert/strict';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { test } from 'node:test';
import { QueryService, TooManyQueries } from '../../src/query/service.ts';
import { tempDir } from '../support/files.ts';
import { needs } from '../support/needs.ts';
import { until } from '../support/wait.ts';
import { SECONDS, openLake, readerOf, transform } from './lake.ts';

const ENDLESS = 'SELECT sum(sipHash64(number)) FROM numbers(1e15)';
const FLOOD = 'SELECT number FROM numbers(1e15)';
const ROW = { at: '2024-01-01T00:00:00Z', n: 1 };

const lake = await openLake(
  { 'p/t/transforms/main.json': transform({ at: SECONDS, n: 'int32' }) },
  { limits: { maxMemoryBytes: 2 ** 27, maxResultBytes: 2 ** 22, maxRunning: 1, maxWaiting: 1 } },
);
await lake.ingest('p.t', [ROW]);

test('SQL cannot write, reach a file or a server, or change a setting', async (t) => {
  const dir = tempDir({ 'private.csv': 'hush\n' });
  const [file, out] = [join(dir, 'private.csv'), join(dir, 'out.csv')];
  let requests = 0;
  const server = createServer((_, response) => response.end(`${++requests}\n`)).listen(
    0,
    '127.0.0.1',
  );
  await once(server, 'listening');
  t.after(() => server.close());
  const url = `http://127.0.0.1:${server.address().port}/bucket/x.csv`;

  for (const [sql, message] of [
    ['INSERT INTO p.t SELECT * FROM p.t', /only SELECT/],
    ['DROP TABLE p.t', /only SELECT/],
    ['SET max_memory_usage = 0', /only SELECT/],
    ['EXPLAIN SELECT * FROM p.t', /only SELECT/],
    ['SELECT 1; DROP TABLE p.t', /Multi-statements/],
    [`SELECT * FROM p.t INTO OUTFILE '${out}' FORMAT CSV`, /INTO OUTFILE/],
    [`DESCRIBE p.t INTO OUTFILE '${out}'`, /INTO OUTFILE/],
    [`SHOW TABLES INTO OUTFILE '${out}'`, /INTO OUTFILE/],
    [`SHOW TABLES WHERE file('${file}') != ''`, /file\(\)/],
    [`DESCRIBE file('${file}')`, /file\(\)/],
    [`SELECT * FROM p.t WHERE at > toDateTime(length(file('${file}')))`, /file\(\)/],
    [`SELECT * FROM numbers(length(file('${file}')))`, /file\(\)/],
    [`SELECT * FROM \`${file}\``, /no table/],
    [`WITH \`${file}\` AS (SELECT * FROM \`${file}\`) SELECT * FROM \`${file}\``, /cannot be read/],
    ['WITH `/dev/null` AS (SELECT * FROM `/dev/null`) SELECT * FROM `/dev/null`', /UNKNOWN_TABLE/],
    [`SELECT * FROM url('${url}', CSV)`, /url\(\)/],
    [`SELECT 1 IN url('${url}', CSV)`, /url/],
    [`SELECT * FROM s3('${url}', 'key', 'secret')`, /s3\(\)/],
    ['SELECT * FROM system.tables', /no table "system.tables"/],
    ['SELECT * FROM p.t, `files#0`', /no table/],
    ['SELECT 1 SETTINGS readonly = 0', /readonly cannot be changed/],
    ['SELECT (SELECT 1 SETTINGS max_memory_usage = 0)', /SETTINGS/],
    [`SELECT 1 FORMAT Template SETTINGS format_template_row = '${file}'`, /cannot be changed/],
    [`SELECT 1 FORMAT Protobuf SETTINGS output_format_schema = '${out}'`, /cannot be changed/],
  ]) {
    await assert.rejects(lake.query(sql), { message }, sql);
  }
  await assert.rejects(lake.query('SELECT 1', { format: 'CSV SETTINGS readonly = 0' }), {
    code: 'usage',
  });
  await assert.rejects(
    lake.query('SELECT 1', { settings: { 'output_format_json_a = 1, readonly': '0' } }),
    /cannot be changed/,
  );
  assert.deepEqual([requests, existsSync(out)], [0, false]);
  assert.deepEqual(await lake.column('SELECT count() FROM p.t'), ['1']);
});

test('a query can lower its limits, and cannot lift them', async () => {
  const hungry = 'SELECT groupArray(number) FROM numbers(1e9)';
  await assert.rejects(lake.query(`${hungry} SETTINGS max_memory_usage = 0`), /memory/i);
  await assert.rejects(
    lake.query(`${FLOOD} SETTINGS max_result_bytes = 99999999999`),
    /limit of 4194304 bytes/,
  );
  await assert.rejects(
    lake.query('SELECT * FROM numbers(3) SETTINGS hdx_query_max_result_rows = 2'),
    /Limit for result exceeded/,
  );
});

test('SQL that is too large to look into is refused', async () => {
  const doubling = `SELECT ${'('.repeat(16)}1${' BETWEEN 0 AND 1)'.repeat(16)}`;
  await assert.rejects(lake.query(doubling), /too large|too big/i);
  await assert.rejects(lake.query(`SELECT 1 FROM p.t${', p.t'.repeat(32)}`), /at most 32 tables/);
  await assert.rejects(lake.query(`SELECT ${'1 + '.repeat(70_000)}1`), /longer than 262144/);
});

test('formats and harmless settings are honoured, for that query alone', async () => {
  const sql =
    "SELECT 1 AS a, 2 AS b SETTINGS hdx_query_output_format = 'CSVWithNames', hdx_query_admin_comment = 'x', format_csv_delimiter = ';'";
  const result = await lake.query(sql, { format: 'TSV' });
  assert.deepEqual(
    [result.text, result.contentType],
    ['"a";"b"\n1;2\n', 'text/csv; charset=utf-8'],
  );
  assert.equal((await lake.query('SELECT 1, 2')).text, '1,2\n');
  const totals = await lake.query(
    'SELECT n, count() FROM p.t GROUP BY n WITH TOTALS FORMAT JSONCompact;',
  );
  assert.deepEqual(
    [JSON.parse(totals.text).totals, totals.contentType],
    [[null, 1], 'application/json'],
  );
  await assert.rejects(lake.query('SELECT 1 FORMAT Nonsense'), /Unknown format Nonsense/);
});

const CHILDREN = `/proc/${process.pid}/task/${process.pid}/children`;
const children = () => readFileSync(CHILDREN, 'utf8').trim().split(' ').filter(Boolean);

test(
  'a runaway query is killed, and ingest goes on',
  needs('/proc', existsSync(CHILDREN)),
  async () => {
    await lake.query('SELECT 1');
    const [engine] = children();
    assert.ok(engine);
    const stopped = assert.rejects(
      lake.query(`${ENDLESS} SETTINGS max_execution_time = 0.5`),
      /time limit of 0.5 s/,
    );
    await lake.ingest('p.t', [ROW]);
    await stopped;
    await until('its process is gone', () => !children().includes(engine));
    assert.deepEqual(await lake.column('SELECT count() FROM p.t'), ['2']);
  },
);

test('queries wait their turn, a full queue refuses, and cancelling frees the turn', async () => {
  const controller = new AbortController();
  const running = await lake.service.run(FLOOD, { signal: controller.signal });
  const waiting = lake.column('SELECT 7');
  await assert.rejects(lake.query('SELECT 8'), TooManyQueries);
  controller.abort();
  assert.deepEqual(await waiting, ['7']);
  await assert.rejects(buffer(running.chunks), /cancelled/);
});

test('a reader that leaves, or stalls, does not keep its turn', async () => {
  for await (const chunk of (await lake.service.run(FLOOD)).chunks) {
    assert.match(String(chunk), /^0\n1\n/);
    break;
  }
  await lake.query('SELECT 1');
  // On a slow machine the time may be up before there is a result to stall on.
  const stalled = lake.service.run(`${FLOOD} SETTINGS max_execution_time = 1`);
  stalled.catch(() => {});
  assert.deepEqual(await lake.column('SELECT 9'), ['9']);
  await assert.rejects(async () => buffer((await stalled).chunks), /time limit/);
});

test('closing the service ends its queries', async () => {
  const service = new QueryService(lake.state);
  const cancelled = assert.rejects(readerOf(service).query(ENDLESS), /cancelled/);
  await service.close();
  await cancelled;
  await assert.rejects(service.run('SELECT 1'), { code: 'unavailable' });
  assert.match(
    await lake.telemetry.registry.metrics(),
    /penstock_queries_total\{outcome="cancelled"\} [1-9]/,
  );
});
