import assert from 'node:assert/strict';
import { test } from 'node:test';
import { shardOf } from '../../src/catalog/shard.ts';
import { PenstockError } from '../../src/errors.ts';
import { flush } from '../../src/ingest/flush.ts';
import { Plans } from '../../src/ingest/plans.ts';
import { Instant } from '../../src/transform/value.ts';
import { duckdb } from '../support/duckdb.ts';
import { T0, auto, column, openTable, range, transformWith } from './support.ts';

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;

async function store(world, values, more) {
  const buffer = world.buffer();
  await buffer.append(world.input(values, more));
  assert.equal(await flush(world, await buffer.seal()), 'committed');
  const partitions = await world.partitions();
  for (const { path, minTimeMs, maxTimeMs, rows } of partitions.slice(0, 20)) {
    const [found] = await duckdb(
      `SELECT epoch_ms(min(t))::DOUBLE AS minTimeMs, epoch_ms(max(t))::DOUBLE AS maxTimeMs,
         count(*)::INT AS rows FROM '${world.storage.locate(path)}'`,
    );
    assert.deepEqual(found, { minTimeMs, maxTimeMs, rows });
  }
  return partitions;
}

test('rows that alternate across a window boundary make two files', async () => {
  const world = await openTable();
  const partitions = await store(
    world,
    range(500).map((n) => ({ n, t: T0 + (n % 2 ? n - 1 : -n - 1) })),
  );
  assert.deepEqual(
    partitions.map(({ rows }) => rows),
    [250, 250],
  );
  assert.equal(partitions[1].minTimeMs, T0);
});

test('recent rows get the hot width, and older ones the cold', async (t) => {
  t.mock.timers.enable({ apis: ['Date'], now: T0 + 2 * HOUR + 32 * MINUTE });
  const world = await openTable();
  const partitions = await store(
    world,
    range(105).map((n) => ({ n, t: T0 + n * MINUTE })),
  );
  assert.deepEqual(
    partitions.map(({ rows }) => rows),
    [60, 30, 5, 5, 5],
  );
});

test('a window past the row cap is due at once, and is split', async () => {
  const world = await openTable({ settings: { stream: { cold_data_max_rows_per_partition: 40 } } });
  const values = range(100).map((n) => ({ n, t: T0 + 100 - n }));
  const buffer = world.buffer();
  await buffer.append(world.input(values));
  assert.ok(buffer.dueAtMs <= Date.now());
  assert.deepEqual(
    (await store(world, values)).map(({ rows }) => rows),
    [40, 40, 20],
  );
});

test('a backlog scattered over years is soon due, and makes few files', async () => {
  const world = await openTable();
  const values = range(5000).map((n) => ({ n, t: T0 - ((n * 7919) % 5000) * 13 * HOUR }));
  const buffer = world.buffer();
  await buffer.append(world.input(values));
  assert.ok(buffer.dueAtMs <= Date.now() + 1000);
  const partitions = await store(world, values);
  assert.ok(partitions.length > 8 && partitions.length <= 32, `${partitions.length} files`);
  assert.ok(partitions.slice(1).every((next, at) => next.minTimeMs > partitions[at].maxTimeMs));
  assert.deepEqual(await world.numbers(), range(5000));
});

test('rows are in the order of the sort keys, and then of time', async () => {
  const columns = [column('n', 'int32'), column('host', 'string'), column('code', 'int64')];
  const settings = { sort_keys: ['host', 'code'] };
  const world = await openTable({ transform: transformWith(columns), settings });
  const hosts = ['b', 'é', null, 'a', 'ab', '', 'Z'];
  await store(
    world,
    range(300).map((n) => ({ n, t: T0 + ((n * 77) % 300), host: hosts[n % 7], code: (n % 3) - 1 })),
  );
  const expected = await world.query('SELECT n FROM files ORDER BY host NULLS LAST, code, t');
  assert.deepEqual(await world.query('SELECT n FROM files'), expected);
});

