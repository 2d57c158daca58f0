// Workers and what they depend on fail at the worst moments, and each row is stored once.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { utimesSync } from 'node:fs';
import { describe, test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { PenstockError } from '../../src/errors.ts';
import { metricIn, numbered, pipeline, range, transformOf } from '../support/kafka-pipeline.ts';
import { kcat, needsKcat, needsRealKafka, sharedKafka } from '../support/kafka.ts';
import { until } from '../support/wait.ts';

const kafka = await sharedKafka();
const outage = () => new PenstockError('unavailable', 'it is down');

function faultyWorker(t, events, moment, signal) {
  const program = fileURLToPath(new URL('faulty-worker.ts', import.meta.url));
  const child = spawn(process.execPath, [program, events.env.PENSTOCK_DATA, moment, signal]);
  t.after(() => child.kill('SIGKILL'));
  const worker = {
    child,
    log: '',
    struck: once(child.stdout, 'data'),
    exited: once(child, 'close'),
  };
  child.stderr.on('data', (text) => (worker.log += text));
  return worker;
}

async function filesOnDisk({ storage }) {
  return (await Array.fromAsync(storage.list('v1/'))).map(({ path }) => path);
}

// The first test spends half a minute waiting, so the others run beside it.
describe('faults', { ...needsRealKafka, concurrency: 3 }, () => {
  test('an upload never answers: membership holds, and it times out and is tried again', async (t) => {
    const events = await pipeline(t, kafka, { source: { session_timeout: '10s' } });
    await events.produce(numbered(0, 10));
    let uploads = 0;
    async function write(real, path, chunks, signal) {
      if (++uploads > 1) return real(path, chunks, signal);
      await once(signal, 'abort');
      throw outage();
    }
    const worker = events.run({ faults: { storage: { write } } });
    await until('the upload hangs', () => uploads === 1);
    const [member] = (await kafka.group(events.groupId)).members;
    await events.produce(numbered(10, 20));
    const fetched = await worker.metric('kafka_fetched_bytes_total');
    await events.produce(numbered(20, 30));
    await until(
      'fetching goes on',
      async () => (await worker.metric('kafka_fetched_bytes_total')) > fetched,
    );
    assert.equal(await events.count(), 0);
    await events.hasNoLag();
    assert.deepEqual(await events.numbers(), range(0, 30));
    assert.deepEqual((await kafka.group(events.groupId)).members, [member]);
    assert.equal(await worker.metric('kafka_rebalances_total'), 1);
    assert.equal(await worker.metric('flush_failures_total', 'upload'), 1);
  });

  test('a worker freezes in a flush, another takes over, and the first wakes', async (t) => {
    const events = await pipeline(t, kafka, { source: { session_timeout: '3s' } });
    await events.produce(numbered(0, 100));
    const frozen = faultyWorker(t, events, 'before', 'SIGSTOP');
    await frozen.struck;
    await events.produce(numbered(100, 150));
    await events.catchUp();
    frozen.child.kill('SIGCONT');
    await until('its flush is refused', () => frozen.log.includes('offsets_moved'));
    await events.produce(numbered(150, 200));
    await events.hasNoLag();
    assert.deepEqual(await events.numbers(), range(0, 200));
  });

  test('SIGKILL between upload and catalog: the orphan is unseen, and later removed', async (t) => {
    const events = await pipeline(t, kafka, { source: { session_timeout: '3s' } });
    await events.produce(numbered(0, 100));
    await faultyWorker(t, events, 'before', 'SIGKILL').exited;
    const [orphan] = await filesOnDisk(events);
    assert.equal(await events.count(), 0);
    await events.catchUp();
    assert.deepEqual(await events.numbers(), range(0, 100));
    assert.ok((await filesOnDisk(events)).includes(orphan));
    const twoDaysAgo = new Date(Date.now() - 2 * 86_400_000);
    for (const path of await filesOnDisk(events))
      utimesSync(events.storage.locate(path), twoDaysAgo, twoDaysAgo);
    assert.equal((await events.command('merge')).status, 0);
    assert.deepEqual(
      await filesOnDisk(events),
      (await events.partitionsOf()).map(({ path }) => path),
    );
    assert.deepEqual(await events.numbers(), range(0, 100));
  });

  test("SIGKILL between catalog and Kafka: nothing is read twice, and Kafka's offset catches up", async (t) => {
    const events = await pipeline(t, kafka, { source: { session_timeout: '3s' } });
    await events.produce(numbered(0, 100));
    await faultyWorker(t, events, 'after', 'SIGKILL').exited;
    assert.deepEqual(
      [await events.offsets(), await kafka.committed(events.groupId, events.topic)],
      [[100], [0]],
    );
    assert.deepEqual(await events.catchUp(), { rows: 0, rejects: 0 });
    await events.hasNoLag();
    assert.deepEqual(await events.numbers(), range(0, 100));
  });

  test("the catalog's reply to a commit is lost", async (t) => {
    const events = await pipeline(t, kafka);
    await events.produce(numbered(0, 100));
    const seen = new Set();
    async function commit(real, change) {
      const result = await real(change);
      const first = !seen.has(change.id) && seen.size < 2;
      seen.add(change.id);
      if (first) throw outage();
      return result;
    }
    assert.deepEqual(await events.catchUp({ faults: { catalog: { commit } } }), {
      rows: 100,
      rejects: 0,
    });
    assert.deepEqual(await events.numbers(), range(0, 100));
  });

  test('storage refuses one file of three, and nothing is committed until all are written', async (t) => {
    const events = await pipeline(t, kafka);
    await events.produce(
      range(0, 3).map((n) => JSON.stringify({ t: Date.UTC(2026, 0, 11 + n), n })),
    );
    let refusals = 0;
    let refusing = true;
    async function write(real, path, ...rest) {
      if (!refusing || !path.includes('2026-01-12')) return real(path, ...rest);
      refusals++;
      throw outage();
    }
    events.run({ faults: { storage: { write } } });
    await until(
      'the others are written',
      async () => refusals >= 3 && (await filesOnDisk(events)).length === 2,
    );
    assert.deepEqual([await events.count(), await events.offsets()], [0, [0]]);
    assert.deepEqual(await kafka.committed(events.groupId, events.topic), [0]);
    refusing = false;
    await events.hasNoLag();
    assert.deepEqual(await events.numbers(), [0, 1, 2]);
  });

  test('storage is down, workers pause, and a rebalance adds partitions', needsKcat, async (t) => {
    const transform = transformOf({ name: 'text', datatype: { type: 'string' } });
    const events = await pipeline(t, kafka, {
      transform,
      partitions: 4,
      source: { session_timeout: '4s' },
    });
    let down = true;
    const write = (real, ...args) => (down ? Promise.reject(outage()) : real(...args));
    const [stays, leaves] = range(0, 2).map(() =>
      events.run({ faults: { storage: { write } }, maxBufferBytes: 4 << 20 }),
    );
    const pausedWith = (worker, partitions) =>
      until(
        `it is paused with ${partitions} partitions`,
        async () =>
          (await worker.metric('kafka_assigned_partitions')) === partitions &&
          (await worker.metric('kafka_paused')) === 1,
      );
    await until(
      'both have joined',
      async () => (await kafka.group(events.groupId)).members.length === 2,
    );
    const each = 15_000;
    for (const partition of range(0, 4)) {
      const lines = range(partition * each, (partition + 1) * each).map((n) =>
        numbered(n, n + 1, { text: `${n}`.padEnd(1000, '.') }),
      );
      await kcat(kafka.address, events.topic, lines.join('\n'), ['-p', `${partition}`]);
    }
    await Promise.all([pausedWith(stays, 2), pausedWith(leaves, 2)]);
    const before = await stays.metric('kafka_fetched_bytes_total');
    const left = leaves.stop();
    await (
      await kafka.admin()
    ).createPartitions({ topicPartitions: [{ topic: events.topic, count: 12 }] });
    await until(
      'it has more partitions',
      async () => (await stays.metric('kafka_assigned_partitions')) > 2,
    );
    await until('it is paused again', async () => (await stays.metric('kafka_paused')) === 1);
    await until(
      'lag is still measured',
      async () => (await stays.metric('kafka_lag_messages')) >= each,
    );
    // Of a backlog of 60 MB.
    assert.ok((await stays.metric('buffer_bytes')) < 8 << 20);
    assert.ok((await stays.metric('kafka_fetched_bytes_total')) - before <= 12 << 20);
    down = false;
    await left;
    await events.hasNoLag();
    assert.deepEqual(await events.numbers(), range(0, 4 * each));
  });

  test('three rows and then nothing: they are flushed on time, and the worker rests', async (t) => {
    const events = await pipeline(t, kafka, { flushSeconds: 1, source: { max_wait: '500ms' } });
    const worker = events.spawn();
    await events.produce(numbered(0, 3));
    await events.hasNoLag();
    assert.deepEqual(await events.numbers(), [0, 1, 2]);
    // CPU time, unlike elapsed time, does not grow when the machine is busy. One spinning timer
    // costs more than this allows.
    const cpu = async () =>
      metricIn((await worker.get('/metrics')).text, 'process_cpu_seconds_total');
    await until('it uses under 3% of a core', async () => {
      const [startCpu, startMs] = [await cpu(), Date.now()];
      await setTimeout(3000);
      return ((await cpu()) - startCpu) / ((Date.now() - startMs) / 1000) < 0.03;
    });
    worker.child.kill('SIGTERM');
    assert.equal((await worker.exited).status, 0);
    assert.deepEqual((await kafka.group(events.groupId)).members, [], 'it has left the group');
  });
});
