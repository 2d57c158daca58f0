// What must work with nothing but Node, so all of it runs on the embedded broker.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { after, describe, test } from 'node:test';
import { tempDir } from '../support/files.ts';
import { metricIn, numbered, pipeline, range, transformOf } from '../support/kafka-pipeline.ts';
import { kafkaClient } from '../support/kafka.ts';
import { hasProgram, needs } from '../support/needs.ts';
import { penstock, startPenstock } from '../support/penstock.ts';
import { until } from '../support/wait.ts';

const brokerFolder = tempDir();
const broker = startPenstock(['broker'], { env: { TMPDIR: brokerFolder } });
const [, address] = await until('the broker is up', () =>
  /^(127\.0\.0\.1:\d+)\n/.exec(broker.stdout),
);
const kafka = kafkaClient(address, { embedded: true });
after(() => broker.child.kill());

const automatic = (name, type, more) => ({
  name,
  datatype: { type, source: { from_automatic_value: name }, ...more },
});

describe('on the embedded broker', { concurrency: true }, () => {
  test('the demo goes from topic to query result, and leaves nothing behind', async () => {
    const folder = tempDir();
    const { status, stdout, stderr } = await penstock(['demo'], {
      cwd: folder,
      env: { TMPDIR: folder },
    });
    assert.equal(status, 0, stderr);
    const requests = [...stdout.matchAll(/^(?:fra|iad|nrt|gru|syd) +(\d+)/gm)];
    assert.equal(
      requests.reduce((sum, [, count]) => sum + Number(count), 0),
      9999,
    );
    assert.match(stdout, /"status": "teapot"/);
    assert.deepEqual(
      readdirSync(folder).filter((name) => name !== 'node-compile-cache'),
      [],
    );
  });

  test('a second run goes on where the first stopped', async (t) => {
    const events = await pipeline(t, kafka);
    await events.produce(numbered(0, 500));
    assert.deepEqual(await events.catchUp(), { rows: 500, rejects: 0 });
    await events.produce(numbered(500, 700));
    assert.deepEqual(await events.catchUp(), { rows: 200, rejects: 0 });
    assert.deepEqual(await events.numbers(), range(0, 700));
  });

  test('a message may hold an object, an array or lines', async (t) => {
    const events = await pipeline(t, kafka);
    await events.produce([
      ...numbered(0, 1),
      `[${numbered(1, 4).join()}]`,
      numbered(4, 7).join('\n'),
    ]);
    await events.catchUp();
    assert.deepEqual(await events.numbers(), range(0, 7));
  });

  test("rows get the message's place, key, time and headers, and the pool", async (t) => {
    const text = { type: 'string' };
    const transform = transformOf(
      ...['kafka_topic', 'kafka_key', 'index_pool', 'intake_pool', 'intake_method'].map((name) =>
        automatic(name, 'string'),
      ),
      automatic('kafka_partition', 'int32'),
      automatic('kafka_offset', 'int32'),
      automatic('kafka_timestamp', 'datetime', { resolution: 'ms' }),
      automatic('kafka_headers', 'map', { elements: [text, text] }),
    );
    const events = await pipeline(t, kafka, { transform });
    const [first, second] = numbered(0, 2);
    await events.produce([
      {
        partition: 2,
        value: first,
        timestamp: 1700000000123,
        key: 'é',
        headers: { a: '1', b: '' },
      },
      { partition: 2, value: second, timestamp: 1900000000456 },
    ]);
    await events.catchUp({ pool: 'blue' });
    const shared = {
      kafka_topic: events.topic,
      kafka_partition: 2,
      index_pool: 'blue',
      intake_pool: 'blue',
      intake_method: 'kafka',
    };
    const headers = [
      { key: 'a', value: '1' },
      { key: 'b', value: '' },
    ];
    assert.deepEqual(await events.read('SELECT * EXCLUDE (t, n) FROM {} ORDER BY n'), [
      {
        ...shared,
        kafka_offset: 0,
        kafka_key: 'é',
        kafka_timestamp: new Date(1700000000123),
        kafka_headers: headers,
      },
      {
        ...shared,
        kafka_offset: 1,
        kafka_key: null,
        kafka_timestamp: new Date(1900000000456),
        kafka_headers: [],
      },
    ]);
  });

  test('a worker that rejected something exits with 1, and the reject can be queried', async (t) => {
    const events = await pipeline(t, kafka);
    await events.produce([{ partition: 1, value: '{"n": 1' }]);
    assert.equal(
      (await events.command('worker', '--config', events.config, '--until-caught-up')).status,
      1,
    );
    const sql = 'SELECT kafka_partition, kafka_offset, code, data FROM test.`events#.rejects`';
    const { stdout } = await events.command('query', sql, '--format', 'TSV');
    assert.equal(stdout, '1\t0\tsyntax\t{"n": 1\n');
  });

  test('SIGTERM flushes what is buffered, and exits with 0', async (t) => {
    const events = await pipeline(t, kafka, { flushSeconds: 3600 });
    await events.produce(numbered(0, 100).map((value) => ({ partition: 0, value })));
    const worker = events.spawn();
    const metric = async (name) => metricIn((await worker.get('/metrics')).text, name);
    await until('rows are buffered', async () => (await metric('penstock_buffer_bytes')) > 0);
    await until('lag shows', async () => (await metric('penstock_kafka_lag_messages')) === 100);
    assert.deepEqual(
      [(await worker.get('/healthz')).status, (await worker.get('/readyz')).status],
      [200, 200],
    );
    assert.equal(await events.count(), 0);
    const { text } = await worker.get('/metrics');
    await t.test('promtool accepts its metrics', needs('promtool', hasProgram('promtool')), () => {
      const check = spawnSync('promtool', ['check', 'metrics'], { input: text, encoding: 'utf8' });
      assert.equal(check.status, 0, check.stdout + check.stderr);
    });
    worker.child.kill('SIGTERM');
    const { status, stderr } = await worker.exited;
    assert.equal(status, 0, stderr);
    assert.doesNotMatch(stderr, /Warning/);
    assert.deepEqual(await events.numbers(), range(0, 100));
    assert.deepEqual(await kafka.committed(events.groupId, events.topic), [100, 0, 0, 0]);
  });
});

test('the broker stops on SIGTERM, and leaves nothing behind', async () => {
  await kafka.close();
  broker.child.kill('SIGTERM');
  assert.equal((await broker.exited).status, 0);
  assert.deepEqual(
    readdirSync(brokerFolder).filter((name) => name.startsWith('penstock')),
    [],
  );
});
