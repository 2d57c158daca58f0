import assert from 'node:assert/strict';
import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { duckdb, parquetFiles } from '../support/duckdb.ts';
import { tempDir } from '../support/files.ts';
import { penstock } from '../support/penstock.ts';
import { needsPostgres, startPostgres } from '../support/postgres.ts';
import { startServer } from '../support/serve.ts';
import { until } from '../support/wait.ts';
import { beginUpload, lines, numbered, range } from './fixtures.ts';

const CONFIG = {
  'app/plain/transforms/json.json': numbered(),
  'app/keyed/transforms/json.json': numbered(),
};
const CLIENTS = 64;
const ROWS = 5;
const KILLS = 3;

/** The table's numbers, as DuckDB reads them from the live files. */
async function numbersIn(data, table, env) {
  const { stdout, stderr, status } = await penstock(['files', table, '--data', data], { env });
  assert.equal(status, 0, stderr);
  const rows = await duckdb(`SELECT n FROM ${parquetFiles(stdout.trim().split('\n'))} ORDER BY n`);
  return rows.map(({ n }) => Number(n));
}

const rowsOf = (request) => range(request * ROWS, ROWS);
const ascending = (numbers) => numbers.toSorted((a, b) => a - b);

/** Acknowledged rows must stay, and keyed ones must come exactly once. */
async function killPodsUnderLoad(t, env) {
  const data = tempDir();
  const start = (config) => startServer({ data, config, env, roles: 'ingest' });
  const pods = await Promise.all([start(CONFIG), start(CONFIG)]);
  t.after(() => Promise.all(pods.map((pod) => pod.stop('SIGKILL'))));

  let running = true;
  let requests = 0;
  let cutOff = 0;
  const acknowledged = { plain: [], keyed: [] };
  const unanswered = [];

  async function send(pod, table, request, headers) {
    const answer = await pods[pod].ingest(table, lines(rowsOf(request)), headers).catch((error) => {
      if (error.cause?.code !== 'ECONNREFUSED') cutOff++;
    });
    if (answer === undefined) return setTimeout(100, false);
    assert.equal(answer.status, 200, answer.text);
    return true;
  }
  async function plainClient(client) {
    while (running) {
      const request = requests++;
      ((await send(client % 2, 'app.plain', request)) ? acknowledged.plain : unanswered).push(
        request,
      );
    }
  }
  // Every other request goes to both pods at once, as a client's hedged retry would.
  async function keyedClient(client) {
    while (running) {
      const request = requests++;
      const to = (pod) => send(pod % 2, 'app.keyed', request, { 'idempotency-key': `r${request}` });
      for (let pod = client; ; pod++) {
        const sent = request % 2 === 0 ? [to(pod), to(pod + 1)] : [to(pod)];
        if ((await Promise.all(sent)).includes(true)) break;
      }
      acknowledged.keyed.push(request);
    }
  }
  async function progress() {
    const [plain, keyed] = [
      acknowledged.plain.length + CLIENTS,
      acknowledged.keyed.length + CLIENTS,
    ];
    await until(
      'clients get on',
      () => acknowledged.plain.length > plain && acknowledged.keyed.length > keyed,
    );
  }
  async function killAndRestart() {
    for (let kill = 0; kill < KILLS; kill++) {
      await progress();
      await pods[kill % 2].stop('SIGKILL');
      pods[kill % 2] = await start();
    }
    await progress();
  }
  const clients = range(0, CLIENTS).flatMap((client) => [plainClient(client), keyedClient(client)]);
  await Promise.all([killAndRestart().finally(() => (running = false)), ...clients]);
  assert.ok(cutOff >= KILLS, 'the kills fell among requests');

  // The first keys were claimed by processes that are now dead.
  const [first] = acknowledged.keyed;
  const repeat = await pods[0].ingest('app.keyed', lines(rowsOf(first)), {
    'idempotency-key': `r${first}`,
  });
  assert.equal(repeat.headers.get('idempotent-replayed'), 'true');

  const [keyed, plain] = await Promise.all([
    numbersIn(data, 'app.keyed', env),
    numbersIn(data, 'app.plain', env),
  ]);
  assert.deepEqual(keyed, ascending(acknowledged.keyed).flatMap(rowsOf));
  const present = new Set(plain);
  const landed = unanswered.filter((request) => present.has(request * ROWS));
  assert.deepEqual(plain, ascending([...acknowledged.plain, ...landed]).flatMap(rowsOf));
  t.diagnostic(`${requests} requests, ${cutOff} cut off, ${landed.length} stored but not answered`);
}

test('64 clients on two pods under SIGKILL, with the embedded catalog', (t) =>
  killPodsUnderLoad(t, {}));

test('64 clients on two pods under SIGKILL, with PostgreSQL', needsPostgres, async (t) => {
  const postgres = await startPostgres();
  try {
    await killPodsUnderLoad(t, { PENSTOCK_CATALOG: postgres.url });
  } finally {
    await postgres.close();
  }
});

test('a storage outage gives 503 and loses nothing; SIGTERM finishes what has begun', async (t) => {
  const server = await startServer({ config: CONFIG, roles: 'ingest' });
  t.after(() => server.stop('SIGKILL'));
  const post = (n) => server.ingest('app.keyed', lines([n]), { 'idempotency-key': `r${n}` });
  assert.equal((await post(1)).status, 200);

  const files = `${server.data}/files`;
  renameSync(files, `${files}.away`);
  writeFileSync(files, 'a file where the folder was');
  const refused = await post(2);
  assert.deepEqual([refused.status, refused.headers.get('retry-after')], [503, '5']);
  assert.ok(!refused.text.includes(server.data));
  rmSync(files);
  renameSync(`${files}.away`, files);
  assert.equal((await post(2)).status, 200);

  const body = lines([3]);
  const upload = await beginUpload(server, '/ingest?table=app.keyed', {
    'content-length': body.length,
  });
  await until('it is in flight', () => server.metric('penstock_http_in_flight_bytes'));
  const exited = server.stop();
  await until('new requests are refused', () =>
    server.request('GET', '/readyz').then(
      ({ status }) => status === 503,
      () => true,
    ),
  );
  upload.socket.write(body);
  await upload.closed;
  assert.match(upload.answer, /^HTTP\/1.1 200 /);
  assert.equal((await exited).status, 0);
  assert.deepEqual(await numbersIn(server.data, 'app.keyed'), [1, 2, 3]);
});
