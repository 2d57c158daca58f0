import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import avsc from 'avsc';
import { flush } from '../../src/ingest/flush.ts';
import { replay } from '../../src/ingest/replay.ts';
import { Instant } from '../../src/transform/value.ts';
import { until } from '../support/wait.ts';
import { T0, auto, column, openTable, range, transformWith, withFault } from './support.ts';

/** Refuses an `n` above `max`, so that raising it mends the transform. */
const upTo = (max, more = [], ...rest) =>
  transformWith([column('n', 'int32', { limits: { max } }), ...more], ...rest);
const mend = (world, transform) => world.apply({ 'transforms/main.json': transform });
const rowsOf = (numbers) => numbers.map((n) => ({ t: T0, n }));

async function store(world, values, more) {
  const buffer = world.buffer();
  await buffer.append(world.input(values, more));
  await flush(world, await buffer.seal());
}

function run(world, options = {}) {
  return replay(world, world.table, { ...world.options, schemasOf: () => undefined, ...options });
}

test('replay stores what is mended, and keeps the rest for another time', async () => {
  const world = await openTable({ transform: upTo(0) });
  const input = rowsOf(range(4))
    .map((row) => JSON.stringify(row))
    .join('\n');
  await world.run(['ingest', 'web.logs', '-'], { input });
  const replayed = async (...flags) => {
    const { status, stdout } = await world.run(['replay', 'web.logs', ...flags]);
    const { rows, outstanding } = JSON.parse(stdout);
    return { status, rows, outstanding, stored: await world.numbers() };
  };
  await mend(world, upTo(2));
  assert.deepEqual(await replayed('--dry-run'), {
    status: 1,
    rows: 2,
    outstanding: 1,
    stored: [0],
  });
  assert.deepEqual(await replayed(), { status: 1, rows: 2, outstanding: 1, stored: [0, 1, 2] });
  const [left, ...others] = await world.query('SELECT line, form, reason FROM files', 'rejects');
  assert.deepEqual([left.line, left.form, others], [4n, 'record', []]);
  assert.match(left.reason, /\b2\b/);
  await mend(world, upTo(3));
  assert.deepEqual(await replayed(), { status: 0, rows: 1, outstanding: 0, stored: range(4) });
  assert.deepEqual(await world.partitions('rejects'), []);
});

test('a replay that changes nothing writes nothing', async () => {
  const world = await openTable({ transform: upTo(0) });
  await store(world, rowsOf([1]));
  const before = await world.storedFiles();
  assert.equal((await run(world)).outstanding, 1);
  assert.deepEqual(await world.storedFiles(), before);
});

test('a replay that is overtaken by another stores nothing twice', async () => {
  const world = await openTable({ transform: upTo(0) });
  for (const numbers of [
    [1, 2],
    [3, 99],
  ])
    await store(world, rowsOf(numbers));
  await mend(world, upTo(10));
  const catalog = withFault(world.catalog, {
    async commit(commit) {
      assert.equal((await run(world)).rows, 3);
      return world.catalog.commit(commit);
    },
  });
  const { rows, outstanding } = await run({ ...world, catalog });
  assert.deepEqual([rows, outstanding, await world.numbers()], [0, 1, [1, 2, 3]]);
});

test('after SIGKILL, two replays at once store each reject once', async () => {
  const world = await openTable({ transform: upTo(-1) });
  // A file for each hour keeps the first replay writing for long enough to be killed.
  await store(
    world,
    range(150).map((n) => ({ n, t: T0 + n * 3_600_000 })),
  );
  await mend(world, upTo(1000));
  const killed = world.start(['replay', 'web.logs']);
  await until('it has written a file', async () => (await world.storedFiles()).length > 1);
  killed.child.kill('SIGKILL');
  await killed.exited;
  const runs = await Promise.all([1, 2].map(() => world.run(['replay', 'web.logs'])));
  assert.deepEqual(
    runs.map(({ status }) => status),
    [0, 0],
  );
  assert.deepEqual(await world.numbers(), range(150));
});

