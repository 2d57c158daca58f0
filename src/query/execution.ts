// One query, from its wait for a turn to its last byte.
import type { Catalog } from '../catalog/catalog.ts';
import { formatSql } from '../clickhouse/parse.ts';
import { PenstockError } from '../errors.ts';
import type { Storage, StorageAccess } from '../storage/storage.ts';
import { queryEvents, type QueryOutcome } from '../telemetry/query-events.ts';
import type { Telemetry } from '../telemetry/telemetry.ts';
import { createSandbox, presentable, resultSettings } from './engine-setup.ts';
import { DEFAULT_FORMAT, contentTypeOf } from './formats.ts';
import { MAX_SQL_LENGTH, type QueryLimits } from './limits.ts';
import { readOptions } from './options.ts';
import type { SandboxPool } from './pool.ts';
import { prepare } from './prepare.ts';
import { splitStatement } from './statement.ts';
import { Workspace } from './workspace.ts';

export interface QueryState {
  readonly catalog: Catalog;
  readonly storage: Storage;
  readonly telemetry: Telemetry;
}

export interface QueryRequest {
  /** For a statement that names no format of its own. */
  readonly format?: string;
  /** As a SETTINGS clause would give them. */
  readonly settings?: Readonly<Record<string, string>>;
  readonly signal?: AbortSignal;
}

export interface QueryResult {
  readonly contentType: string;
  readonly format: string;
  /** May still fail midway. A query that is not read to its end runs until its time is up. */
  readonly chunks: AsyncIterable<Uint8Array>;
  readonly partitionsOpened: number;
}

/** Read before a result is handed over, so that most failures come before any output does. */
const READ_AHEAD_BYTES = 64 * 1024;

export class Execution {
  /** Resolves once the query holds nothing any more. */
  readonly ended: Promise<void>;
  readonly #state: QueryState;
  readonly #limits: QueryLimits;
  readonly #pool: SandboxPool;
  readonly #startMs = performance.now();
  readonly #end = Promise.withResolvers<void>();
  /** Aborted by the first thing that ends the query, and after that nothing else does. */
  readonly #over = new AbortController();
  #timer: NodeJS.Timeout | undefined;
  #access: StorageAccess | undefined;
  #workspace: Workspace | undefined;
  #partitionsOpened = 0;

  constructor(state: QueryState, limits: QueryLimits, pool: SandboxPool) {
    this.#state = state;
    this.#limits = limits;
    this.#pool = pool;
    this.ended = this.#end.promise;
  }

