import { DuckDBInstance } from '@duckdb/node-api';

let instance;

/** Rows from DuckDB, the independent reader of our files, as plain JavaScript values. */
export async function duckdb(sql) {
  instance ??= DuckDBInstance.create(':memory:', {
    threads: '1',
    autoinstall_known_extensions: 'false',
  });
  const connection = await (await instance).connect();
  try {
    return (await connection.runAndReadAll(sql)).getRowObjectsJS();
  } finally {
    connection.closeSync();
  }
}

/** A table expression over these Parquet files. */
export function parquetFiles(paths) {
  const list = paths.map((path) => `'${path.replaceAll("'", "''")}'`).join(', ');
  return `read_parquet([${list}], union_by_name = true)`;
}
