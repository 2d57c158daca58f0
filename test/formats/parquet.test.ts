import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { parse } from 'csv-parse/sync';
import { formatText } from '../../src/transform/json/format.ts';
import { readParquet } from '../../src/transform/parquet/reader.ts';
import { Decimal, Instant } from '../../src/transform/value.ts';
import { duckdb } from '../support/duckdb.ts';
import { tempDir } from '../support/files.ts';
import { needsSharedData, sharedData } from '../support/needs.ts';
import { runTransform, transformDocument } from '../support/transform.ts';
import { runFile, UNTIMED, withoutTime } from './harness.ts';

const dir = tempDir();
let written = 0;

async function write(select, options = '') {
  const path = join(dir, `${written++}.parquet`);
  await duckdb(`COPY (${select}) TO '${path}' (FORMAT parquet${options && `, ${options}`})`);
  return path;
}

const readAll = async (input) => (await Array.fromAsync(readParquet(input))).flat();
const parquetTransform = (columns, settings) => transformDocument(columns, settings, 'parquet');

/** One form for our values and DuckDB's. Structs and maps both become lists of pairs. */
function plain(value) {
  if (value instanceof Instant) return `time ${value.epochMs}`;
  if (value instanceof Date) return `time ${value.getTime()}`;
  if (value instanceof Decimal) return String(Number(value.text));
  if (value instanceof Uint8Array) return Buffer.from(value).toString('latin1');
  if (typeof value === 'string') return Buffer.from(value).toString('latin1');
  if (value === null || typeof value !== 'object') return value === null ? null : String(value);
  if (value instanceof Map) return [...value].map(([key, member]) => [key, plain(member)]);
  if (!Array.isArray(value)) return plain(new Map(Object.entries(value)));
  const isMap =
    value.length > 0 && value.every((item) => String(Object.keys(item ?? 0)) === 'key,value');
  return isMap ? value.map((pair) => [plain(pair.key), plain(pair.value)]) : value.map(plain);
}

async function agreesWithDuckdb(path) {
  const expected = await duckdb(`SELECT * FROM read_parquet('${path}')`);
  assert.deepEqual(plain(await readAll(path)), plain(expected));
  assert.deepEqual(plain(await readAll(readFileSync(path))), plain(expected));
}

const corpus = sharedData('parquet-testing');
const published = existsSync(corpus)
  ? readdirSync(corpus).filter((name) => name.endsWith('.parquet'))
  : [];

const fromCorpus = (columns, name) => duckdb(`SELECT ${columns} FROM '${join(corpus, name)}'`);
const likeLz4Raw = async (rows) =>
  assert.deepEqual(plain(rows), plain(await fromCorpus('*', 'lz4_raw_compressed.parquet')));

/** One has a published answer. DuckDB cannot read the rest, but each repeats data that it can. */
const OTHER_ANSWERS = {
  'hadoop_lz4_compressed.parquet': likeLz4Raw,
  'non_hadoop_lz4_compressed.parquet': likeLz4Raw,
  'byte_stream_split_extended.gzip.parquet': async (rows) => {
    const twins = await fromCorpus("COLUMNS('_plain$')", 'byte_stream_split_extended.gzip.parquet');
    for (const suffix of ['_plain', '_byte_stream_split']) {
      const values = (row) =>
        [...row].filter(([key]) => key.endsWith(suffix)).map(([, value]) => value);
      assert.deepEqual(plain(rows.map(values)), plain(twins.map(Object.values)));
    }
  },
  // But this one, which holds the keys 1 to 9 three times: with nulls, with no values, as a list.
  'map_no_value.parquet': (rows) =>
    assert.deepEqual(
      rows.map((row) => [...row.values()]),
      [1, 4, 7].map((first) => {
        const keys = [first, first + 1, first + 2];
        const map = new Map(keys.map((key) => [String(key), null]));
        return [map, map, keys];
      }),
    ),
  'int96_from_spark.parquet': (rows) =>
    assert.deepEqual(
      rows.map((row) => row.get('a') && row.get('a').physical / 1000n),
      [
        1704141296123456n,
        1704070800000000n,
        253402225200000000n,
        1735599600000000n,
        null,
        9089380393200000000n,
      ],
    ),
};

