// A replay swaps rejects files for the rows that they now give, and for a file of what still
// fails, in one commit. The catalog lets a file be swapped only once, so no row is stored twice.
import type { Partition } from '../catalog/catalog.ts';
import type { Definition, Table } from '../catalog/definitions.ts';
import { asBuffer } from '../columns/bytes.ts';
import { PenstockError } from '../errors.ts';
import type { KafkaSource, Transform } from '../schema/types.ts';
import type { Outcome, SchemaLookup } from '../transform/input.ts';
import { messagesOf } from '../transform/messages.ts';
import { MIB } from '../units.ts';
import { TableBuffer, type BufferOptions } from './buffer.ts';
import { PendingCommit, type Destination, type FlushOptions } from './flush.ts';
import type { RejectedInput } from './rejects.ts';
import { autoValueOf, originOf, readRejects, type StoredReject } from './stored-rejects.ts';

const MAX_FILES_IN_COMMIT = 256;
const MAX_RUN_REJECTS = 4096;
const MAX_RUN_BYTES = 2 * MIB;

interface ReplayOptions extends Omit<BufferOptions, 'telemetry'>, FlushOptions {
  /** In place of the transform that refused each reject. */
  readonly transform?: Definition<Transform>;
  /** Over those that the input had, and those that its source has now. */
  readonly variables?: Readonly<Record<string, string>>;
  readonly dryRun?: boolean;
  readonly schemasOf: (source: Definition<KafkaSource>) => SchemaLookup | undefined;
}

export interface ReplayResult {
  /** Rows stored. */
  rows: number;
  /** Left out on purpose: by the SQL, or for holding no record. */
  dropped: number;
  /** Rejects that remain. */
  outstanding: number;
  /** Those of them that were not tried, since their transform is not in the catalog. */
  untried: number;
  /** Why the first that was tried still fails. */
  example: string | undefined;
}

/** What came of the files of one commit. */
interface Attempt extends ReplayResult {
  reasonsChanged: boolean;
}

export async function replay(
  destination: Destination,
  table: Table,
  options: ReplayOptions,
): Promise<ReplayResult> {
  const total = emptyResult();
  // When another replay takes a file first, what it left is listed and gone through again.
  for (let pass = 0, contested = true; contested; pass++) {
    contested = false;
    Object.assign(total, { outstanding: 0, untried: 0, example: undefined });
    const files = await destination.catalog.partitions({ tableUuid: table.uuid, kind: 'rejects' });
    for (let first = 0; first < files.length; first += MAX_FILES_IN_COMMIT) {
      const some = files.slice(first, first + MAX_FILES_IN_COMMIT);
      const result = await new Swap(destination, table, options).run(some, pass === 0);
      if (result === undefined) contested = true;
      else add(total, result);
    }
  }
  return total;
}

/** The work of one commit. */
class Swap {
  readonly #destination: Destination;
  readonly #table: Table;
  readonly #options: ReplayOptions;
  readonly #buffer: TableBuffer;
  readonly #pending: PendingCommit;
  readonly #attempt: Attempt = { ...emptyResult(), reasonsChanged: false };

  constructor(destination: Destination, table: Table, options: ReplayOptions) {
    this.#destination = destination;
    this.#table = table;
    this.#options = options;
    this.#buffer = new TableBuffer(table, { ...options, telemetry: destination.telemetry });
    this.#pending = new PendingCommit(destination, table, options);
  }

