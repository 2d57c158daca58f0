import assert from 'node:assert/strict';
import { hash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import * as fc from 'fast-check';
import { openSession } from '../../src/clickhouse/engine.ts';
import { clickhouseType } from '../../src/clickhouse/types.ts';
import { Batch } from '../../src/columns/batch.ts';
import { writeParquet } from '../../src/ingest/parquet/file.ts';
import { sortByColumn } from '../../src/ingest/sort.ts';
import { parseFooter } from '../../src/storage/footer.ts';
import { duckdb } from '../support/duckdb.ts';
import { tempDir } from '../support/files.ts';

const dir = tempDir();
const clickhouse = await openSession();
after(() => clickhouse.close());

const integers = (min, max) => fc.bigInt({ min: BigInt(min), max: BigInt(max) });
const text = fc.oneof(
  fc.string({ unit: 'binary', maxLength: 6 }),
  fc.string({ unit: 'binary', maxLength: 3 }).map((end) => 'é'.repeat(31) + end),
);
const bytes = (length) => fc.uint8Array(length).map((array) => Buffer.from(array));

// Integers and times are bigints here, and every kind of text is a Buffer.
const SCALARS = {
  int8: integers(-128, 127),
  int16: integers(-32768, 32767),
  int32: integers(-(2 ** 31), 2 ** 31 - 1),
  int64: fc.oneof(integers(-(2n ** 63n), 2n ** 63n - 1n), integers(-1000, 1000)),
  uint8: integers(0, 255),
  uint16: integers(0, 65535),
  uint32: integers(0, 2 ** 32 - 1),
  uint64: fc.oneof(integers(0, 2n ** 64n - 1n), integers(2 ** 40, 2 ** 40 + 1000)),
  double: fc.double({ noNaN: true }),
  time: fc.oneof(integers(0, 2 ** 32 * 1000 - 1), integers(1.7e12, 1.7e12 + 1e6)),
  string: text.map((value) => Buffer.from(value)),
  json: text.map((value) => Buffer.from(JSON.stringify([value]))),
  binary: fc.oneof(bytes({ maxLength: 80 }), fc.constant(Buffer.alloc(70, 0xff))),
  ip: bytes({ minLength: 16, maxLength: 16 }),
  uuid: bytes({ minLength: 16, maxLength: 16 }),
};
const KINDS = Object.keys(SCALARS);
const scalar = (kind) => (kind === 'time' ? { kind, resolution: 'ms' } : { kind });

const { type: anyType } = fc.letrec((tie) => ({
  type: fc.oneof(
    { maxDepth: 4 },
    fc.constantFrom(...KINDS).map(scalar),
    fc.record({ kind: fc.constant('array'), element: tie('type') }),
    fc.record({
      kind: fc.constant('map'),
      key: fc.constantFrom('string', 'int32', 'uint64', 'time', 'uuid').map(scalar),
      value: tie('type'),
    }),
  ),
}));

function valueOf(type) {
  if (type.kind === 'array') return fc.option(fc.array(valueOf(type.element), { maxLength: 3 }));
  if (type.kind !== 'map') return fc.option(SCALARS[type.kind]);
  const entry = fc.tuple(SCALARS[type.key.kind], valueOf(type.value));
  return fc.option(
    fc.uniqueArray(entry, { maxLength: 3, selector: ([key]) => shown(type.key, key) }),
  );
}

/** Runs of values from a pool, which is how every encoding gets its turn. */
function columnOf(type) {
  const runs = fc.array(fc.tuple(fc.nat(), fc.constantFrom(1, 1, 1, 2, 9, 70)), { maxLength: 40 });
  return fc
    .tuple(fc.array(valueOf(type), { minLength: 1, maxLength: 40, size: 'max' }), runs)
    .map(([pool, picks]) => [
      ...pool,
      ...picks.flatMap(([pick, length]) => Array(length).fill(pool[pick % pool.length])),
    ]);
}

function store(column, row, value) {
  if (value === null) return;
  if (column.layout === 'number') return column.set(row, Number(value));
  if (column.layout === 'int64') return column.setBigInt(row, value);
  if (column.layout === 'bytes') return column.setBuffer(row, value);
  const first = column.addItems(value.length);
  column.set(row, first, value.length);
  value.forEach((item, at) => {
    if (column.keys) store(column.keys, first + at, item[0]);
    store(column.values, first + at, column.keys ? item[1] : item);
  });
}

function batchOf(type, values) {
  const batch = new Batch([
    { name: 'n', type: { kind: 'int32' } },
    { name: 'v', type },
  ]);
  batch.addRows(values.length);
  values.forEach((value, row) => {
    batch.columns[0].set(row, row);
    store(batch.columns[1], row, value);
  });
  return batch;
}

let files = 0;
async function write(batch, { rows = batch.liveRows(), index = true, sortedBy = [] } = {}) {
  const columns = batch.fields.map(({ name }, at) => ({ name, column: batch.columns[at], index }));
  const { chunks, ...sizes } = await writeParquet({ columns, rows, sortedBy });
  const path = join(dir, `${files++}.parquet`);
  const content = Buffer.concat(chunks);
  writeFileSync(path, content);
  assert.deepEqual(sizes, parseFooter(content, path).sizes);
  return path;
}

// A value as one line of text, built three times: here, in DuckDB and in ClickHouse.
function shown(type, value) {
  if (type.kind === 'array') return `[${(value ?? []).map((v) => shown(type.element, v)).join()}]`;
  if (type.kind === 'map') {
    const entries = (value ?? []).map(([k, v]) => `${shown(type.key, k)}:${shown(type.value, v)}`);
    return `[${entries.join()}]`;
  }
  if (value === null) return 'null';
  if (type.kind === 'double') return String(new BigUint64Array(Float64Array.of(value).buffer)[0]);
  return Buffer.isBuffer(value) ? value.toString('hex').toUpperCase() : String(value);
}

const DUCKDB = {
  list: (items, name, each) =>
    `'[' || coalesce(array_to_string(list_transform(${items}, lambda ${name}: ${each}), ','), '') || ']'`,
  entries: (map) => `map_entries(${map})`,
  entry: (name) => [`${name}.key`, `${name}.value`],
  scalar: (kind, v) =>
    ({
      time: `epoch_ms(${v})::VARCHAR`,
      double: `(${v}::BIT)::UBIGINT::VARCHAR`,
      string: `hex(${v})`,
      json: `hex(${v}::VARCHAR)`,
      binary: `hex(${v})`,
      ip: `hex(${v})`,
      uuid: `upper(replace(${v}::VARCHAR, '-', ''))`,
    })[kind] ?? `${v}::VARCHAR`,
  read: (path, type, column, where) =>
    duckdb(`SELECT n, ${column} AS shown FROM '${path}' WHERE ${where} ORDER BY n`),
  literal: (kind, value) =>
    ({
      time: () => `make_timestamptz(${value * 1000n})`,
      double: () => `'${value}'::DOUBLE`,
      string: () => `decode(unhex('${value.toString('hex')}'))`,
      binary: () => `unhex('${value.toString('hex')}')`,
      ip: () => `unhex('${value.toString('hex')}')`,
      uuid: () => `'${value.toString('hex')}'::UUID`,
    })[kind]?.() ?? String(value),
};

const CLICKHOUSE = {
  list: (items, name, each) =>
    `'[' || arrayStringConcat(arrayMap(${name} -> ${each}, ${items}), ',') || ']'`,
  entries: (map) => `arrayZip(mapKeys(${map}), mapValues(${map}))`,
  entry: (name) => [`${name}.1`, `${name}.2`],
  scalar: (kind, v) =>
    ({
      time: `toString(toUnixTimestamp64Milli(${v}))`,
      double: `toString(reinterpretAsUInt64(${v}))`,
    })[kind] ?? (kind.includes('int') ? `toString(${v})` : `hex(${v})`),
  read: (path, type, column, where) =>
    clickhouse.rows(
      `SELECT n, ${column} AS shown FROM file('${path}', Parquet, 'n Int32, v ${clickhouseType(type)}')
       WHERE ${where} ORDER BY n`,
    ),
  literal: (kind, value) =>
    ({
      time: () => `fromUnixTimestamp64Milli(toInt64(${value}))`,
      double: () => `reinterpretAsFloat64(toUInt64(${shown({ kind }, value)}))`,
      string: () => `unhex('${value.toString('hex')}')`,
      binary: () => `unhex('${value.toString('hex')}')`,
      ip: () => `toIPv6('${value.toString('hex').match(/.{4}/g).join(':')}')`,
      uuid: () => `toUUID('${value.toString('hex')}')`,
    })[kind]?.() ?? String(value),
};

function showSql(engine, type, v, depth = 0) {
  const item = `x${depth}`;
  const inner = (part, sql) => showSql(engine, part, sql, depth + 1);
  if (type.kind === 'array') return engine.list(v, item, inner(type.element, item));
  if (type.kind !== 'map') return `coalesce(${engine.scalar(type.kind, v)}, 'null')`;
  const [key, value] = engine.entry(item);
  return engine.list(
    engine.entries(v),
    item,
    `${inner(type.key, key)} || ':' || ${inner(type.value, value)}`,
  );
}

async function assertRows(engine, path, type, values, where = 'true', keep = () => true) {
  const found = await engine.read(path, type, showSql(engine, type, 'v'), where);
  const expected = values.flatMap((v, n) => (keep(v, n) ? `${n}=${shown(type, v)}` : []));
  const lines = found.map((row) => `${row.n}=${row.shown}`);
  const wrong = expected.findIndex((line, at) => line !== lines[at]);
  assert.equal(lines[wrong], expected[wrong], where);
  assert.equal(lines.length, expected.length, where);
}

const compare = (a, b) => (Buffer.isBuffer(a) ? a.compare(b) : Number(a > b) - Number(a < b));

/** Readers skip row groups and pages by their statistics, so wrong ones would lose rows here. */
async function assertFilters(engine, path, type, values, probes) {
  await assertRows(engine, path, type, values, 'v IS NULL', (v) => v === null);
  for (const probe of type.kind === 'json' ? [] : probes) {
    const where = `v = ${engine.literal(type.kind, probe)}`;
    await assertRows(engine, path, type, values, where, (v) => v !== null && !compare(v, probe));
  }
}

for (const type of KINDS.map(scalar)) {
  test(`${type.kind} reads back, whole and filtered`, async () => {
    const property = fc.asyncProperty(columnOf(type), async (values) => {
      const path = await write(batchOf(type, values));
      const ordered = values.filter((value) => value !== null).sort(compare);
      for (const engine of [DUCKDB, CLICKHOUSE]) {
        await assertRows(engine, path, type, values);
        await assertFilters(engine, path, type, values, [
          ...ordered.slice(0, 1),
          ...ordered.slice(-1),
        ]);
      }
    });
    await fc.assert(property, { seed: 1, numRuns: 6, endOnFailure: true });
  });

  test(`${type.kind} sorts stably, with nulls last`, async () => {
    const property = fc.asyncProperty(columnOf(type), async (values) => {
      const batch = batchOf(type, values);
      const rows = batch.liveRows();
      const expected = [...rows].sort((a, b) =>
        values[a] === null || values[b] === null
          ? Number(values[a] === null) - Number(values[b] === null)
          : compare(values[a], values[b]),
      );
      await sortByColumn(rows, batch.columns[1]);
      assert.deepEqual([...rows], expected);
    });
    await fc.assert(property, { seed: 2, numRuns: 20, endOnFailure: true });
  });
}

test('arrays and maps read back at any depth', async () => {
  const cases = anyType.chain((type) => fc.tuple(fc.constant(type), columnOf(type)));
  const property = fc.asyncProperty(cases, async ([type, values]) => {
    const path = await write(batchOf(type, values));
    for (const engine of [DUCKDB, CLICKHOUSE]) await assertRows(engine, path, type, values);
  });
  await fc.assert(property, { seed: 3, numRuns: 60, endOnFailure: true });
});

test('arrays ten deep read back', async () => {
  let [type, values] = [scalar('int8'), [1n, null]];
  for (let depth = 0; depth < 10; depth++) {
    [type, values] = [{ kind: 'array', element: type }, [values, [], values.slice(0, 1)]];
  }
  const path = await write(batchOf(type, values));
  for (const engine of [DUCKDB, CLICKHOUSE]) await assertRows(engine, path, type, values);
});

const scrambled = (n) => Math.imul(n, 0x9e3779b1) >>> 0;
const sixteen = (n) => Buffer.from(scrambled(n).toString(16).padStart(8, '0').repeat(4), 'hex');
const MANY_PAGES = [
  ['time', 'DELTA_BINARY_PACKED', (n) => BigInt(1.7e12 + n * 3)],
  ['int32', 'DELTA_BINARY_PACKED', (n) => BigInt((scrambled(n) >>> 3) - 2 ** 28)],
  ['uint32', 'PLAIN', (n) => BigInt(scrambled(n))],
  ['uint64', 'PLAIN', (n) => BigInt(n) << 47n],
  ['int16', 'RLE_DICTIONARY', (n) => BigInt((scrambled(n) % 3000) - 1500)],
  ['double', 'PLAIN', (n) => n / 7 - 5000],
  ['string', 'DELTA_LENGTH_BYTE_ARRAY', (n) => Buffer.from(`é${n}`)],
  ['string', 'RLE_DICTIONARY', (n) => Buffer.from(`host-${n >> 6}`)],
  ['ip', 'PLAIN', sixteen],
  ['uuid', 'RLE_DICTIONARY', (n) => sixteen(n >> 12)],
];

for (const [kind, encoding, valueAt] of MANY_PAGES) {
  test(`${kind} as ${encoding}, over pages of which one is all null`, async () => {
    const type = scalar(kind);
    const isNull = (n) => n % 5 === 0 || (n >= 32768 && n < 65536);
    const values = Array.from({ length: 70_000 }, (_, n) => (isNull(n) ? null : valueAt(n)));
    const path = await write(batchOf(type, values));
    const [, chunk] = await duckdb(`SELECT encodings FROM parquet_metadata('${path}')`);
    assert.equal(chunk.encodings.split(', ').at(-1), encoding);
    for (const engine of [DUCKDB, CLICKHOUSE]) {
      await assertRows(engine, path, type, values, 'v IS NOT NULL', (v) => v !== null);
    }
    await assertFilters(CLICKHOUSE, path, type, values, [1, 32767, 65536, 69999].map(valueAt));
  });
}

test('a few rows out of many read back, as those of one shard must', async () => {
  const isChosen = (_, n) => scrambled(n) % 40 === 0;
  for (const [kind, , valueAt] of MANY_PAGES) {
    const type = scalar(kind);
    const values = Array.from({ length: 20_000 }, (_, n) => (n % 7 === 0 ? null : valueAt(n)));
    const batch = batchOf(type, values);
    const path = await write(batch, { rows: batch.liveRows().filter(isChosen) });
    await assertRows(DUCKDB, path, type, values, 'true', isChosen);
  }
});

test('strings that outgrow the encoder’s memory read back, and so do those after them', async () => {
  const type = scalar('string');
  const textAt = (n) => `${n}:`.padEnd(n === 3 ? 70 << 20 : 1000, 'abc');
  for (const count of [5, 3]) {
    const texts = Array.from({ length: count }, (_, n) => textAt(n));
    const path = await write(
      batchOf(
        type,
        texts.map((value) => Buffer.from(value)),
      ),
    );
    assert.deepEqual(
      await duckdb(`SELECT md5(v) AS digest FROM '${path}' ORDER BY n`),
      texts.map((value) => ({ digest: hash('md5', value) })),
    );
  }
});

test('pages of arrays start with a row', async () => {
  const type = { kind: 'array', element: scalar('int32') };
  const values = Array.from({ length: 70_000 }, (_, n) => [BigInt(n), null, 7n].slice(0, n % 4));
  const path = await write(batchOf(type, values));
  for (const engine of [DUCKDB, CLICKHOUSE]) {
    await assertRows(engine, path, type, values, 'n > 65000', (_, n) => n > 65000);
  }
});

test('a large file has several row groups, in the order of the list of rows', async () => {
  const count = 300_000;
  const batch = batchOf(
    scalar('double'),
    Array.from({ length: count }, (_, n) => -n),
  );
  const path = await write(batch, { rows: batch.liveRows().reverse(), sortedBy: ['v'] });
  const [found] = await duckdb(
    `SELECT count(*) FILTER (n = ${count - 1} - file_row_number AND v = -n)::INT AS right,
       (SELECT num_row_groups::INT FROM parquet_file_metadata('${path}')) AS groups,
       (SELECT decode(value) FROM parquet_kv_metadata('${path}') WHERE key = 'penstock.layout') AS layout
     FROM read_parquet('${path}', file_row_number = true)`,
  );
  assert.deepEqual(found, { right: count, groups: 2, layout: '1' });
});

test('a column has no bounds without an index, or with a NaN', async () => {
  const bounds = async (values, index) => {
    const path = await write(batchOf(scalar('double'), values), { index });
    const sql = `SELECT stats_min_value AS min, stats_max_value AS max FROM parquet_metadata('${path}')`;
    return (await duckdb(sql))[1];
  };
  assert.deepEqual(await bounds([2, 1], true), { min: '1.0', max: '2.0' });
  assert.deepEqual(await bounds([2, 1], false), { min: null, max: null });
  assert.deepEqual(await bounds([2, Number.NaN, 1], true), { min: null, max: null });
});