  async run(sql: string, request: QueryRequest): Promise<QueryResult> {
    const { signal } = this.#over;
    this.#stopAfter(this.#limits.maxSeconds);
    request.signal?.addEventListener('abort', () => this.cancel(), { signal });
    if (request.signal?.aborted) this.cancel();
    try {
      // The limits hold even while the catalog or storage keeps us waiting.
      return await unlessFailed(this.#start(sql, request), signal);
    } catch (error) {
      throw this.#fail(error);
    }
  }

  cancel(): void {
    this.#kill('cancelled', 'the query was cancelled');
  }

  async #start(sql: string, request: QueryRequest): Promise<QueryResult> {
    if (sql.length > MAX_SQL_LENGTH) {
      throw new PenstockError('usage', `the SQL is longer than ${MAX_SQL_LENGTH} characters`);
    }
    if (sql.trim() === '') throw new PenstockError('usage', 'there is no SQL to run');
    const workspace = await this.#takeTurn();
    const statement = splitStatement(await formatSql(workspace.sandbox, sql));
    const settings = [...Object.entries(request.settings ?? {}), ...statement.settings];
    const options = readOptions(settings, this.#limits);
    this.#stopAfter(options.maxSeconds);
    const format = statement.format ?? options.format ?? request.format ?? DEFAULT_FORMAT;
    const contentType = contentTypeOf(format);

    const snapshot = await this.#state.catalog.definitions.snapshot();
    const context = { ...this.#state, snapshot, workspace, options, signal: this.#over.signal };
    const { sql: text, partitionsOpened } = await prepare(context, statement.body);
    this.#partitionsOpened = partitionsOpened;
    const output = workspace.sandbox.stream(text, format, resultSettings(options));
    const chunks = await readAhead(this.#watch(output, options.maxResultBytes));
    return { contentType, format, chunks, partitionsOpened };
  }

  async #takeTurn(): Promise<Workspace> {
    const { signal } = this.#over;
    const access = (this.#access = await this.#state.storage.access());
    const sandbox = await this.#pool.acquire(() => createSandbox(this.#limits, access), signal);
    if (signal.aborted) this.#pool.release(sandbox);
    signal.throwIfAborted();
    return (this.#workspace = new Workspace(sandbox, access));
  }

  async *#watch(output: AsyncIterable<Buffer>, maxBytes: number): AsyncGenerator<Buffer> {
    let bytes = 0;
    try {
      for await (const chunk of output) {
        bytes += chunk.length;
        if (bytes > maxBytes) {
          this.#kill('stopped', `the result is larger than its limit of ${maxBytes} bytes`);
        }
        this.#over.signal.throwIfAborted();
        yield chunk;
      }
      this.#over.signal.throwIfAborted();
      this.#finish('ok', undefined);
    } catch (error) {
      throw this.#fail(error);
    } finally {
      // Does something only when the reader has left early.
      this.cancel();
    }
  }

  #stopAfter(seconds: number): void {
    if (this.#over.signal.aborted) return;
    clearTimeout(this.#timer);
    const message = `the query ran past its time limit of ${seconds} s and was stopped`;
    const leftMs = this.#startMs + seconds * 1000 - performance.now();
    this.#timer = setTimeout(() => this.#kill('stopped', message), Math.max(0, leftMs));
  }

  /** Gives the error to throw: that of whatever ended the query first. */
  #fail(error: unknown): unknown {
    this.#finish('failed', presentable(error, this.#access));
    return this.#over.signal.reason;
  }

  #kill(outcome: 'stopped' | 'cancelled', message: string): void {
    this.#finish(outcome, new PenstockError('query_failed', message));
  }

  #finish(outcome: QueryOutcome, error: unknown): void {
    if (this.#over.signal.aborted) return;
    this.#over.abort(error);
    clearTimeout(this.#timer);
    const seconds = (performance.now() - this.#startMs) / 1000;
    queryEvents(this.#state.telemetry).ended(outcome, seconds, this.#partitionsOpened, error);
    const idle = outcome === 'ok' || outcome === 'failed';
    this.#giveBack(idle).then(this.#end.resolve, () => this.#end.resolve());
  }

  /** A sandbox that may still be at work is killed, and so is one that cannot be cleared. */
  async #giveBack(idle: boolean): Promise<void> {
    const workspace = this.#workspace;
    if (workspace === undefined) return;
    const reusable =
      idle &&
      (await workspace.clear().then(
        () => true,
        () => false,
      ));
    try {
      if (!reusable) await workspace.sandbox.close();
    } finally {
      this.#pool.release(reusable ? workspace.sandbox : undefined);
    }
  }
}

function unlessFailed<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    // A query that ended well is aborted too, with no reason of ours.
    const onAbort = (): void => {
      if (signal.reason instanceof PenstockError) reject(signal.reason);
    };
    signal.addEventListener('abort', onAbort);
    if (signal.aborted) onAbort();
    work.then(resolve, reject);
  });
}

async function readAhead(source: AsyncGenerator<Buffer>): Promise<AsyncIterable<Buffer>> {
  const first: Buffer[] = [];
  for (let bytes = 0; bytes < READ_AHEAD_BYTES;) {
    const next = await source.next();
    if (next.done) break;
    first.push(next.value);
    bytes += next.value.length;
  }
  return (async function* (): AsyncGenerator<Buffer> {
    try {
      yield* first;
      yield* source;
    } finally {
      await source.return(undefined);
    }
  })();
}
