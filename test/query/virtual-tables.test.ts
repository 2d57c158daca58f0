import assert from 'node:assert/strict';
import { statSync } from 'node:fs';
import { test } from 'node:test';
import { duckdb } from '../support/duckdb.ts';
import { SECONDS, openLake, transform } from './lake.ts';

const lake = await openLake({
  'my-shop/page-views/transforms/web.json': transform({
    at: SECONDS,
    page: 'string',
    load: 'double',
  }),
  'my-shop/page-views/transforms/app.json': transform(
    { at: SECONDS, screen: 'string' },
    { is_default: false },
  ),
  'my-shop/empty/transforms/web.json': transform({ at: SECONDS }),
});

const TODAY = new Date().toISOString().slice(0, 10);
const views = Array.from({ length: 300 }, (_, n) => ({
  at: `2023-03-01T10:00:${10 + (n % 20)}Z`,
  page: `/page/${n % 3}`,
  load: n,
}));
await lake.ingest('my-shop.page-views', [...views, '{"at": "never"}']);
await lake.ingest('my-shop.page-views', [{ at: `${TODAY}T00:00:00Z`, screen: 'cart' }], 'app');

const table = (suffix) => `\`my-shop\`.\`page-views#.${suffix}\``;
const FILES = (await lake.partitions('my-shop.page-views')).map(({ path }) =>
  lake.storage.locate(path),
);

test('#.catalog has a row for each file, whose three sizes add up to its size', async () => {
  const rows = await lake.rows(`SELECT * FROM ${table('catalog')} LIMIT 10`);
  assert.deepEqual(Object.keys(rows[0]), [
    'partition',
    'min_timestamp',
    'max_timestamp',
    'manifest_size',
    'data_size',
    'index_size',
    'rows',
    'mem_size',
    'root_path',
    'shard_key',
  ]);
  assert.deepEqual(
    rows.map((row) => `${row.root_path}/${row.partition}`),
    FILES,
  );
  assert.deepEqual(
    [rows[0].min_timestamp, rows[0].max_timestamp, rows[0].rows],
    ['2023-03-01 10:00:10', '2023-03-01 10:00:29', 300],
  );
  const total = await lake.query(
    `SELECT sum(manifest_size + data_size + index_size) as total_size FROM ${table('catalog')}`,
  );
  assert.equal(Number(total.text), statSync(FILES[0]).size + statSync(FILES[1]).size);
  assert.equal(total.partitionsOpened, 0);
});

test('#.catalog gives the sizes of recent partitions by day', async () => {
  const sql = `WITH 1048576 as mb, 1073741824 as gb
    SELECT toStartOfDay(min_timestamp) as time, count(rows) as partitions,
      countIf(mem_size < 1 * mb) as "< 1MB",
      countIf(mem_size >= 500 * mb and mem_size < gb) as " < 1 GB"
    FROM "my-shop"."page-views#.catalog"
    where min_timestamp >= now() - INTERVAL 10 DAY GROUP BY time ORDER BY time DESC`;
  assert.deepEqual(await lake.rows(sql), [
    { time: `${TODAY} 00:00:00`, partitions: 1, '< 1MB': 1, ' < 1 GB': 0 },
  ]);
});

test('#.metadata describes the columns that each file has', async () => {
  const rows = await lake.rows(`SELECT * FROM ${table('metadata')}`);
  assert.deepEqual(
    rows.map((row) => [
      row.column_name,
      row.column_order,
      row.column_index,
      row.column_type,
      row.column_unique_values,
    ]),
    [
      ['at', 0, 1, 'DateTime', 20],
      ['page', 1, 1, 'Nullable(String)', 3],
      ['load', 2, 0, 'Nullable(Float64)', 300],
      ['at', 0, 1, 'DateTime', 1],
      ['screen', 1, 1, 'Nullable(String)', 1],
    ],
  );
  // Three values of seven bytes, each after a length of four.
  assert.equal(rows[1].dict_uncompressed_bytes, 33);
  const [{ span }] = await duckdb(`SELECT (data_page_offset - dictionary_page_offset)::INT AS span
    FROM parquet_metadata('${FILES[0]}') WHERE path_in_schema = 'page'`);
  const headerSize = span - rows[1].dict_compressed_bytes;
  assert.ok(headerSize > 8 && headerSize < 32, `a header of ${headerSize} bytes`);
});

test('#.metadata tells when each column was in use', async () => {
  const sql = `SELECT column_name, min(min_timestamp) AS first_appearance, max(max_timestamp) AS last_appearance
    FROM ${table('metadata')} GROUP BY column_name ORDER BY first_appearance, column_name`;
  assert.deepEqual(await lake.arrays(sql), [
    ['at', '2023-03-01 10:00:10', `${TODAY} 00:00:00`],
    ['load', '2023-03-01 10:00:10', '2023-03-01 10:00:29'],
    ['page', '2023-03-01 10:00:10', '2023-03-01 10:00:29'],
    ['screen', `${TODAY} 00:00:00`, `${TODAY} 00:00:00`],
  ]);
});

test('#.rejects has the input and the reason, and is pruned by when it was received', async () => {
  const [reject, ...others] = await lake.rows(`SELECT * FROM ${table('rejects')}`);
  assert.deepEqual([reject.data, reject.intake_method, others], ['{"at": "never"}', 'stream', []]);
  assert.match(reject.reason, /never/);
  const old = await lake.query(
    `SELECT count() FROM ${table('rejects')} WHERE timestamp < '2020-01-01'`,
  );
  assert.deepEqual([old.text, old.partitionsOpened], ['0\n', 0]);
});

test('a table with no files, and its virtual tables, are empty', async () => {
  for (const suffix of ['', '#.catalog', '#.metadata', '#.rejects']) {
    assert.deepEqual(await lake.rows(`SELECT * FROM \`my-shop.empty${suffix}\``), []);
  }
});

test('a query sees one list of files, however often it names the table', async (t) => {
  const listing = t.mock.method(lake.catalog, 'partitions');
  const sql = `SELECT (SELECT sum(rows) FROM ${table('catalog')}), (SELECT count() FROM \`my-shop.page-views\`), count()
    FROM \`my-shop\`.\`page-views\` WHERE at < '2024-01-01'`;
  assert.deepEqual(await lake.arrays(sql), [[301, 301, 300]]);
  assert.equal(listing.mock.callCount(), 1);
});