test("Apache's parquet-testing files", needsSharedData, async (t) => {
  assert.equal(published.length, 56);
  for (const name of published) {
    await t.test(name, async () => {
      const path = join(corpus, name);
      const answer = path.replace('.parquet', '_expect.csv');
      if (name in OTHER_ANSWERS) return OTHER_ANSWERS[name](await readAll(path), path);
      if (!existsSync(answer)) return agreesWithDuckdb(path);
      const texts = (row) => [...row.values()].map((value) => formatText(value ?? ''));
      assert.deepEqual((await readAll(path)).map(texts), parse(readFileSync(answer), { from: 2 }));
    });
  }
});

const NESTED = `
  SELECT i, CASE WHEN i % 3 > 0 THEN 'ship ' || i % 7 END AS name,
    CASE WHEN i % 5 > 0 THEN [[i, NULL], [], NULL, range(i % 4)] END AS grid,
    CASE WHEN i % 4 > 0 THEN {'at': {'lat': i / 8}, 'crew': [{'n': i}, NULL]} END AS log,
    MAP {'__proto__': [i], '9': NULL, '1': []} AS tags
  FROM range(2500) t(i)`;

for (const codec of ['uncompressed', 'snappy', 'gzip', 'zstd', 'brotli', 'lz4_raw']) {
  test(`nested data in several row groups, with ${codec}`, async () => {
    const version = codec.length % 2 ? 'v1' : 'v2';
    const options = `COMPRESSION ${codec}, ROW_GROUP_SIZE 2048, PARQUET_VERSION ${version}`;
    await agreesWithDuckdb(await write(NESTED, options));
  });
}

test('logical types are honoured, and an integer column gets the physical value', async () => {
  const cases = [
    [
      "TIMESTAMP '2024-03-01 10:00:00.123456'",
      { type: 'datetime', resolution: 'ms' },
      new Date('2024-03-01T10:00:00.123Z'),
    ],
    [
      "TIMESTAMP '2024-03-01 10:00:00.123456'",
      { type: 'epoch', format: 's' },
      new Date('2024-03-01T10:00:00Z'),
    ],
    ["TIMESTAMP '2024-03-01 10:00:00.123456'", 'int64', 1709287200123456n],
    ["TIMESTAMP '1969-12-31 23:59:59.999999'", 'string', '1969-12-31T23:59:59.999999Z'],
    ["TIMESTAMP_NS '2024-03-01 10:00:00.000000007'", 'string', '2024-03-01T10:00:00.000000007Z'],
    ["TIMESTAMP_MS '2024-03-01 10:00:00.5'", 'uint64', 1709287200500n],
    ["DATE '2024-02-29'", 'datetime', new Date('2024-02-29Z')],
    ["DATE '2024-02-29'", 'string', '2024-02-29'],
    ["DATE '1970-01-11'", 'int32', 10],
    ["TIME '12:00:01.5'", 'string', '12:00:01.500'],
    ['-0.05::DECIMAL(4, 2)', 'double', -0.05],
    [
      '-1234567890123456789012345678.90::DECIMAL(38, 2)',
      'string',
      '-1234567890123456789012345678.90',
    ],
    ['9007199254740993::DECIMAL(18, 1)', 'int64', 9007199254740993n],
    ['18446744073709551615::UBIGINT', 'uint64', 18446744073709551615n],
    ['4294967295::UINTEGER', 'uint32', 4294967295],
    ["UUID '0f8fad5b-d9cb-469f-a165-70867728950e'", 'uuid', '0f8fad5b-d9cb-469f-a165-70867728950e'],
    [`'{"id": 9007199254740993}'::JSON`, 'string', '{"id":9007199254740993}'],
    ["INTERVAL '14 months 3 days 1.5 seconds'", 'string', 'P14M3DT1.5S'],
    ["'\ufeffa\ufffd'", 'string', '\ufeffa\ufffd'],
  ];
  const path = await write(
    `SELECT ${cases.map(([sql], n) => `${sql as string} AS c${n}`).join(', ')}`,
  );
  const columns = Object.fromEntries(cases.map(([, type], n) => [`c${n}`, type]));
  const { rows, rejects } = await runFile(parquetTransform({ ...UNTIMED, ...columns }), path);
  assert.deepEqual(rejects, []);
  assert.deepEqual(
    Object.values(withoutTime(rows)[0]),
    cases.map(([, , expected]) => expected),
  );
});

