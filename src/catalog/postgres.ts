import {
  PostgresAdapter,
  PostgresIntrospector,
  PostgresQueryCompiler,
  type CompiledQuery,
  type QueryResult,
} from 'kysely';
import { DatabaseError, Pool, TypeOverrides, types, type PoolClient } from 'pg';
import { PenstockError, messageOf } from '../errors.ts';
import { queryBuilder, type Database, type Sql } from './database.ts';

interface PostgresTimeouts {
  /** The server ends a transaction that has been silent this long, and so frees its locks. */
  readonly idleMs: number;
  /** Longer than `idleMs`, so a statement outwaits a frozen process. */
  readonly statementMs: number;
  /** For a server that says nothing at all. Longer than `statementMs`. */
  readonly replyMs: number;
  readonly connectMs: number;
}

const TIMEOUTS: PostgresTimeouts = {
  idleMs: 10_000,
  statementMs: 30_000,
  replyMs: 35_000,
  connectMs: 10_000,
};

const MAX_CONNECTIONS = 5;
const MAX_ATTEMPTS = 3;
const DEADLOCK = '40P01';

const DIALECT = {
  createAdapter: () => new PostgresAdapter(),
  createQueryCompiler: () => new PostgresQueryCompiler(),
  createIntrospector: (db: Sql) => new PostgresIntrospector(db),
};

export class PostgresDatabase implements Database {
  readonly dialect = 'postgres';
  readonly name: string;
  readonly #pool: Pool;
  readonly #begin: string;

  constructor(url: string, timeouts: PostgresTimeouts = TIMEOUTS) {
    this.name = withoutSecrets(url);
    this.#begin = beginStatement(timeouts);
    this.#pool = new Pool({
      connectionString: url,
      fallback_application_name: 'penstock',
      max: MAX_CONNECTIONS,
      connectionTimeoutMillis: timeouts.connectMs,
      query_timeout: timeouts.replyMs,
      keepAlive: true,
      allowExitOnIdle: true,
      types: numbersAsNumbers(),
    });
    // A lost connection fails the statement that uses it. Unheard, it would also end the process.
    this.#pool.on('error', () => {}).on('connect', (client) => client.on('error', () => {}));
  }

  read<T>(work: (db: Sql) => Promise<T>): Promise<T> {
    return this.#withClient((client) => work(this.#builderFor(client)));
  }

  async write<T>(work: (db: Sql) => Promise<T>): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.#withClient((client) => this.#transaction(client, work));
      } catch (error) {
        if (!isDeadlock(error) || attempt === MAX_ATTEMPTS) throw error;
      }
    }
  }

  async close(): Promise<void> {
    if (!this.#pool.ending) await this.#pool.end();
  }

  async #transaction<T>(client: PoolClient, work: (db: Sql) => Promise<T>): Promise<T> {
    await this.#ask(() => client.query(this.#begin));
    let result: T;
    try {
      result = await work(this.#builderFor(client));
    } catch (error) {
      // Otherwise the connection is about to be closed, which undoes the transaction too.
      if (!isFailure(error)) await this.#ask(() => client.query('rollback'));
      throw error;
    }
    await this.#ask(() => client.query('commit'));
    return result;
  }

  async #withClient<T>(work: (client: PoolClient) => Promise<T>): Promise<T> {
    const client = await this.#ask(() => this.#pool.connect());
    let failed = false;
    try {
      return await work(client);
    } catch (error) {
      failed = isFailure(error);
      throw error;
    } finally {
      client.release(failed);
    }
  }

  #builderFor(client: PoolClient): Sql {
    const execute = async (query: CompiledQuery): Promise<QueryResult<unknown>> => {
      const result = await this.#ask(() => client.query(query.sql, [...query.parameters]));
      return { rows: result.rows, numAffectedRows: BigInt(result.rowCount ?? 0) };
    };
    return queryBuilder(DIALECT, execute);
  }

  async #ask<T>(request: () => Promise<T>): Promise<T> {
    try {
      return await request();
    } catch (cause) {
      const message = `cannot use the catalog ${this.name}: ${messageOf(cause)}`;
      throw new PenstockError('unavailable', message, { cause });
    }
  }
}

/** Settings are made in each transaction, so that they also hold behind a connection pooler. */
function beginStatement({ idleMs, statementMs }: PostgresTimeouts): string {
  return `
    begin isolation level read committed;
    set local idle_in_transaction_session_timeout = ${idleMs};
    set local statement_timeout = ${statementMs};
    select set_config('synchronous_commit', 'on', true)
      where current_setting('synchronous_commit') = 'off'`;
}

/** Every number in the catalog was a JavaScript number when it went in. */
function numbersAsNumbers(): TypeOverrides {
  const overrides = new TypeOverrides();
  overrides.setTypeParser(types.builtins.INT8, Number);
  overrides.setTypeParser(types.builtins.NUMERIC, Number);
  return overrides;
}

function withoutSecrets(text: string): string {
  const url = URL.parse(text);
  // An unescaped "/", "?" or "#" in a password moves the rest of it past the host.
  if (url === null || `${url.pathname}${url.hash}`.includes('@') || /^[^=]*@/.test(url.search)) {
    throw new PenstockError('usage', 'the catalog URL is malformed', {
      hint: 'Write it as postgres://user:password@host:5432/database, with the password percent-encoded or in PGPASSWORD.',
    });
  }
  return `postgres://${url.host}${url.pathname}`;
}

function isFailure(error: unknown): error is PenstockError {
  return error instanceof PenstockError && error.code === 'unavailable';
}

function isDeadlock(error: unknown): boolean {
  return isFailure(error) && error.cause instanceof DatabaseError && error.cause.code === DEADLOCK;
}
