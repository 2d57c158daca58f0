// A source's settings, and changes to them while workers run.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import avsc from 'avsc';
import { applyChanges } from '../../src/apply/apply.ts';
import { healthOf } from '../../src/telemetry/health.ts';
import { NUMBER, TIME, numbered, pipeline, range, transformOf } from '../support/kafka-pipeline.ts';
import { needsRealKafka, sharedKafka, uniqueName } from '../support/kafka.ts';
import { framed, startRegistry } from '../support/registry.ts';
import { until } from '../support/wait.ts';

const kafka = await sharedKafka();
const isReady = (worker) => healthOf(worker.telemetry).readiness().ok;
const rejectsOf = (events) =>
  events.read('SELECT kafka_offset::INT AS "at", code, reason FROM {} ORDER BY 1', 'rejects');

describe('sources', { ...needsRealKafka, concurrency: 3 }, () => {
  test('a pattern sees new topics, matches whole names, and makes none', async (t) => {
    const prefix = uniqueName('p');
    const [first, later, other, named] = [
      `${prefix}.a`,
      `${prefix}.b`,
      `${prefix}.ab`,
      `${prefix}-named`,
    ];
    await kafka.createTopic({ topic: first });
    const source = { topics: [named], topic_patterns: [`${prefix}\\..`], offset: 'latest' };
    const events = await pipeline(t, kafka, { topic: first, source });
    const worker = events.run();
    await until('it is ready', () => isReady(worker));
    assert.equal(await worker.metric('kafka_missing_topics'), 1);
    assert.ok(!(await (await kafka.admin()).listTopics()).includes(named));
    await events.produce(numbered(0, 5));
    for (const [topic, from] of [
      [other, 100],
      [later, 5],
      [named, 10],
    ]) {
      await kafka.createTopic({ topic });
      await kafka.produce(topic, numbered(from, from + 5));
    }
    await events.hasRows(15);
    assert.deepEqual(await events.numbers(), range(0, 15));
  });

  test('changes to the transform, the table and the source are taken up under load', async (t) => {
    const events = await pipeline(t, kafka, { partitions: 3, flushSeconds: 1 });
    const workers = [events.run(), events.run()];
    let produced = 0;
    const produceUntil = (what, check) =>
      until(what, async () => {
        await events.produce(numbered(produced, (produced += 30), { colour: 'red' }));
        return check();
      });
    const tagged = async (tag) =>
      (await events.read(`SELECT 1 FROM {} WHERE colour = 'red' AND tag = '${tag}'`)).length;
    await produceUntil('rows arrive', events.count);

    const colour = { name: 'colour', datatype: { type: 'string' } };
    const tag = {
      name: 'tag',
      datatype: { type: 'string', default: 'none', source: { from_variable: 'tag' } },
    };
    await events.apply({ 'transforms/main.json': transformOf(colour, tag) });
    await produceUntil('the new columns are filled', () => tagged('none'));

    const stream = { cold_data_max_minutes_per_partition: 1, cold_data_max_open_seconds: 0.3 };
    await events.apply({ 'table.json': { settings: { stream, sort_keys: ['colour'] } } });
    await events.apply({
      'sources/main.json': events.sourceWith({ variables: { tag: 'second' } }),
    });
    await produceUntil("the source's variable is seen", () => tagged('second'));
    await events.hasNoLag();
    assert.deepEqual(await events.numbers(), range(0, produced));

    const path = { kind: 'source', project: 'test', table: 'events', name: 'main' };
    await applyChanges(events.catalog, [{ action: 'delete', path }]);
    await until(
      'both have left',
      async () => (await kafka.group(events.groupId)).members.length === 0,
    );
    const topic = await kafka.createTopic();
    await kafka.produce(topic, numbered(produced, produced + 5));
    const document = events.sourceWith({ topics: [topic] });
    await applyChanges(events.catalog, [
      { action: 'create', path: { ...path, name: 'next' }, document },
    ]);
    await events.hasRows(produced + 5);
    assert.deepEqual(await events.numbers(), range(0, produced + 5));
    await until('both are ready', () => workers.every(isReady));
  });

  test('--sources keeps a worker to some of them', async (t) => {
    const events = await pipeline(t, kafka);
    const topic = await kafka.createTopic();
    await events.apply({
      'sources/other.json': events.sourceWith({ topics: [topic], group_id: uniqueName('g') }),
    });
    await events.produce(numbered(0, 3));
    await kafka.produce(topic, numbered(3, 5));
    const { stderr } = await events.command(
      'worker',
      '--until-caught-up',
      '--sources',
      'test.events/other, tset',
    );
    assert.match(stderr, /"names":\["tset"\].*match no source/);
    assert.deepEqual(await events.numbers(), [3, 4]);
    await events.catchUp({ sources: ['test'] });
    assert.deepEqual(await events.numbers(), range(0, 5));
  });

  test('two sources with one group_id do not split a topic between them', async (t) => {
    const owner = await pipeline(t, kafka, { partitions: 2 });
    const intruder = await pipeline(t, kafka, {
      topic: owner.topic,
      source: { group_id: owner.groupId },
    });
    await owner.run().logged(/joined the group/);
    const second = intruder.run();
    await second.logged(/in use by another consumer/);
    await owner.produce(numbered(0, 20));
    await owner.hasNoLag();
    assert.equal(isReady(second), false);
  });

  test('a registry that answers 503 is retried, and its 404 is a reject', async (t) => {
    const registry = await startRegistry();
    t.after(() => registry.stop());
    const schema = {
      type: 'record',
      name: 'E',
      fields: ['t', 'n'].map((name) => ({ name, type: 'long' })),
    };
    const id = registry.register('events-value', schema);
    const encoded = (n) => avsc.Type.forSchema(schema).toBuffer({ t: 1768478400000, n });
    const events = await pipeline(t, kafka, { source: { schema_registry: { url: registry.url } } });
    await events.produce([framed(id, encoded(0)), framed(99, encoded(7)), framed(id, encoded(1))]);
    registry.intercept = (_, response) => response.writeHead(503).end();
    const worker = events.run();
    await until(
      'it has tried twice',
      async () => (await worker.metric('kafka_errors_total', 'append')) >= 2,
    );
    assert.deepEqual([isReady(worker), await events.offsets()], [false, [0]]);
    registry.intercept = undefined;
    await events.hasNoLag();
    assert.deepEqual(await events.numbers(), [0, 1]);
    assert.deepEqual(
      (await rejectsOf(events)).map(({ at, code }) => [at, code]),
      [[1, 'schema']],
    );
    assert.equal(isReady(worker), true);
  });

  test('self-described messages, among ordinary ones', async (t) => {
    const events = await pipeline(t, kafka, { source: { self_described: true } });
    const described = (columns, data) =>
      JSON.stringify({
        transform: { type: 'json', settings: { output_columns: [TIME, ...columns] } },
        data,
      });
    const offset = {
      name: 'at',
      datatype: { type: 'int32', source: { from_automatic_value: 'kafka_offset' } },
    };
    const row = (n) => ({ t: 1768478400000, n });
    await events.produce([
      ...numbered(0, 1),
      described([NUMBER, offset], [row(1), row('two'), row(2)]),
      { key: 'k', value: null },
      gzipSync(described([NUMBER, offset], row(3))),
      described([{ name: 'n', datatype: { type: 'string' } }], row(100)),
      described([{ name: 'broken', datatype: { type: 'string', script: '(' } }], row(101)),
      JSON.stringify({
        namespace_id: 'test.other',
        settings: { schema: [TIME, NUMBER] },
        data: [row(102)],
      }),
      ...range(4, 200).map((n) => described([NUMBER], row(n))),
    ]);
    const worker = events.run({ untilCaughtUp: true });
    await worker.done;
    assert.deepEqual(await events.numbers(), range(0, 200));
    const offsets = await events.read('SELECT "at" FROM {} WHERE "at" NOTNULL ORDER BY n');
    assert.deepEqual(
      offsets.map(({ at }) => at),
      [1, 1, 3],
    );
    const rejects = await rejectsOf(events);
    assert.deepEqual(
      rejects.map(({ at, code }) => [at, code]),
      [
        [1, 'value'],
        [4, 'schema'],
        [5, 'schema'],
        [6, 'schema'],
      ],
    );
    assert.match(rejects[3].reason, /"test.other", and this source feeds test.events/);
    assert.equal(await worker.metric('drops_total', 'empty'), 1);
    const [table] = (await events.catalog.definitions.snapshot()).projects[0].tables;
    assert.deepEqual(
      table.columns.map(({ name }) => name),
      ['t', 'n', 'at'],
    );
  });

  test('a self-described source needs no transform, and others do not obey such messages', async (t) => {
    const message = JSON.stringify({
      transform: transformOf(),
      data: [{ t: 1768478400000, n: 5 }],
    });
    const bare = await pipeline(t, kafka, { transform: null, source: { self_described: true } });
    await bare.produce([message, ...numbered(0, 1), '']);
    assert.deepEqual(await bare.catchUp(), { rows: 1, rejects: 1 });
    assert.deepEqual(await bare.numbers(), [5]);
    const ordinary = await pipeline(t, kafka, { topic: bare.topic });
    assert.deepEqual(await ordinary.catchUp(), { rows: 1, rejects: 1 });
    assert.deepEqual(await ordinary.numbers(), [0]);
  });

  test('rejects are copied to the dead-letter topic, and one too large for it blocks nothing', async (t) => {
    const letters = await kafka.createTopic({ config: { 'max.message.bytes': 20_000 } });
    const events = await pipeline(t, kafka, { source: { dead_letter_topic: letters } });
    const large = 'x'.repeat(30_000);
    await events.produce([{ key: 'k', value: '{"n":' }, ...numbered(0, 2), large, '{"t":"noon"}']);
    assert.deepEqual(await events.catchUp(), { rows: 2, rejects: 3 });
    const received = (await kafka.consume(letters, 3)).map(({ key, value, headers }) => {
      const header = (name) => headers[`penstock.${name}`]?.toString();
      assert.deepEqual([header('topic'), header('source')], [events.topic, 'test.events/main']);
      return [
        key?.toString(),
        value?.toString(),
        header('offset'),
        header('omitted'),
        header('reason'),
      ];
    });
    const reasons = (await rejectsOf(events)).map(({ reason }) => reason);
    assert.deepEqual(received, [
      ['k', '{"n":', '0', undefined, reasons[0]],
      [undefined, undefined, '3', 'true', reasons[1]],
      [undefined, '{"t":"noon"}', '4', undefined, reasons[2]],
    ]);
  });
});
