import type { Table } from '../catalog/definitions.ts';
import { qualifiedName } from '../catalog/lookup.ts';
import { Batch } from '../columns/batch.ts';
import { REJECT_FIELDS } from '../schema/reject-fields.ts';
import { ingestEvents, type IngestEvents, type Tally } from '../telemetry/ingest-events.ts';
import type { Telemetry } from '../telemetry/telemetry.ts';
import type { Messages, Outcome, Reject } from '../transform/input.ts';
import type { Plan } from '../transform/plan.ts';
import { Transformer } from '../transform/transformer.ts';
import { MIB } from '../units.ts';
import { Turns } from '../waiting.ts';
import { contextOf, type Delivery, type Input } from './delivery.ts';
import type { Plans } from './plans.ts';
import { addRejects, type RejectedInput } from './rejects.ts';
import { OpenWindows } from './windows.ts';

const DEFAULT_BUFFER_BYTES = 64 * MIB;
// Each plan costs a transformer and at least one file, however few its rows.
const MAX_PLANS = 32;

export interface BufferOptions {
  readonly plans: Plans;
  readonly telemetry: Telemetry;
  readonly pool: string;
  /** Where `full` turns true. Columns grow by doubling, so they may take twice this. */
  readonly maxBytes?: number;
}

export interface Part {
  readonly plan: Plan;
  readonly batch: Batch;
}

/** What a buffer held, which no longer changes. */
export interface Sealed {
  readonly table: Table;
  readonly parts: readonly Part[];
  readonly rejects: Batch;
  readonly byteSize: number;
  readonly hotFromMs: number;
  readonly tally: Tally;
}

/** The rows that one piece of input added to a transformer's batch. */
interface Added extends Part {
  readonly first: number;
  readonly end: number;
  readonly outcome: Outcome;
}

/**
 * The rows and rejects of one table that wait for a flush. Calls may overlap: they take effect,
 * and their promises settle, in the order in which they were made.
 */
export class TableBuffer {
  readonly #options: BufferOptions;
  readonly #events: IngestEvents;
  readonly #transformers = new Map<Plan, Transformer>();
  /** As of the latest input. */
  #table: Table;
  /** Undefined while the buffer is empty. */
  #windows: OpenWindows | undefined;
  #rejects = new Batch(REJECT_FIELDS);
  #tally = emptyTally();
  #byteSize = 0;
  readonly #turns = new Turns();

  constructor(table: Table, options: BufferOptions) {
    this.#table = table;
    this.#options = options;
    this.#events = ingestEvents(options.telemetry);
  }

  get byteSize(): number {
    return this.#byteSize;
  }

  /** Seal before appending more. Appends still succeed: holding back is the caller's part. */
  get full(): boolean {
    const { maxBytes = DEFAULT_BUFFER_BYTES } = this.#options;
    return this.#byteSize >= maxBytes || this.#transformers.size > MAX_PLANS;
  }

