// Whatever a log may hold is read, on real Kafka.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { describe, test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { Cluster } from '../../src/kafka/client/cluster.ts';
import { scanBatches } from '../../src/kafka/records/batches.ts';
import { canRunApacheKafka, runJava } from '../support/apache-kafka.ts';
import { duckdb, parquetFiles } from '../support/duckdb.ts';
import { numbered, pipeline, range, transformOf } from '../support/kafka-pipeline.ts';
import { kcat, needsKcat, needsRealKafka, sharedKafka, uniqueName } from '../support/kafka.ts';
import { needs, needsSharedData, sharedData } from '../support/needs.ts';
import { until } from '../support/wait.ts';

const kafka = await sharedKafka();
const CODECS = ['none', 'gzip', 'snappy', 'lz4', 'zstd'];
const WITH_TEXT = transformOf({ name: 'text', datatype: { type: 'string' } });
const textOf = (n) => `${'ab'.repeat(n % 40)}${n}`;

/** The batches of partition 0, to show that a test has made the log that it means to. */
async function batchesOf(topic) {
  const cluster = new Cluster({ bootstrapServers: kafka.address.split(',') });
  try {
    const [{ partitions }] = await cluster.topics([topic]);
    const batches = [];
    // A fetch stops at the end of a segment.
    for (let offset = 0, end = 1; offset < end;) {
      const fetched = await cluster.peek({ ...partitions[0], offset }, 64 << 20);
      const haul = scanBatches(fetched, offset);
      batches.push(...haul.batches);
      [offset, end] = [haul.nextOffset, fetched.endOffset];
    }
    return batches;
  } finally {
    cluster.close();
  }
}

async function assertEveryCodecStored(events, count) {
  const codecs = new Set((await batchesOf(events.topic)).map(({ codec }) => codec));
  assert.deepEqual([...codecs], [0, 1, 2, 3, 4]);
  assert.deepEqual(await events.catchUp(), { rows: count, rejects: 0 });
  const rows = await events.read('SELECT text FROM {} ORDER BY n');
  assert.deepEqual(
    rows.map(({ text }) => text),
    range(0, count).map(textOf),
  );
}

