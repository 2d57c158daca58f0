// The embedded ClickHouse, for SQL that we wrote. Users' SQL runs in a `Sandbox`.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Session as Connection } from 'chdb';
import { asBuffer } from '../columns/bytes.ts';
import { PenstockError, messageOf } from '../errors.ts';
import { Turns } from '../waiting.ts';
import { quoteString } from './sql-text.ts';

export type Settings = Readonly<Record<string, string | number>>;

const BASE_SETTINGS: Settings = {
  session_timezone: 'UTC',
  // The default maps files into memory, where a failing disk is a signal and not an error.
  storage_file_read_method: 'pread',
  // A list of files is part of the text of a query.
  max_query_size: 1 << 30,
  output_format_json_quote_64bit_integers: 1,
};

/** chdb allows one data folder for each process. */
let folder: string | undefined;

/** Has the engine keep its scratch files in a folder that the caller will remove. */
export function useEngineFolder(path: string): void {
  folder = path;
}

/** One connection, with its own settings and temporary tables. Its queries run in turn. */
export class Session {
  readonly #connection: Connection;
  readonly #turns = new Turns();

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Runs off the event loop. Fails with `query_failed`. */
  query(sql: string, format = 'TabSeparated'): Promise<Buffer> {
    return this.#turns.run(() => this.#run(sql, format));
  }

  /** 64-bit integers come as strings. */
  async rows<Row>(sql: string): Promise<Row[]> {
    return parseRows(await this.query(sql, 'JSONEachRow'));
  }

  async set(settings: Settings): Promise<void> {
    const assignments = Object.entries(settings).map(
      ([name, value]) => `${name} = ${typeof value === 'string' ? quoteString(value) : value}`,
    );
    if (assignments.length > 0) await this.query(`SET ${assignments.join(', ')}`);
  }

  /** Waits for the queries under way: the engine aborts if one loses its connection. */
  close(): Promise<void> {
    return this.#turns.run(() => this.#connection.close());
  }

  async #run(sql: string, format: string): Promise<Buffer> {
    try {
      const bytes = (await this.#connection.queryAsync(sql, { format })).bytes();
      return asBuffer(bytes);
    } catch (error) {
      // chdb keeps what a failed query had written, and puts it in front of the next result.
      await this.#connection.queryAsync('SELECT 1', { format: 'CSV' }).catch(() => {});
      // No cause is kept, since the engine may quote SQL that holds credentials.
      throw new PenstockError('query_failed', tidyMessage(messageOf(error)));
    }
  }
}

/** The first call loads the engine. It stops with the last session, so keep one while busy. */
export async function openSession(settings: Settings = {}): Promise<Session> {
  const { default: chdb } = await import('chdb');
  const fresh = folder === undefined;
  const path = (folder ??= mkdtempSync(join(tmpdir(), 'penstock-engine-')));
  const session = new Session(new chdb.Session(path));
  // Registered after chdb's own exit hook, which closes the connections.
  if (fresh) process.on('exit', () => rmSync(path, { recursive: true, force: true }));
  try {
    await session.set({ ...BASE_SETTINGS, ...settings });
  } catch (error) {
    await session.close();
    throw error;
  }
  return session;
}

export function parseRows<Row>(jsonLines: Buffer): Row[] {
  const lines = jsonLines.toString().split('\n').slice(0, -1);
  return lines.map((line) => JSON.parse(line) as Row);
}

/** Leaves the cause and the name of the error, such as `(UNKNOWN_IDENTIFIER)`. */
function tidyMessage(message: string): string {
  return message
    .replace(/Code: \d+\. DB::\w*Exception: /g, '')
    .replace(/ \(version [^)]*\)+/g, '')
    .replace(/(\. \([A-Z_]+\))\1+/g, '$1')
    .trim();
}