test('each shard has its own file, until there are too many', async () => {
  const transform = transformWith([column('n', 'int32'), column('tenant', 'string')]);
  const world = await openTable({ transform, settings: { shard_key: 'tenant' } });
  const tenantOf = (n) => (n < 2000 ? `small ${n}` : ['large', null, ''][n % 3]);
  const partitions = await store(
    world,
    range(2300).map((n) => ({ n, t: T0 + n, tenant: tenantOf(n) })),
  );
  const rowsOf = (shard) => partitions.find((partition) => partition.shard === shard).rows;
  assert.equal(partitions.length, 257);
  assert.deepEqual([shardOf('large'), shardOf(null), null].map(rowsOf), [100, 200, 2000 - 254]);
  const paths = partitions.map(({ path }) => `'${world.storage.locate(path)}'`);
  const shards = new Map(partitions.map(({ path, shard }) => [world.storage.locate(path), shard]));
  for (const { tenant, filename } of await duckdb(
    `SELECT tenant, filename FROM read_parquet([${paths.join()}])`,
  )) {
    assert.ok([null, shardOf(tenant)].includes(shards.get(filename)));
  }
  assert.deepEqual(await world.numbers(), range(2300));
});

test('a buffer is due when a window has been idle, or open, for long enough', async (t) => {
  t.mock.timers.enable({ apis: ['Date'], now: T0 });
  const world = await openTable();
  const buffer = world.buffer();
  const dueAfter = async (waitMs, values) => {
    t.mock.timers.tick(waitMs);
    await buffer.append(world.input(values));
    return (buffer.dueAtMs - T0) / 1000;
  };
  assert.equal(buffer.dueAtMs, Infinity);
  assert.equal(await dueAfter(0, [{ t: T0 - 2 * HOUR }]), 30);
  assert.equal(await dueAfter(1000, [{ t: T0 }]), 11);
  assert.equal(await dueAfter(9000, [{ t: T0 }]), 20);
  assert.equal(await dueAfter(9000, [{ t: T0 }]), 21);
  await buffer.discard();
  assert.deepEqual([buffer.dueAtMs, buffer.byteSize], [Infinity, 0]);
  assert.equal(await dueAfter(1000, ['']), 30, 'a drop has an offset to commit too');
});

test('rejects count towards a full buffer', async () => {
  const world = await openTable();
  const buffer = world.buffer({ maxBytes: 50_000 });
  await buffer.append(world.input([{ t: T0 }]));
  assert.equal(buffer.full, false);
  await buffer.append(world.input([{ t: 'x'.repeat(50_000) }]));
  assert.deepEqual([buffer.full, buffer.dueAtMs], [true, 0]);
});

test('calls that overlap take effect in order, and a failed one adds nothing', async () => {
  const world = await openTable();
  const buffer = world.buffer();
  const rows = (...numbers) => world.input(numbers.map((n) => ({ n, t: T0 })));
  const schemas = () => Promise.reject(new PenstockError('unavailable', 'the registry is down'));
  const framed = world.input([Buffer.from([0, 0, 0, 0, 1, 2])], { schemas });
  const [, , sealed] = await Promise.all([
    buffer.append(rows(1)),
    assert.rejects(buffer.appendAll([rows(2, 'bad'), framed]), /registry is down/),
    buffer.seal(),
    buffer.append(rows(3)),
  ]);
  await flush(world, sealed);
  assert.deepEqual([await world.numbers(), await world.partitions('rejects')], [[1], []]);
  await flush(world, await buffer.seal());
  assert.deepEqual(await world.numbers(), [1, 3]);
});