describe('logs', needsRealKafka, () => {
  test('every codec, from librdkafka', needsKcat, async (t) => {
    const events = await pipeline(t, kafka, { transform: WITH_TEXT });
    for (const [at, codec] of CODECS.entries()) {
      const lines = range(at * 3000, (at + 1) * 3000).map((n) =>
        numbered(n, n + 1, { text: textOf(n) }),
      );
      await kcat(kafka.address, events.topic, lines.join('\n'), ['-z', codec]);
    }
    await assertEveryCodecStored(events, 15_000);
  });

  test('every codec, from Java', needs('Java', canRunApacheKafka), async (t) => {
    const events = await pipeline(t, kafka, { transform: WITH_TEXT });
    const program = fileURLToPath(new URL('Produce.java', import.meta.url));
    await runJava([program, kafka.address, events.topic, '3000', CODECS.join()]);
    await assertEveryCodecStored(events, 15_000);
  });

  test('one record batch of 150,000 tiny records', needsKcat, async (t) => {
    const events = await pipeline(t, kafka, { flushSeconds: 60 });
    const settings = [
      'batch.num.messages=150000',
      'queue.buffering.max.messages=200000',
      'linger.ms=20000',
      'batch.size=16000000',
      'message.max.bytes=16000000',
    ];
    await kcat(
      kafka.address,
      events.topic,
      numbered(0, 150_000).join('\n'),
      settings.flatMap((one) => ['-X', one]),
    );
    assert.deepEqual(
      (await batchesOf(events.topic)).map(({ count }) => count),
      [150_000],
    );
    await events.catchUp({ maxBufferBytes: 2 << 20 });
    assert.deepEqual(await events.numbers(), range(0, 150_000));
  });

  test('small messages that expand hugely are not all held at once', async (t) => {
    const events = await pipeline(t, kafka, {
      flushSeconds: 60,
      transform: WITH_TEXT,
    });
    const padded = numbered(0, 10, { text: 'x'.repeat(20 << 20) }).map((text) => gzipSync(text));
    await events.produce(padded);
    // Each append fills the buffer, so its commit shows how far it read.
    const reached = [];
    const commit = (real, change) => {
      if (change.add.length > 0) reached.push(change.offsets.moves[0].to.offset);
      return real(change);
    };
    await events.catchUp({ maxBufferBytes: 4, faults: { catalog: { commit } } });
    assert.deepEqual(reached, [4, 8, 10]);
    assert.deepEqual(await events.numbers(), range(0, 10));
  });

  test('a transaction commits, another aborts, and then there is silence', async (t) => {
    const events = await pipeline(t, kafka);
    const worker = events.run();
    const producer = await kafka.producer({
      transactionalId: uniqueName('x'),
      idempotent: true,
      maxInFlightRequests: 1,
    });
    const begin = async (values) => {
      const transaction = await producer.transaction();
      await transaction.send({ topic: events.topic, messages: values.map((value) => ({ value })) });
      return transaction;
    };
    await (await begin(numbered(0, 3))).commit();
    await events.hasRows(3);
    await (await begin(numbered(100, 102))).abort();
    await until('the markers are passed', async () => (await events.offsets())[0] === 7);
    await events.hasNoLag();
    assert.equal(await worker.metric('kafka_lag_messages'), 0);
    assert.deepEqual(await events.numbers(), [0, 1, 2]);
    await worker.stop();

    // The same producer's later commit counts, a plain message among aborted ones is kept, and
    // nothing is read past a transaction that is still open.
    const doomed = await begin(numbered(102, 104));
    await events.produce(numbered(3, 4));
    await doomed.abort();
    await (await begin(numbered(4, 6))).commit();
    const open = await begin(numbered(6, 7));
    await events.catchUp();
    assert.deepEqual(await events.numbers(), range(0, 6));
    await open.commit();
  });

  test('the gaps in a compacted topic are crossed', async (t) => {
    const topicConfig = {
      'cleanup.policy': 'compact',
      'min.cleanable.dirty.ratio': 0,
      'segment.ms': 1,
    };
    const events = await pipeline(t, kafka, { topicConfig });
    // A later timestamp closes the segment, and only closed segments are compacted.
    const send = (n, messages) =>
      events.produce(messages.map((one) => ({ ...one, timestamp: Date.now() - 9000 + n * 1000 })));
    const keyed = (from, to, keyOf) =>
      numbered(from, to).map((value, at) => ({ key: keyOf(from + at), value }));
    await send(
      0,
      keyed(0, 50, () => 'often'),
    );
    await send(
      1,
      keyed(50, 100, (n) => (n % 10 === 0 ? `once-${n}` : 'often')),
    );
    await send(
      2,
      keyed(100, 101, () => 'last'),
    );
    const records = async () =>
      (await batchesOf(events.topic)).reduce((sum, { count }) => sum + count, 0);
    await until('the log is compacted', async () => (await records()) === 7);
    await events.catchUp();
    assert.deepEqual(await events.numbers(), [50, 60, 70, 80, 90, 99, 100]);
    await events.hasNoLag();
  });

  test('cut-off JSON is rejected between its neighbours, and empty values are counted', async (t) => {
    const events = await pipeline(t, kafka);
    const cut = '{"t": 1768478400000, "n';
    await events.produce([
      ...numbered(0, 1),
      cut,
      { key: 'k', value: null },
      '',
      ...numbered(1, 2),
    ]);
    const worker = events.run({ untilCaughtUp: true });
    assert.deepEqual(await worker.done, { rows: 2, rejects: 1 });
    assert.deepEqual(await events.numbers(), [0, 1]);
    assert.deepEqual(
      await events.read(
        'SELECT decode(data) AS data, code, kafka_topic, kafka_offset FROM {}',
        'rejects',
      ),
      [{ data: cut, code: 'syntax', kafka_topic: events.topic, kafka_offset: 1n }],
    );
    assert.equal(await worker.metric('drops_total', 'empty'), 2);
    await events.hasNoLag();
  });

  test('rows that alternate across a window boundary make two files', async (t) => {
    const events = await pipeline(t, kafka, { flushSeconds: 60 });
    const hourMs = Date.UTC(2026, 0, 15, 12);
    for (const from of range(0, 10)) {
      await events.produce(
        range(from * 50, from * 50 + 50).map((n) => JSON.stringify({ t: hourMs - (n % 2), n })),
      );
    }
    await events.catchUp();
    assert.deepEqual(
      (await events.partitionsOf()).map(({ rows }) => rows),
      [250, 250],
    );
  });

  test(
    'a backlog scattered over years is committed step by step, in bounded memory',
    needsKcat,
    async (t) => {
      const events = await pipeline(t, kafka, { flushSeconds: 3600, transform: WITH_TEXT });
      const count = 40_000;
      const timeOf = (n) => Date.UTC(2018, 0) + ((n * 7919) % count) * 6_000_000;
      const lines = range(0, count).map((n) =>
        JSON.stringify({ t: timeOf(n), n, text: textOf(n).repeat(2) }),
      );
      await kcat(kafka.address, events.topic, lines.join('\n'));
      const commits = [];
      async function commit(real, change) {
        const files = change.add.length;
        if (files > 0) commits.push({ files, bytes: await worker.metric('buffer_bytes') });
        return real(change);
      }
      // No flush is due for an hour, so only the bounds on memory and on open windows can cause one.
      const worker = events.run({ maxBufferBytes: 4 << 20, faults: { catalog: { commit } } });
      await events.hasNoLag();
      assert.deepEqual(await events.numbers(), range(0, count));
      assert.ok(commits.length > 1, 'offsets advance along the way');
      for (const { files, bytes } of commits)
        assert.ok(files <= 200 && bytes <= 6 << 20, `${files} files, ${bytes} bytes`);
    },
  );

  test(
    'the earthquakes, from kcat, through our SQL and DuckDB',
    { ...needsKcat, ...needsSharedData },
    async (t) => {
      const expected = JSON.parse(
        readFileSync(sharedData('usgs-earthquakes/expected.json'), 'utf8'),
      );
      const nullable = Object.keys(expected.null_counts);
      const property = (name, datatype) => ({
        name,
        datatype: { ...datatype, source: { from_json_pointers: [`/properties/${name}`] } },
      });
      const columns = [
        property('time', { type: 'epoch', format: 'ms', resolution: 'ms', primary: true }),
        { name: 'id', datatype: { type: 'string' } },
        ...nullable.map((name) => property(name, { type: name === 'alert' ? 'string' : 'double' })),
      ];
      const transform = { type: 'json', settings: { is_default: true, output_columns: columns } };
      const events = await pipeline(t, kafka, { transform, partitions: 3, flushSeconds: 60 });
      await kcat(
        kafka.address,
        events.topic,
        readFileSync(sharedData('usgs-earthquakes/earthquakes.ndjson')),
      );
      const worker = await events.command('worker', '--until-caught-up');
      assert.equal(worker.status, 0, worker.stderr);

      const files = parquetFiles(
        (await events.partitionsOf()).map(({ path }) => events.storage.locate(path)),
      );
      async function ours(sql) {
        const { stdout } = await events.command('query', sql, '--format', 'JSONEachRow');
        return stdout
          .trim()
          .split('\n')
          .map((line) => JSON.parse(line));
      }
      const readers = [
        [ours, 'test.events', 'toUnixTimestamp64Milli'],
        [duckdb, files, 'epoch_ms'],
      ];
      for (const [ask, table, toMs] of readers) {
        const nulls = nullable.map((name) => `count(*) - count(${name}) AS no_${name}`);
        const [totals] =
          await ask(`SELECT count(*) AS total, count(DISTINCT id) AS ids, ${nulls.join()},
        ${toMs}(min(time)) AS oldest, ${toMs}(max(time)) AS newest FROM ${table}`);
        const days = await ask(
          `SELECT floor(${toMs}(time) / 86400000) AS d, count(*) AS total FROM ${table} GROUP BY d`,
        );
        const iso = (ms) => new Date(Number(ms)).toISOString();
        const found = {
          rows: Number(totals.total),
          distinct_ids: Number(totals.ids),
          min_time: iso(totals.oldest),
          max_time: iso(totals.newest),
          rows_per_utc_day: Object.fromEntries(
            days.map(({ d, total }) => [iso(d * 86_400_000).slice(0, 10), Number(total)]),
          ),
          null_counts: Object.fromEntries(
            nullable.map((name) => [name, Number(totals[`no_${name}`])]),
          ),
        };
        assert.deepEqual(found, expected);
      }
    },
  );
});