  /** When the table's settings want a flush: 0 when full, and Infinity when empty. */
  get dueAtMs(): number {
    if (this.#windows === undefined) return Infinity;
    return this.full ? 0 : this.#windows.dueAtMs;
  }

  /** If it fails, nothing was added. Once it has settled, the messages' bytes may be reused. */
  append(input: Input): Promise<Outcome> {
    return this.#turns.run(async () => (await this.#append([input]))[0]!);
  }

  /** Adds all of the inputs or, if it fails, none. */
  appendAll(inputs: readonly Input[]): Promise<Outcome[]> {
    return this.#turns.run(() => this.#append(inputs));
  }

  /** Keeps input that was refused before it reached a transform. */
  reject(input: RejectedInput, rejects: readonly Reject[]): Promise<void> {
    return this.#turns.run(() => {
      const outcome = { rows: 0, rejects, emptyMessages: 0, filteredRows: 0, scriptSeconds: 0 };
      const bytes = rejects.reduce((sum, { data }) => sum + data.length, 0);
      this.#record(input, outcome, bytes);
    });
  }

  /** Appends a file, by path or as chunks, piece by piece. Between pieces, only seal. */
  async *load(source: string | AsyncIterable<Buffer>, delivery: Delivery): AsyncGenerator<Outcome> {
    await using lease = await this.#options.plans.lease(delivery.table, delivery.transform);
    const { plan } = lease;
    const transformer = this.#transformerFor(plan);
    const context = contextOf(delivery, this.#options.pool, Date.now());
    let bytes = 0;
    const pieces =
      typeof source === 'string'
        ? transformer.file(source, context)
        : transformer.stream(
            measured(source, (size) => (bytes += size)),
            context,
          );
    let first = transformer.batch.rowCount;
    for await (const outcome of pieces) {
      this.#transformers.set(plan, transformer);
      const { batch } = transformer;
      this.#recordRows(delivery, { plan, batch, first, end: batch.rowCount, outcome }, bytes);
      bytes = 0;
      yield outcome;
      first = transformer.batch.rowCount;
    }
  }

  /** Hands over all that was appended before this call, and starts afresh. It may be empty. */
  seal(): Promise<Sealed> {
    return this.#turns.run(() => this.#seal());
  }

  /** Forgets all that was appended before this call. */
  async discard(): Promise<void> {
    await this.seal();
  }

  async #append(inputs: readonly Input[]): Promise<Outcome[]> {
    const added: Added[] = [];
    try {
      for (const input of inputs) added.push(await this.#transform(input));
    } catch (error) {
      for (const { batch, first } of added.toReversed()) batch.truncate(first);
      throw error;
    }
    inputs.forEach((input, at) => this.#recordRows(input, added[at]!, sizeOf(input.messages)));
    return added.map(({ outcome }) => outcome);
  }

  async #transform(input: Input): Promise<Added> {
    await using lease = await this.#options.plans.lease(input.table, input.transform);
    const { plan } = lease;
    const transformer = this.#transformerFor(plan);
    const first = transformer.batch.rowCount;
    const context = contextOf(input, this.#options.pool, Date.now());
    const outcome = await transformer.append(input.messages, context);
    const { batch } = transformer;
    return { plan, batch, first, end: batch.rowCount, outcome };
  }

  #transformerFor(plan: Plan): Transformer {
    if (!this.#transformers.has(plan)) this.#transformers.set(plan, new Transformer(plan));
    return this.#transformers.get(plan)!;
  }

  #recordRows(input: RejectedInput, added: Added, bytes: number): void {
    const { plan, batch, first, end, outcome } = added;
    this.#record(input, outcome, bytes).addRows(batch, plan.primary, first, end, Date.now());
  }

  #record(input: RejectedInput, outcome: Outcome, bytes: number): OpenWindows {
    const nowMs = Date.now();
    this.#table = input.table;
    this.#windows ??= new OpenWindows(input.table.value, nowMs);
    if (outcome.rows === 0) this.#windows.addRowless(nowMs);
    addRejects(this.#rejects, input, outcome.rejects, nowMs);
    addToTally(this.#tally, outcome, bytes, nowMs);
    this.#events.scriptsRan(qualifiedName(input.table), outcome.scriptSeconds);
    let byteSize = this.#rejects.rowCount === 0 ? 0 : this.#rejects.byteSize;
    for (const { batch } of this.#transformers.values()) byteSize += batch.byteSize;
    this.#resize(byteSize);
    return this.#windows;
  }

  #resize(byteSize: number): void {
    this.#events.bufferResized(byteSize - this.#byteSize);
    this.#byteSize = byteSize;
  }

  #seal(): Sealed {
    const parts: Part[] = [];
    for (const [plan, transformer] of this.#transformers) {
      if (transformer.batch.rowCount === 0) this.#transformers.delete(plan);
      else parts.push({ plan, batch: transformer.takeBatch() });
    }
    if (this.#transformers.size > MAX_PLANS / 2) this.#transformers.clear();
    const sealed = {
      table: this.#table,
      parts,
      rejects: this.#rejects,
      byteSize: this.#byteSize,
      hotFromMs: this.#windows?.hotFromMs ?? 0,
      tally: this.#tally,
    };
    this.#windows = undefined;
    this.#rejects = new Batch(REJECT_FIELDS);
    this.#tally = emptyTally();
    this.#resize(0);
    return sealed;
  }
}

async function* measured(
  chunks: AsyncIterable<Buffer>,
  count: (bytes: number) => void,
): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) {
    count(chunk.length);
    yield chunk;
  }
}

function sizeOf({ count, starts, ends }: Messages): number {
  let bytes = 0;
  for (let index = 0; index < count; index++) bytes += ends[index]! - starts[index]!;
  return bytes;
}

function emptyTally(): Tally {
  return { sinceMs: Infinity, inputBytes: 0, rows: 0, rejects: new Map(), empty: 0, filtered: 0 };
}

function addToTally(tally: Tally, outcome: Outcome, bytes: number, nowMs: number): void {
  tally.sinceMs = Math.min(tally.sinceMs, nowMs);
  tally.inputBytes += bytes;
  tally.rows += outcome.rows;
  tally.empty += outcome.emptyMessages;
  tally.filtered += outcome.filteredRows;
  for (const { code, reason } of outcome.rejects) {
    const earlier = tally.rejects.get(code);
    if (earlier === undefined) tally.rejects.set(code, { count: 1, example: reason });
    else earlier.count++;
  }
}
