import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as fc from 'fast-check';
import { metricIn, numbered, pipeline, range } from '../support/kafka-pipeline.ts';
import { kcat, needsKcat, needsRealKafka, sharedKafka } from '../support/kafka.ts';
import { until } from '../support/wait.ts';

const kafka = await sharedKafka();
const TOTAL = 200_000;
const PARTITIONS = 6;
const FAULTS = [
  'kill',
  'freeze',
  'join',
  'kill',
  'freeze',
  'kill',
  'join',
  'freeze',
  'kill',
  'kill',
];

test(
  'three workers that are killed, frozen and joined store each number once',
  { ...needsRealKafka, ...needsKcat },
  async (t) => {
    const events = await pipeline(t, kafka, {
      partitions: PARTITIONS,
      flushSeconds: 0.5,
      source: { session_timeout: '2s' },
    });
    const start = () => events.spawn(['--max-buffer-mib', '1']);
    const joined = (worker) =>
      until('a worker has joined', () => worker.stderr.includes('joined the group'));
    const workers = range(0, 3).map(start);
    const all = [...workers];
    await Promise.all(workers.map((worker) => joined(worker)));

    let comparisons = 0;
    async function compareOffsets() {
      // Kafka's are read first, so the catalog's can only have moved on since.
      const committed = await kafka.committed(events.groupId, events.topic);
      const stored = await events.catalog.offsets(events.table.sources[0].uuid);
      for (const [partition, offset] of committed.entries()) {
        const inCatalog = stored.find((one) => one.partition === partition)?.offset ?? -1;
        assert.ok(
          offset <= inCatalog,
          `Kafka has ${offset} for ${partition}, and the catalog ${inCatalog}`,
        );
      }
      comparisons++;
    }
    let watching = true;
    t.after(() => (watching = false));
    const watch = until(
      'the test ends',
      () =>
        compareOffsets().then(
          () => !watching,
          (error) => error,
        ),
      280_000,
    );

    const actions = {
      async kill(at) {
        workers[at].child.kill('SIGKILL');
        all.push((workers[at] = start()));
        await joined(workers[at]);
      },
      /** Until the others have its partitions and have stored what it holds. */
      async freeze(at, rows) {
        workers[at].child.kill('SIGSTOP');
        // Not for ever: a process that is frozen inside a write holds the embedded catalog's lock.
        await until(
          'the others take over',
          async () => (await events.count()) >= rows,
          20_000,
        ).catch(() => {});
        workers[at].child.kill('SIGCONT');
      },
      async join(at) {
        const leaving = workers[at];
        all.push((workers[at] = start()));
        await joined(workers[at]);
        leaving.child.kill('SIGTERM');
        assert.equal((await leaving.exited).status, 0, leaving.stderr);
      },
    };
    const victims = await fc.sample(fc.integer({ min: 0, max: 2 }), {
      seed: 2,
      numRuns: FAULTS.length,
    });
    const share = TOTAL / FAULTS.length;
    let produced = 0;
    async function produceUpTo(end) {
      if (end === produced) return;
      const settings = ['-X', 'sticky.partitioning.linger.ms=0', '-X', 'enable.idempotence=true'];
      await kcat(kafka.address, events.topic, numbered(produced, end).join('\n'), settings);
      produced = end;
    }
    for (const [round, fault] of FAULTS.entries()) {
      const end = (round + 1) * share;
      await produceUpTo(end - share / 2);
      // A fault strikes a worker that holds rows, in its buffer or in a flush.
      await until('the victim holds rows', async () => {
        await produceUpTo(Math.min(produced + 50, end));
        const { text } = await workers[victims[round]].get('/metrics');
        return produced === end || metricIn(text, 'penstock_buffer_bytes') > 0;
      });
      await Promise.all([actions[fault](victims[round], end), produceUpTo(end)]);
    }

    await events.hasNoLag();
    watching = false;
    assert.equal(await watch, true);
    for (const { child } of workers) child.kill('SIGTERM');
    for (const worker of workers) assert.equal((await worker.exited).status, 0, worker.stderr);
    assert.deepEqual(await events.numbers(), range(0, TOTAL));
    assert.equal(await events.count('rejects'), 0);
    const refused = all.reduce(
      (sum, { stderr }) => sum + stderr.split('offsets_moved').length - 1,
      0,
    );
    assert.ok(refused > 0, 'some worker woke with a stale flush');
    t.diagnostic(
      `${refused} stale flushes were refused; offsets were compared ${comparisons} times`,
    );
  },
);
