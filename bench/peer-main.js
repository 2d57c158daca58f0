// The whole of a peer's process: node peer-main.js ENGINE FOLDER STATEMENT...
// Plain JavaScript, so that no peer is charged for reading TypeScript.
// oxlint-disable typescript/no-unsafe-assignment, typescript/no-unsafe-call, typescript/no-unsafe-member-access
import { setTimeout } from 'node:timers/promises';

const POLL_MS = 500;
const PATIENCE_MS = 600_000;
const [engine, folder, ...statements] = process.argv.slice(2);

if (engine === 'duckdb') {
  const { DuckDBInstance } = await import('@duckdb/node-api');
  const settings = { threads: '1', autoinstall_known_extensions: 'false', temp_directory: folder };
  const connection = await (await DuckDBInstance.create(':memory:', settings)).connect();
  for (const sql of statements) await connection.run(sql);
} else {
  const { default: chdb } = await import('chdb');
  const session = new chdb.Session(folder);
  for (const sql of statements) {
    if (sql.startsWith('UNTIL ')) await until(session, sql.slice('UNTIL '.length));
    else session.query(sql, 'TabSeparated');
  }
  session.close();
}

/** Waits for a query to give 1. */
async function until(session, sql) {
  const deadline = Date.now() + PATIENCE_MS;
  while (session.query(sql, 'TabSeparated').trim() !== '1') {
    if (Date.now() > deadline) throw new Error(`never came true: ${sql}`);
    await setTimeout(POLL_MS);
  }
}
