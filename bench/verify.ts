// DuckDB reads the input and each output, and the two must agree.
import { statSync } from 'node:fs';
import { DuckDBInstance } from '@duckdb/node-api';
import type { Sample } from './bench.ts';
import type { Column } from './data/columns.ts';
import { sum } from './process.ts';

export interface Expected {
  readonly columns: readonly Column[];
  readonly rows: number;
  readonly checksum: bigint;
}

export async function duckdbRows<Row>(sql: string): Promise<Row[]> {
  const instance = await DuckDBInstance.create(':memory:', {
    autoinstall_known_extensions: 'false',
  });
  const connection = await instance.connect();
  try {
    return (await connection.runAndReadAll(sql)).getRowObjectsJS() as Row[];
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}

/** The count of a query's rows, and the sum of a hash of each, which no order changes. */
export async function digestOf(columns: readonly Column[], query: string): Promise<Expected> {
  const values = columns.map(({ name, type }) => {
    if (type === 'time') return `epoch_ms(${name})`;
    // ClickHouse's fast parser can be one bit out, and the data has three decimals.
    return type === 'double' ? `round(${name}, 6)` : `${name}::VARCHAR`;
  });
  const [digest] = await duckdbRows<Omit<Expected, 'columns'>>(
    `SELECT count(*)::DOUBLE AS rows, sum(hash(${values.join()})) AS checksum FROM (${query})`,
  );
  return { columns, ...digest! };
}

export function duckdbString(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

export function parquetSource(paths: readonly string[], options = ''): string {
  return `read_parquet([${paths.map(duckdbString).join()}]${options})`;
}

/** Fails unless the files hold exactly the rows expected. */
export async function verify(
  paths: readonly string[],
  expected: Expected,
): Promise<Pick<Sample, 'rows' | 'fileBytes'>> {
  const { rows, checksum } = await digestOf(expected.columns, `FROM ${parquetSource(paths)}`);
  if (rows !== expected.rows || checksum !== expected.checksum) {
    const wanted = `${expected.rows} with ${expected.checksum}`;
    throw new Error(`${paths[0]}: ${rows} rows with checksum ${checksum}, and not ${wanted}`);
  }
  return { rows, fileBytes: sum(paths.map((path) => statSync(path).size)) };
}
