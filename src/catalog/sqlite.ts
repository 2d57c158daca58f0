import { closeSync, mkdirSync, openSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { DatabaseSync, type SQLInputValue } from 'node:sqlite';
import { setTimeout } from 'node:timers/promises';
import {
  SqliteAdapter,
  SqliteIntrospector,
  SqliteQueryCompiler,
  type CompiledQuery,
  type QueryResult,
} from 'kysely';
import { PenstockError, messageOf } from '../errors.ts';
import { Turns } from '../waiting.ts';
import { queryBuilder, type Database, type Sql } from './database.ts';

const LOCK_WAIT_MS = 10_000;
const MAX_PAUSE_MS = 50;

// SQLITE_BUSY, and SQLITE_PROTOCOL, which is a lost race for a lock of the write-ahead log.
const LOCKED_CODES = [5, 15];

/**
 * SQLite's own waiting would block the event loop, so a lock is only ever tried, and the waiting
 * is done here. Statements are synchronous: a transaction runs from its beginning to its end in
 * one turn of the event loop, and no timer or socket can make it hold the lock longer.
 */
export class SqliteDatabase implements Database {
  readonly dialect = 'sqlite';
  readonly name: string;
  readonly #lockWaitMs: number;
  readonly #connection: DatabaseSync;
  readonly #db: Sql;
  /** There is one connection. */
  readonly #turns = new Turns();
  #configured = false;

  constructor(path: string, lockWaitMs = LOCK_WAIT_MS) {
    this.name = resolve(path);
    this.#lockWaitMs = lockWaitMs;
    try {
      createPrivateFile(this.name);
      this.#connection = new DatabaseSync(this.name, { timeout: 0 });
    } catch (cause) {
      throw this.#failure(cause);
    }
    this.#db = queryBuilder(
      {
        createAdapter: () => new SqliteAdapter(),
        createQueryCompiler: () => new SqliteQueryCompiler(),
        createIntrospector: (db) => new SqliteIntrospector(db),
      },
      (query) => Promise.resolve(this.#execute(query)),
    );
  }

  read<T>(work: (db: Sql) => Promise<T>): Promise<T> {
    return this.#whenUnlocked(() => work(this.#db));
  }

  write<T>(work: (db: Sql) => Promise<T>): Promise<T> {
    return this.#whenUnlocked(async () => {
      this.#connection.exec('begin immediate');
      try {
        const result = await work(this.#db);
        this.#connection.exec('commit');
        return result;
      } finally {
        if (this.#connection.isTransaction) this.#connection.exec('rollback');
      }
    });
  }

  async close(): Promise<void> {
    await this.#turns.run(() => {
      if (this.#connection.isOpen) this.#connection.close();
    });
  }

  async #whenUnlocked<T>(work: () => Promise<T>): Promise<T> {
    // Pauses are added up, not read off a clock, so time spent frozen is not counted as waiting.
    for (let waitedMs = 0; ;) {
      try {
        return await this.#turns.run(() => {
          this.#configure();
          return work();
        });
      } catch (error) {
        if (!isSqliteError(error)) throw error;
        if (!isLocked(error) || waitedMs >= this.#lockWaitMs) throw this.#failure(error);
      }
      const pauseMs = 1 + Math.random() * Math.min(waitedMs, MAX_PAUSE_MS);
      waitedMs += pauseMs;
      await setTimeout(pauseMs);
    }
  }

  #configure(): void {
    if (!this.#connection.isOpen) throw this.#failure('it has been closed');
    if (this.#configured) return;
    // With a write-ahead log readers wait for nobody, and `full` syncs the log at every commit.
    this.#connection.exec(`
      pragma journal_mode = wal;
      pragma synchronous = full;
      pragma fullfsync = on;
      pragma journal_size_limit = 67108864`);
    this.#configured = true;
  }

  #execute({ sql, parameters }: CompiledQuery): QueryResult<unknown> {
    const statement = this.#connection.prepare(sql);
    const values = parameters as SQLInputValue[];
    if (statement.columns().length > 0) return { rows: statement.all(...values) };
    return { rows: [], numAffectedRows: BigInt(statement.run(...values).changes) };
  }

  #failure(cause: unknown): PenstockError {
    if (isSqliteError(cause) && isLocked(cause)) {
      const message = `the catalog ${this.name} is locked by another process`;
      const hint = 'A process that is stopped keeps the lock until it goes on or is killed.';
      return new PenstockError('unavailable', message, { cause, hint });
    }
    const message = `cannot use the catalog ${this.name}: ${messageOf(cause)}`;
    return new PenstockError('unavailable', message, { cause });
  }
}

/** The catalog holds table tokens and the key that signs logins, so others may not read it. */
function createPrivateFile(path: string): void {
  mkdirSync(dirname(path), { recursive: true });
  try {
    // Only a new file is opened: closing any descriptor of a file drops this process's locks on it.
    closeSync(openSync(path, 'wx', 0o660));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
  }
}

function isSqliteError(error: unknown): error is { errcode: number } {
  return error instanceof Error && 'errcode' in error;
}

function isLocked(error: { errcode: number }): boolean {
  return LOCKED_CODES.includes(error.errcode & 0xff);
}