  /**
   * Undefined when one of the files was taken meanwhile. New reasons alone are worth a commit only
   * if `forReasons`: one may quote the time, and two replays would then undo each other for ever.
   */
  async run(files: readonly Partition[], forReasons: boolean): Promise<ReplayResult | undefined> {
    const attempt = this.#attempt;
    try {
      for (const { path } of files) await this.#retryFile(path);
      const changed = attempt.rows + attempt.dropped > 0 || (forReasons && attempt.reasonsChanged);
      if (!changed || this.#options.dryRun) return attempt;
      await this.#write();
      const result = await this.#pending.commit({ deactivate: files.map(({ path }) => path) });
      if (result === 'table_gone') throw new PenstockError('conflict', 'the table was deleted');
      return result === 'committed' ? attempt : undefined;
    } finally {
      await this.#buffer.discard();
      await this.#pending.abandon();
    }
  }

  async #retryFile(path: string): Promise<void> {
    for await (const rejects of readRejects(this.#destination.storage, path)) {
      for (const run of runsOf(rejects)) {
        this.#options.signal?.throwIfAborted();
        await this.#retry(run);
        if (this.#buffer.full) await this.#write();
      }
    }
  }

  async #write(): Promise<void> {
    const sealed = await this.#buffer.seal();
    if (!this.#options.dryRun) await this.#pending.write(sealed);
  }

  async #retry(run: readonly StoredReject[]): Promise<void> {
    const first = run[0]!;
    const input = this.#inputOf(run);
    const transform =
      this.#options.transform ??
      this.#table.transforms.find(({ uuid }) => uuid === first.transform_id);
    if (transform !== undefined) {
      return this.#count(run, await this.#buffer.append({ ...input, transform }));
    }
    const unchanged = run.map(({ code, reason, data, line }, message) => {
      const form = 'message' as const;
      return { message, line: Number(line), form, data: asBuffer(data), code, reason };
    });
    await this.#buffer.reject(input, unchanged);
    this.#attempt.outstanding += run.length;
    this.#attempt.untried += run.length;
  }

  #inputOf(
    run: readonly StoredReject[],
  ): RejectedInput & Required<Pick<RejectedInput, 'messages'>> {
    const first = run[0]!;
    const { form } = first;
    const source = this.#table.sources.find(({ uuid }) => uuid === first.source_id);
    const lines = run.map(({ line }) => Number(line));
    return {
      table: this.#table,
      origin: originOf(first),
      receivedMs: first.timestamp.getTime(),
      variables: { ...first.variables, ...source?.value.variables, ...this.#options.variables },
      schemas: form === 'message' && source ? this.#options.schemasOf(source) : undefined,
      plain: form === 'text',
      excerpts: form === 'record' || form === 'decoded' ? { form, lines } : undefined,
      rejectedBy: first.transform_id,
      messages: {
        ...messagesOf(run.map(({ data }) => asBuffer(data))),
        autoValue: (name, index) => autoValueOf(run[index]!, name),
      },
    };
  }

  #count(run: readonly StoredReject[], outcome: Outcome): void {
    const { rows, rejects, emptyMessages, filteredRows } = outcome;
    const dropped = emptyMessages + filteredRows;
    const example = rejects[0]?.reason;
    add(this.#attempt, { rows, dropped, outstanding: rejects.length, untried: 0, example });
    this.#attempt.reasonsChanged ||= rejects.some(
      ({ message, reason }) => reason !== run[message]!.reason,
    );
  }
}

/** Neighbours that arrived together, and so can go through the transform in one call. */
function* runsOf(rejects: readonly StoredReject[]): Generator<StoredReject[]> {
  let run: StoredReject[] = [];
  let runKey = '';
  let bytes = 0;
  for (const reject of rejects) {
    const { timestamp, form, transform_id, variables } = reject;
    const key = JSON.stringify([+timestamp, form, transform_id, variables, originOf(reject)]);
    const isFull = run.length >= MAX_RUN_REJECTS || bytes >= MAX_RUN_BYTES;
    if (run.length > 0 && (key !== runKey || isFull)) {
      yield run;
      [run, bytes] = [[], 0];
    }
    run.push(reject);
    runKey = key;
    bytes += reject.data.length;
  }
  if (run.length > 0) yield run;
}

function emptyResult(): ReplayResult {
  return { rows: 0, dropped: 0, outstanding: 0, untried: 0, example: undefined };
}

function add(total: ReplayResult, more: ReplayResult): void {
  total.rows += more.rows;
  total.dropped += more.dropped;
  total.outstanding += more.outstanding;
  total.untried += more.untried;
  total.example ??= more.example;
}
