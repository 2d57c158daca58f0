import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { test } from 'node:test';
import { tempDir } from '../support/files.ts';
import { sharedKafka } from '../support/kafka.ts';
import { penstock } from '../support/penstock.ts';
import { startServer } from '../support/serve.ts';
import { until } from '../support/wait.ts';
import { AT, TIME, column, lines, numbered, range } from './fixtures.ts';

const ALL = 'worker,ingest,query,config,maintenance';
const kafka = await sharedKafka();

test('a running worker takes up what the config API changes, with no loss and no repeat', async (t) => {
  const [server, topic] = await Promise.all([startServer({ roles: ALL }), kafka.createTopic()]);
  t.after(() => server.stop('SIGKILL'));
  async function send(method, path, body) {
    const answer = await server.request(method, path, { body });
    assert.ok(answer.status < 300, answer.text);
    return new URL(answer.json.url).pathname;
  }
  const [org] = (await server.request('GET', '/config/v1/orgs/')).json.results;
  const project = await send('POST', `/config/v1/orgs/${org.uuid}/projects/`, { name: 'app' });
  const stream = { cold_data_max_open_seconds: 1, cold_data_max_idle_seconds: 1 };
  const table = await send('POST', `${project}tables/`, { name: 'logs', settings: { stream } });
  const noting = (note) =>
    numbered({
      output_columns: [TIME, column('n', 'uint64'), column('note', 'string', { default: note })],
    });
  const transform = await send('POST', `${table}transforms/`, { name: 'json', ...noting('first') });
  const settings = {
    bootstrap_servers: kafka.address.split(','),
    topics: [topic],
    session_timeout: '6s',
  };
  const source = await send('POST', `${table}sources/kafka/`, { name: 'logs', settings });

  let produced = 0;
  async function produceUntil(what, sql) {
    await until(what, async () => {
      const numbers = range(produced, 20);
      produced += numbers.length;
      await kafka.produce(
        topic,
        numbers.map((n) => lines([n])),
      );
      return (await server.rows(`SELECT count() > 0 FROM app.logs WHERE ${sql}`))[0][0] === '1';
    });
  }
  await produceUntil('the new source is consumed', "note = 'first'");
  await send('PUT', transform, noting('second'));
  await produceUntil('the new transform is used', "note = 'second'");

  await send('PATCH', source, { settings: { self_described: true } });
  await until('a self-described message is stored', async () => {
    const described = { transform: noting('described'), data: [[AT, produced++, null]] };
    await kafka.produce(topic, [JSON.stringify(described)]);
    return (await server.rows("SELECT 1 FROM app.logs WHERE note = 'described'")).length > 0;
  });

  // Until the worker saw that change, such a message was an ordinary event with no time: a reject.
  const tally =
    'SELECT count(), uniqExact(n), (SELECT count() FROM app.`logs#.rejects`) FROM app.logs';
  const [rows, distinct, rejects] = await until('every message is accounted for', async () => {
    const counts = (await server.rows(tally))[0].map(Number);
    return counts[0] + counts[2] >= produced && counts;
  });
  assert.deepEqual([rows + rejects, distinct], [produced, rows]);
  const { status, stderr } = await server.stop();
  assert.equal(status, 0, stderr);
});

test('when one role cannot start, the others stop and the cause is told', async (t) => {
  const taken = createServer().listen(0, '127.0.0.1');
  t.after(() => taken.close());
  await once(taken, 'listening');
  const port = `${taken.address().port}`;
  const { status, stderr } = await penstock(['serve', '--data', tempDir(), '--port', port]);
  assert.equal(status, 2);
  assert.match(stderr, /cannot serve HTTP: .*EADDRINUSE.*\nChoose another --port/);
});
