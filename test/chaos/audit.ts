// Counts with none of Penstock's code: PostgreSQL lists the files, and DuckDB reads them.
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { duckdb, parquetFiles } from '../support/duckdb.ts';
import { tempDir } from '../support/files.ts';
import { BAD_EVERY, DAY_MS, PARTITIONS, START_MS } from './feeder.ts';

const MUST_BE_ZERO = ['lost', 'doubled', 'altered'];
const NOTHING = 'SELECT 0 AS id, true AS intact WHERE false';

const READERS = {
  rows: (files) => `
    SELECT id, id % ${BAD_EVERY} <> 0 AND text = 'message ' || id
      AND epoch_ms(t) = ${START_MS} + (id // ${PARTITIONS}) % 2 * ${DAY_MS} + id AS intact
    FROM ${files}`,
  rejects: (files) => `
    SELECT kafka_offset * ${PARTITIONS} + kafka_partition AS id,
      id % ${BAD_EVERY} = 0 AND decode(data) LIKE '{"id":' || id || ',%"message ' || id AS intact
    FROM ${files}`,
};

export async function audit(servers, sent) {
  const [rows, rejects] = [await read(servers, 'rows'), await read(servers, 'rejects')];
  const [counts] = await duckdb(`
    WITH stored AS (SELECT *, 'row' AS kind FROM (${rows})
      UNION ALL SELECT *, 'reject' FROM (${rejects}))
    SELECT ${sent} AS sent,
      count(*) FILTER (kind = 'row') AS rows,
      count(*) FILTER (kind = 'reject') AS rejects,
      ${sent} - count(DISTINCT id) FILTER (id BETWEEN 0 AND ${sent - 1}) AS lost,
      count(id) - count(DISTINCT id) AS doubled,
      count(*) FILTER (intact IS NOT TRUE OR id NOT BETWEEN 0 AND ${sent - 1}) AS altered
    FROM stored`);
  return Object.fromEntries(Object.entries(counts).map(([name, count]) => [name, Number(count)]));
}

export function problemsIn(counts) {
  return MUST_BE_ZERO.filter((name) => counts[name] !== 0).map(
    (name) => `${counts[name]} messages were ${name}.`,
  );
}

/** Downloads the live files of one kind, and gives a query over them. */
async function read({ query, storage }, kind) {
  const live = await query(
    `select path from partitions where kind = '${kind}' and deactivated_ms is null`,
  );
  const dir = tempDir();
  const files = [];
  for (const { path } of live) {
    const response = await fetch(`${storage.endpoint}/penstock/data/${path}`);
    if (!response.ok) throw new Error(`the live file ${path} is not in the storage`);
    files.push(join(dir, `${files.length}.parquet`));
    await writeFile(files.at(-1), await response.bytes());
  }
  return files.length === 0 ? NOTHING : READERS[kind](parquetFiles(files));
}
