// Where reading starts, and the commands that show and move it.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { healthOf } from '../../src/telemetry/health.ts';
import { numbered, pipeline, range } from '../support/kafka-pipeline.ts';
import { needsRealKafka, sharedKafka } from '../support/kafka.ts';
import { until } from '../support/wait.ts';

const kafka = await sharedKafka();
const jsonLines = (text) =>
  text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

async function recreate(topic, messages) {
  await (await kafka.admin()).deleteTopics({ topics: [topic] });
  await kafka.createTopic({ topic });
  const producer = await kafka.producer();
  await producer.send({ topic, messages: messages.map((value) => ({ value })) });
}

async function removeUpTo(topic, offset) {
  const partitions = [{ partition: 0, offset: `${offset}` }];
  await (await kafka.admin()).deleteTopicRecords({ topic, partitions });
}

/** Holds a worker's uploads, and with a tiny buffer its fetching, until `open` is called. */
function gate() {
  const { promise, resolve } = Promise.withResolvers();
  const held = { reached: false, open: resolve };
  held.faults = {
    storage: {
      write: (real, ...args) => ((held.reached = true), promise.then(() => real(...args))),
    },
  };
  return held;
}

// One at a time: while a topic is deleted, the shared clients cannot refresh their metadata.
describe('offsets', needsRealKafka, () => {
  for (const [size, count] of [
    ['fewer', 5],
    ['more', 40],
  ]) {
    test(`a topic made again with ${size} records, while the worker is down and while it runs`, async (t) => {
      const events = await pipeline(t, kafka);
      await events.produce(numbered(0, 20));
      await events.catchUp();
      await recreate(events.topic, numbered(20, 20 + count));
      const worker = events.run();
      await events.hasRows(20 + count);
      const total = 20 + count + (count === 5 ? 2 : 60);
      await recreate(events.topic, numbered(20 + count, total));
      await events.hasRows(total);
      await events.hasNoLag();
      assert.deepEqual(await events.numbers(), range(0, total));
      assert.equal(await worker.metric('kafka_recreated_partitions_total'), 2);
    });
  }

  test('an offset past the end of its log stops the partition, and names the reset', async (t) => {
    const events = await pipeline(t, kafka);
    await events.produce(numbered(0, 5));
    // As a broker without topic ids leaves it when its topic is made again.
    const to = { topic: events.topic, partition: 0, offset: 8, topicId: null, epoch: 0 };
    const offsets = { sourceUuid: events.table.sources[0].uuid, moves: [{ from: undefined, to }] };
    await events.catalog.commit({ id: 'earlier', add: [], offsets });
    await assert.rejects(events.catchUp(), /ended before the stored offset 8/);

    const worker = events.run();
    const { error } = await worker.logged(/--reset earliest/);
    await events.produce(numbered(5, 10));
    await (
      await kafka.admin()
    ).createPartitions({ topicPartitions: [{ topic: events.topic, count: 2 }] });
    await until('it has sought again', async () => (await events.offsets()).length === 2);
    await until(
      'it reads both',
      async () => (await worker.metric('kafka_assigned_partitions')) === 2,
    );
    assert.equal(
      healthOf(worker.telemetry).readiness().ok,
      false,
      'a log that has grown mends nothing',
    );
    const command = /"penstock (.*?)"/.exec(error)[1];
    assert.equal((await events.command(...command.split(' '))).status, 0);
    await events.hasRows(10);
    assert.deepEqual(await events.numbers(), range(0, 10));
    assert.equal(healthOf(worker.telemetry).readiness().ok, true);
  });

  test('retention removed offsets 10 to 49 while the worker was down', async (t) => {
    const events = await pipeline(t, kafka);
    await events.produce(numbered(0, 10));
    await events.catchUp();
    await events.produce(numbered(10, 60));
    await removeUpTo(events.topic, 50);
    const worker = events.run({ untilCaughtUp: true });
    await worker.done;
    assert.deepEqual(await events.numbers(), [...range(0, 10), ...range(50, 60)]);
    assert.equal(await worker.metric('kafka_lost_offsets_total'), 40);
    const { lost, resumedAt } = await worker.logged(/removed offsets 10 to 49/);
    assert.deepEqual({ lost, resumedAt }, { lost: 40, resumedAt: 50 });
  });

  test('retention overtakes a worker that is paused', async (t) => {
    const events = await pipeline(t, kafka, { flushSeconds: 0 });
    const held = gate();
    const worker = events.run({ faults: held.faults, maxBufferBytes: 1 });
    let produced = 0;
    await until('fetching is paused', async () => {
      await events.produce(numbered(produced, (produced += 5000)));
      return (await worker.metric('kafka_paused')) === 1;
    });
    // More than the one fetch that is still in flight can bring.
    const text = 'x'.repeat(1 << 20);
    for (const n of range(produced, produced + 10))
      await events.produce(numbered(n, n + 1, { text }));
    await removeUpTo(events.topic, produced + 9);
    held.open();
    await events.hasNoLag();
    const lost = await worker.metric('kafka_lost_offsets_total');
    assert.ok(lost > 0);
    assert.deepEqual(await events.numbers(), [...range(0, produced + 9 - lost), produced + 9]);
  });

  test('"latest" skips what was there at the first start, and nothing after it', async (t) => {
    const events = await pipeline(t, kafka, { source: { offset: 'latest' } });
    await events.produce(numbered(100, 110));
    assert.deepEqual(await events.catchUp(), { rows: 0, rejects: 0 });
    await (
      await kafka.admin()
    ).createPartitions({ topicPartitions: [{ topic: events.topic, count: 2 }] });
    await until('the partition exists', async () => (await kafka.ends(events.topic)).length === 2);
    const messages = numbered(0, 4).map((value, n) => ({ value, partition: n % 2 }));
    await (await kafka.producer()).send({ topic: events.topic, messages });
    await events.catchUp();
    assert.deepEqual(await events.numbers(), range(0, 4));
  });

  test("the catalog overrules Kafka's committed offsets", async (t) => {
    const events = await pipeline(t, kafka);
    await events.produce(numbered(0, 10));
    const partitions = [{ partition: 0, offset: '7' }];
    await (
      await kafka.admin()
    ).setOffsets({ groupId: events.groupId, topic: events.topic, partitions });
    await events.catchUp();
    assert.deepEqual(await events.numbers(), range(0, 10));
  });

  test('a reset beside a live worker refuses what it had in flight', async (t) => {
    const events = await pipeline(t, kafka);
    await events.produce(numbered(0, 10));
    const held = gate();
    const worker = events.run({ faults: held.faults });
    await until('a flush is under way', () => held.reached);
    const { stdout } = await events.command('offsets', 'test.events/main', '--reset', '6');
    assert.deepEqual(jsonLines(stdout), [
      { source: 'test.events/main', topic: events.topic, partition: 0, from: 0, to: 6 },
    ]);
    held.open();
    await events.hasNoLag();
    assert.deepEqual(await events.numbers(), range(6, 10));
    assert.equal(await worker.metric('commits_refused_total'), 1);

    // An idle worker notices too.
    await events.command('offsets', 'test.events', '--reset', '8');
    await events.hasRows(6);
    assert.deepEqual(await events.numbers(), [6, 7, 8, 8, 9, 9]);
  });

  test('resets to a time and to either end, and refuses what makes no sense', async (t) => {
    const events = await pipeline(t, kafka, { topicConfig: { 'retention.ms': -1 } });
    const timestamp = (n) => Date.UTC(2026, 0, 15, n);
    await events.produce(numbered(0, 10).map((value, n) => ({ value, timestamp: timestamp(n) })));
    await removeUpTo(events.topic, 2);
    const reset = (...args) => events.command('offsets', 'test.events', '--reset', ...args);
    const places = { '2026-01-15T06:30:00+02:00': 5, '2031-01-01': 10, earliest: 2, latest: 10 };
    for (const [place, offset] of Object.entries(places)) {
      assert.equal((await reset(place)).status, 0);
      assert.deepEqual(await events.offsets(), [offset], place);
      assert.deepEqual(await kafka.committed(events.groupId, events.topic), [offset], place);
    }
    assert.equal(jsonLines((await reset('3', '--dry-run')).stdout)[0].to, 3);
    assert.equal(jsonLines((await reset('2026-01-15T06:30+02:00', '--dry-run')).stdout)[0].to, 5);
    const refusals = [
      [['11'], /no offset 11: .* runs from 2 to 10/],
      [['2026-01-15T06:30:00'], /a time with its zone/],
      [['2026-02-30'], /a time with its zone/],
      [['3', '--partition', '4'], /no such partition/],
    ];
    for (const [args, message] of refusals) {
      const { status, stderr } = await reset(...args);
      assert.equal(status, 2);
      assert.match(stderr, message);
    }
    assert.deepEqual(await events.offsets(), [10]);
  });

  test('status and offsets show lag, freshness and rejects', async (t) => {
    const events = await pipeline(t, kafka);
    const { topic, groupId } = events;
    await events.produce([...numbered(0, 4), 'not JSON']);
    const startMs = Date.now();
    await events.catchUp();
    await events.produce(numbered(4, 7));
    assert.deepEqual(jsonLines((await events.command('offsets')).stdout), [
      { source: 'test.events/main', topic, partition: 0, offset: 5, start: 0, end: 8, lag: 3 },
    ]);
    const [{ last_commit, bytes, ...status }] = jsonLines((await events.command('status')).stdout);
    assert.ok(Date.parse(last_commit) >= startMs && bytes > 0);
    assert.deepEqual(status, {
      table: 'test.events',
      rows: 4,
      rejects: 1,
      files: 1,
      newest_row: '2026-01-15T12:00:00.003Z',
      sources: [
        {
          source: 'main',
          group_id: groupId,
          topics: [topic],
          partitions: 1,
          lag: 3,
          problem: null,
        },
      ],
    });
  });
});
