import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { after, before, test } from 'node:test';
import { hasProgram, needs } from '../support/needs.ts';
import { startServer } from '../support/serve.ts';
import { until } from '../support/wait.ts';
import { lines, numbered, range } from './fixtures.ts';

let server;
before(async () => {
  server = await startServer({ config: { 'app/logs/transforms/json.json': numbered() } });
  await server.ingest('app.logs', lines(range(1, 1000), { note: 'a+b' }));
});
after(() => server.stop());

const SQL = "SELECT n, note FROM app.logs WHERE n < 3 AND note = 'a+b' ORDER BY n";
const post = (body, query = '', headers = {}) =>
  server.request('POST', `/query${query}`, { body, headers });

test('SQL comes by GET, as a body or as a form, and the answer is CSV', async () => {
  const form = new URLSearchParams({ query: SQL }).toString();
  const asForm = { 'content-type': 'application/x-www-form-urlencoded' };
  const answers = [
    await server.request('GET', `/query/?${form}`),
    await post(SQL, '', asForm),
    await post(form, '', asForm),
    await post('', `?${form}`),
  ];
  for (const { text, headers } of answers) {
    assert.equal(text, '1,"a+b"\n2,"a+b"\n');
    assert.match(headers.get('content-type'), /^text\/csv/);
  }
  assert.equal((await post(SQL, `?${form}`)).status, 400);
  assert.equal((await post(' ')).status, 400);
});

test('the format is chosen in the SQL, the URL or the header', async () => {
  const answers = [
    await post(`${SQL} FORMAT TSV`, '?hdx_query_output_format=JSON'),
    await post(`${SQL} SETTINGS hdx_query_output_format = 'TSV'`),
    await post(SQL, '?hdx_query_output_format=TSV', {
      'x-hdx-query-settings': 'hdx_query_output_format=JSON',
    }),
    await post(SQL, '', {
      'x-hdx-query-settings': 'hdx_query_debug=true, hdx_query_output_format=TSV',
    }),
  ];
  for (const { text } of answers) assert.equal(text, '1\ta+b\n2\ta+b\n');
  assert.equal(answers[0].headers.get('x-hdx-query-stats'), null);
  assert.match(answers[3].headers.get('x-hdx-query-stats'), /^exec_time=\d+ num_partitions=1$/);
});

test('a failure is 400, with the error and the query', async () => {
  for (const [query, cause] of [
    ['SELECT nope FROM app.logs', /nope/],
    ['SELECT 1 FROM app.none', /app\.none/],
    ['DROP TABLE app.logs', /./],
    ['SELECT 1 FORMAT Nope', /Unknown format Nope[^(]*\(UNKNOWN_FORMAT\)$/],
  ]) {
    const { status, json } = await post(query);
    assert.deepEqual([status, json.query], [400, query]);
    assert.match(json.error, cause);
  }
});

test('a result that fails midway is cut off, and never looks complete', async () => {
  const body =
    'SELECT a.n, b.n, throwIf(rowNumberInAllBlocks() > 900000) FROM app.logs a, app.logs b';
  const response = await fetch(`${server.url}/query`, { method: 'POST', body });
  assert.equal(response.status, 200);
  await assert.rejects(response.text());
});

test('a result streams, and the query stops when its client goes', async () => {
  const huge = 'FROM app.logs a, app.logs b, app.logs c, app.logs d';
  const client = new AbortController();
  const begin = (body) =>
    fetch(`${server.url}/query`, { method: 'POST', body, signal: client.signal });
  const cancelled = () => server.metric('penstock_queries_total{outcome="cancelled"}');
  const before = await cancelled();
  const streaming = await begin(`SELECT a.n, b.n, c.n, d.n ${huge}`);
  assert.ok((await streaming.body.getReader().read()).value.length > 0);
  const silent = begin(`SELECT sum(a.n * b.n + c.n * d.n) ${huge}`).catch((error) => error.name);
  await until('it waits for its first row', () => server.metric('penstock_http_in_flight_bytes'));
  client.abort();
  assert.equal(await silent, 'AbortError');
  await until('both have stopped', async () => (await cancelled()) === before + 2);
  assert.deepEqual(await server.rows('SELECT count() FROM app.logs'), [['1000']]);
});

test('a query that finds the queue full gets 429, and ingest goes on', async () => {
  const client = new AbortController();
  const body = 'SELECT number FROM numbers(1000000000000)';
  const begin = () => fetch(`${server.url}/query`, { method: 'POST', body, signal: client.signal });
  // Unread results hold both turns. Then 64 may wait, so one of 65 is answered.
  const running = await Promise.all([begin(), begin()]);
  const waiting = range(0, 65).map(begin);
  const refused = await Promise.race(waiting);
  assert.deepEqual([refused.status, refused.headers.get('retry-after')], [429, '1']);
  assert.match((await refused.json()).error, /too many queries/);
  assert.equal((await server.ingest('app.logs', lines([5000]))).status, 200);
  assert.ok(running.every(({ ok }) => ok));
  client.abort();
  await Promise.allSettled(waiting);
  await until('a query is let in again', async () => (await post('SELECT 1')).status === 200);
});

test('the probes answer, and the metrics name routes and not paths', async () => {
  for (const path of ['/healthz', '/readyz'])
    assert.deepEqual((await server.request('GET', path)).json, { ok: true });
  assert.equal((await server.request('GET', '/made-up')).status, 404);
  const { text } = await server.request('GET', '/metrics');
  assert.match(
    text,
    /^penstock_http_requests_total\{method="POST",route="\/ingest\/event",status="200"\} 2$/m,
  );
  assert.doesNotMatch(text, /made-up/);
});

test('promtool accepts the metrics', needs('promtool', hasProgram('promtool')), async () => {
  const input = (await server.request('GET', '/metrics')).text;
  const { status, stderr } = spawnSync('promtool', ['check', 'metrics'], {
    input,
    encoding: 'utf8',
  });
  assert.equal(status, 0, stderr);
});