test('every auto value is stamped, and one that does not apply is null', async (t) => {
  t.mock.timers.enable({ apis: ['Date'], now: T0 + 123 });
  const about = ['project', 'table', 'transform'].flatMap((kind) => [
    auto(`${kind}_name`),
    auto(`${kind}_uuid`),
    auto(`${kind}_revision`, 'int32'),
  ]);
  const texts = [
    'transform_type',
    'intake_method',
    'index_pool',
    'intake_pool',
    'kafka_topic',
    'input_filename',
  ];
  const segments = [0, 2, 5, 6].map((at) => `input_filename_segment_${at}`);
  const times = ['current_time_ms', 'receive_time_ms'].map((name) =>
    auto(name, 'epoch', { format: 'ms', resolution: 'ms' }),
  );
  const columns = [...about, ...[...texts, ...segments].map((name) => auto(name)), ...times];
  const world = await openTable({ transform: transformWith(columns) });
  const filename = 's3://bucket/2024/01/logs.json';
  await store(world, [{ t: T0 }], { origin: { method: 'batch', filename } });
  const { table } = world;
  assert.deepEqual(await world.query('SELECT * EXCLUDE (t) FROM files'), [
    {
      project_name: 'web',
      project_uuid: table.project.uuid,
      project_revision: 1,
      table_name: 'logs',
      table_uuid: table.uuid,
      table_revision: 1,
      transform_name: 'main',
      transform_uuid: table.transforms[0].uuid,
      transform_revision: 1,
      transform_type: 'json',
      intake_method: 'batch',
      index_pool: 'blue',
      intake_pool: 'blue',
      kafka_topic: null,
      input_filename: filename,
      input_filename_segment_0: 's3',
      input_filename_segment_2: 'bucket',
      input_filename_segment_5: 'logs.json',
      input_filename_segment_6: null,
      current_time_ms: new Date(T0 + 123),
      receive_time_ms: new Date(T0 + 123),
    },
  ]);
});

test('a reject keeps its bytes, its position and the ids', async () => {
  const world = await openTable();
  const bad = Buffer.from('{"t": 1, "n": "\xff', 'latin1');
  const autoValue = (name, index) =>
    ({
      kafka_offset: 2n ** 60n + BigInt(index),
      kafka_timestamp: new Instant(T0 + 5),
      kafka_key: Buffer.from([0xfe]),
      kafka_headers: new Map([
        ['trace', Buffer.from('abc')],
        ['none', null],
      ]),
    })[name];
  const origin = { method: 'kafka', sourceUuid: 'source', topic: 'events', partition: 3 };
  await store(world, [{ n: 0, t: T0 }, bad, { n: 1, t: T0 }], {
    origin,
    autoValue,
    receivedMs: T0,
  });
  const [{ reason, code, form, ...reject }] = await world.query(
    `SELECT * REPLACE (hex(data) AS data, hex(kafka_key) AS kafka_key,
       kafka_headers::VARCHAR AS kafka_headers) FROM files`,
    'rejects',
  );
  assert.match(`${form} ${code}: ${reason}`, /^(message|record) (syntax|encoding): ./);
  assert.deepEqual(reject, {
    timestamp: new Date(T0),
    data: bad.toString('hex').toUpperCase(),
    line: 1n,
    intake_method: 'kafka',
    input_filename: null,
    kafka_topic: 'events',
    kafka_partition: 3,
    kafka_offset: 2n ** 60n + 1n,
    kafka_timestamp: new Date(T0 + 5),
    kafka_key: 'FE',
    kafka_headers: '{trace=abc, none=NULL}',
    variables: [],
    project_id: world.table.project.uuid,
    table_id: world.table.uuid,
    transform_id: world.table.transforms[0].uuid,
    source_id: 'source',
  });
  assert.deepEqual(await world.numbers(), [0, 1]);
});

test('a plan is compiled once, and closed when it is both evicted and unused', async (t) => {
  const { table } = await openTable();
  const plans = new Plans(2);
  const lease = (key) => plans.lease(table, { key, value: table.transforms[0].value });
  const use = async (key) => (await lease(key))[Symbol.asyncDispose]();
  const [first, second] = await Promise.all([lease('a'), lease('a')]);
  assert.equal(first.plan, second.plan);
  const closed = t.mock.method(first.plan, 'close').mock;
  await first[Symbol.asyncDispose]();
  for (const key of ['b', 'c']) await use(key);
  assert.equal(closed.callCount(), 0);
  await second[Symbol.asyncDispose]();
  assert.equal(closed.callCount(), 1);
  assert.notEqual((await lease('a')).plan, first.plan);
});
