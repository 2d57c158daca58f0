// ClickHouse and DuckDB doing our job: one thread, the same columns, time order, zstd level 1.
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { quoteString } from '../src/clickhouse/sql-text.ts';
import type { Contender } from './bench.ts';
import { TYPES, declared, selectList, topFields, type Column } from './data/columns.ts';
import type { Dataset } from './data/datasets.ts';
import { Program } from './process.ts';
import { duckdbString, verify, type Expected } from './verify.ts';

const PEER_MAIN = fileURLToPath(new URL('peer-main.js', import.meta.url));

const CLICKHOUSE_SETTINGS = {
  max_threads: 1,
  max_insert_threads: 1,
  input_format_parallel_parsing: 0,
  output_format_parallel_formatting: 0,
  output_format_parquet_parallel_encoding: 0,
  output_format_parquet_compression_method: 'zstd',
  output_format_compression_level: 1,
  // A flush writes none either.
  output_format_parquet_write_bloom_filter: 0,
  date_time_input_format: 'best_effort',
};

export const TUNE_CLICKHOUSE = `SET ${Object.entries(CLICKHOUSE_SETTINGS)
  .map(([name, value]) => `${name} = '${value}'`)
  .join()}`;

export function clickhouseStructure({ columns, nullable }: Dataset): string {
  const scalar = ({ type }: Column): string =>
    nullable && type !== 'time' ? `Nullable(${TYPES[type].clickhouse})` : TYPES[type].clickhouse;
  return declared(topFields(columns, scalar, (fields) => `Tuple(${declared(fields)})`));
}

export function clickhouseQuery(dataset: Dataset, path: string): string {
  const format = dataset.format === 'csv' ? 'CSV' : 'JSONEachRow';
  const file = `file(${quoteString(path)}, ${format}, ${quoteString(clickhouseStructure(dataset))})`;
  return `SELECT ${selectList(dataset.columns)} FROM ${file}`;
}

export function clickhouseWrite(query: string, output: string): string {
  return `INSERT INTO FUNCTION file(${quoteString(output)}, Parquet) ${query} ORDER BY timestamp`;
}

export function duckdbQuery({ columns, format }: Dataset, path: string): string {
  const types = topFields<string>(
    columns,
    ({ type }) => TYPES[type].duckdb,
    (fields) => `STRUCT(${declared(fields)})`,
  );
  const list = `columns = {${types.map(([name, type]) => `${name}: '${type}'`).join()}}`;
  const file =
    format === 'csv'
      ? `read_csv(${duckdbString(path)}, ${list}, header = false, auto_detect = false)`
      : `read_json(${duckdbString(path)}, ${list}, format = 'newline_delimited')`;
  return `SELECT ${selectList(columns)} FROM ${file}`;
}

export function peersOn(dataset: Dataset, path: string, expected: Expected): Contender[] {
  const options = 'FORMAT parquet, COMPRESSION zstd, COMPRESSION_LEVEL 1, WRITE_BLOOM_FILTER false';
  return [
    peer('ClickHouse', expected, (output) => [
      TUNE_CLICKHOUSE,
      clickhouseWrite(clickhouseQuery(dataset, path), output),
    ]),
    peer('DuckDB', expected, (output) => [
      `COPY (${duckdbQuery(dataset, path)} ORDER BY timestamp) TO ${duckdbString(output)} (${options})`,
    ]),
  ];
}

export function runPeer(engine: string, dir: string, statements: readonly string[]): Program {
  return new Program([PEER_MAIN, engine, join(dir, 'engine'), ...statements]);
}

function peer(name: string, expected: Expected, sql: (output: string) => string[]): Contender {
  return {
    name,
    async run(dir) {
      const output = join(dir, 'output.parquet');
      const usage = await runPeer(name.toLowerCase(), dir, sql(output)).finished;
      return { ...usage, ...(await verify([output], expected)) };
    },
  };
}
