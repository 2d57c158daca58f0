import {
  DummyDriver,
  Kysely,
  type CompiledQuery,
  type DatabaseConnection,
  type Dialect,
  type QueryResult,
} from 'kysely';
import type { Tables } from './tables.ts';

export type Sql = Kysely<Tables>;

/**
 * Work may be run again, and must wait for nothing but its own statements, since other processes
 * wait for its locks. A failure of the database is `unavailable`.
 */
export interface Database {
  readonly dialect: 'sqlite' | 'postgres';
  /** For messages. Holds no password. */
  readonly name: string;
  /** Each statement sees one moment. Never waits for a writer. */
  read<T>(work: (db: Sql) => Promise<T>): Promise<T>;
  /** One durable transaction, which a throw undoes. */
  write<T>(work: (db: Sql) => Promise<T>): Promise<T>;
  close(): Promise<void>;
}

/** Keeps a statement well under both databases' limits on parameters, and its locks brief. */
export const BATCH_SIZE = 1000;

export function batches<T>(items: readonly T[]): T[][] {
  const count = Math.ceil(items.length / BATCH_SIZE);
  return Array.from({ length: count }, (_, n) => items.slice(n * BATCH_SIZE, (n + 1) * BATCH_SIZE));
}

type Execute = (query: CompiledQuery) => Promise<QueryResult<unknown>>;

/** Kysely builds the statements; connections and transactions stay with our two drivers. */
export function queryBuilder(dialect: Omit<Dialect, 'createDriver'>, execute: Execute): Sql {
  const connection: DatabaseConnection = {
    executeQuery: execute as DatabaseConnection['executeQuery'],
    streamQuery: () => {
      throw new Error('the catalog does not stream results');
    },
  };
  const driver = Object.assign(new DummyDriver(), {
    acquireConnection: () => Promise.resolve(connection),
  });
  return new Kysely<Tables>({ dialect: { ...dialect, createDriver: () => driver } });
}