test('columns are mapped by name, field, pointer and flattening, from a file or a message', async () => {
  const path = await write(`SELECT 1709287200 AS seen, '10.1.2.3' AS peer_address, 'x' AS unused,
    {'berth': {'quay': 'North'}} AS place, [4, 5] AS cranes`);
  const strategies = {
    map_flattening_strategy: { left: '.', right: '' },
    slice_flattening_strategy: { left: '[', right: ']' },
  };
  const document = parquetTransform(
    {
      seen: { type: 'epoch', format: 's', primary: true },
      peer: { type: 'string', source: { from_input_field: 'peer_address' } },
      quay: { type: 'string', source: { from_json_pointers: ['/place/berth/quay'] } },
      'place.berth.quay': 'string',
      'cranes[1]': 'uint8',
    },
    { format_details: { flattening: { active: true, ...strategies } } },
  );
  const seen = new Date('2024-03-01T10:00:00Z');
  const row = {
    seen,
    peer: '10.1.2.3',
    quay: 'North',
    'place.berth.quay': 'North',
    'cranes[1]': 5,
  };
  assert.deepEqual((await runFile(document, path)).rows, [row]);
  const bytes = readFileSync(path);
  assert.deepEqual((await runTransform(document, [bytes, gzipSync(bytes)])).rows, [row, row]);
});

test('bytes that are not UTF-8 reject their row, and are not replaced', async () => {
  const path = await write(String.raw`SELECT unnest(['ok'::BLOB, 'caf\xE9'::BLOB]) AS word`);
  const { rows, rejects } = await runFile(parquetTransform({ ...UNTIMED, word: 'string' }), path);
  assert.deepEqual(withoutTime(rows), [{ word: 'ok' }]);
  assert.match(rejects[0].reason, /not UTF-8/);
});

test('what is not whole Parquet is refused with its cause', async () => {
  const bytes = readFileSync(await write(`${NESTED} LIMIT 3`));
  await assert.rejects(readAll(Buffer.from('{"a":1}')), /not a Parquet file.*uncompressed JSON/);
  await assert.rejects(readAll(bytes.subarray(0, -3)), /cut off/);
  await assert.rejects(readAll(Buffer.from('PAR1')), /cut off/);
  await assert.rejects(readAll(join(dir, 'absent')), { code: 'ENOENT' });
  for (let at = 0; at < bytes.length; at++) {
    const damaged = Buffer.from(bytes);
    damaged[at] ^= at % 2 ? 0xff : 0x41;
    await readAll(damaged).catch((error) => assert.equal(error.code, 'bad_data', error.stack));
  }
});

test("a page's checksum is checked", needsSharedData, async () => {
  const bytes = readFileSync(join(corpus, 'datapage_v1-uncompressed-checksum.parquet'));
  bytes[500] ^= 1;
  await assert.rejects(readAll(bytes), /column "a".*checksum does not match/);
});

test('a small message that stands for too much is refused; as a file it streams', async () => {
  const path = await write(
    "SELECT repeat('x', 100000) AS text FROM range(3000)",
    'COMPRESSION zstd',
  );
  await assert.rejects(readAll(readFileSync(path)), { rejectCode: 'too_large' });
  const sizes = await Array.fromAsync(readParquet(path), (batch) => batch.length);
  assert.equal(
    sizes.reduce((sum, size) => sum + size),
    3000,
  );
  assert.ok(Math.max(...sizes) < 100);
});