test('replayed rows have the auto values and variables that they arrived with', async () => {
  const text = { type: 'string' };
  const columns = [
    ...['intake_method', 'kafka_topic', 'kafka_key'].map((name) => auto(name)),
    ...['kafka_partition', 'kafka_offset'].map((name) => auto(name, 'int64')),
    ...['kafka_timestamp', 'receive_time'].map((name) => auto(name, 'datetime')),
    auto('kafka_headers', 'map', { elements: [text, text] }),
    column('region', 'string', { source: { from_variable: 'region' } }),
  ];
  const world = await openTable({ transform: upTo(1, columns) });
  const autoValue = (name) =>
    ({
      kafka_offset: 2n ** 60n + 1n,
      kafka_timestamp: new Instant(T0 + 5000),
      kafka_key: Buffer.from('clé'),
      kafka_headers: new Map([
        ['trace', Buffer.from('abc')],
        ['__proto__', Buffer.from('x')],
        ['1', null],
        ['é', Buffer.from('')],
      ]),
    })[name];
  const origin = { method: 'kafka', sourceUuid: 'gone', topic: 'events', partition: 3 };
  await store(world, rowsOf([1, 2, 3]), {
    origin,
    autoValue,
    receivedMs: T0,
    variables: { region: 'eu' },
  });
  for (const max of [2, 3]) {
    await mend(world, upTo(max, columns));
    await run(world);
  }
  const [direct, ...replayed] = await world.query('SELECT * EXCLUDE (n) FROM files ORDER BY n');
  assert.deepEqual(
    [direct.kafka_key, direct.region, direct.receive_time],
    ['clé', 'eu', new Date(T0)],
  );
  assert.deepEqual(replayed, [direct, direct]);
});

test('a CSV line is replayed without losing it to skip_head or compression', async () => {
  const settings = { compression: 'gzip', format_details: { skip_head: 1 } };
  const csv = (max) => {
    const transform = upTo(max, [], settings, 'csv');
    transform.settings.output_columns.forEach((each, position) => (each.position = position));
    return transform;
  };
  const world = await openTable({ transform: csv(1) });
  await store(world, [gzipSync(`t,n\n${T0},1\n${T0},2\n`)]);
  await mend(world, csv(2));
  await run(world);
  assert.deepEqual(await world.numbers(), [1, 2]);
});

test("Avro is replayed through its source's registry", async () => {
  const fields = ['t', 'n'].map((name) => ({ name, type: 'long' }));
  const schema = { type: 'record', name: 'event', fields };
  const framed = (id, n) =>
    Buffer.concat([
      Buffer.from([0, 0, 0, 0, id]),
      avsc.Type.forSchema(schema).toBuffer({ t: T0, n }),
    ]);
  const registryOf =
    (...ids) =>
    async (id) =>
      ids.includes(id) ? { type: 'AVRO', text: JSON.stringify(schema), references: [] } : undefined;
  const settings = { bootstrap_servers: ['127.0.0.1:9092'], topics: ['events'] };
  const world = await openTable({
    transform: upTo(1),
    files: { 'sources/main.json': { settings } },
  });
  const origin = {
    method: 'kafka',
    sourceUuid: world.table.sources[0].uuid,
    topic: 'events',
    partition: 0,
  };
  await store(world, [framed(1, 1), framed(1, 2), framed(2, 3)], {
    origin,
    schemas: registryOf(1),
  });
  await mend(world, upTo(3));
  await run(world, { schemasOf: () => registryOf(1, 2) });
  assert.deepEqual(await world.numbers(), [1, 2, 3]);
});

test('rejects of a self-described transform wait until a transform is named', async () => {
  const world = await openTable({ transform: upTo(0) });
  await store(world, rowsOf([1]), {
    transform: { key: 'inline', value: world.table.transforms[0].value },
  });
  await store(world, rowsOf([2]));
  await mend(world, upTo(2));
  const { untried } = await run(world);
  assert.deepEqual([untried, await world.numbers()], [1, [2]]);
  await run(world, { transform: world.table.transforms[0] });
  assert.deepEqual([await world.numbers(), await world.partitions('rejects')], [[1, 2], []]);
});
