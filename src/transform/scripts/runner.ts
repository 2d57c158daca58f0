import { rowsWithin } from '../../columns/select.ts';
import type { Batch } from '../../columns/batch.ts';
import { TimeLimit } from '../time-limit.ts';
import { encodeColumn } from './encode.ts';
import { scriptProcess } from './process.ts';
import { MEMORY_LIMIT_MIB, type Results, type Stopped } from './protocol.ts';
import { isWellFormed, type ResultWriter } from './results.ts';
import type { Round } from './rounds.ts';

const MAX_STEPS_PER_REQUEST = 1 << 16;
const MAX_BYTES_PER_REQUEST = 8 << 20;
const MIN_WINDOW = 64;
/** Into how many parts rows are split when one of them crashed the process. */
const FAN_OUT = 16;

const FULL_LIMIT_MS = 1000;
const LOWEST_LIMIT_MS = 20;

interface Span {
  readonly rows: Uint32Array;
  /** One row that was running when its isolate died. If that happens again, it is the cause. */
  readonly suspect?: boolean;
}

let nextId = 0;

/** Runs one round, in an isolate that nothing else uses, and finds the rows that stop it. */
export class RoundRunner {
  readonly id = nextId++;
  readonly #round: Round;
  readonly #limit = new TimeLimit(FULL_LIMIT_MS, LOWEST_LIMIT_MS);
  readonly #maxWindow: number;
  /** Rows for each request. It shrinks when turns end early, since the rest must be sent again. */
  #window: number;

  constructor(round: Round) {
    this.#round = round;
    this.#maxWindow = Math.ceil(MAX_STEPS_PER_REQUEST / round.outputs.length);
    this.#window = this.#maxWindow;
  }

  async run(batch: Batch, first: number, writer: ResultWriter): Promise<void> {
    const { program, inputs, outputs } = this.#round;
    const sources = inputs.map((index) => batch.columns[index]!);
    // A stack: the rows that come first are on top.
    const pending: Span[] = [{ rows: batch.liveRows(first) }];
    for (let span = pending.pop(); span !== undefined; span = pending.pop()) {
      if (span.rows.length === 0) continue;
      const rows = rowsWithin(sources, span.rows.subarray(0, this.#window), MAX_BYTES_PER_REQUEST);
      const limitMs = this.#limit.ms;
      const fresh = span.suspect === true;
      const columns = sources.map((column) => encodeColumn(column, rows));
      const count = rows.length;
      const request = {
        type: 'run',
        id: this.id,
        program,
        count,
        columns,
        limitMs,
        fresh,
      } as const;
      const reply = await scriptProcess.ask(request);

      if (reply.type === 'results' && isWellFormed(reply.results, count, outputs.length)) {
        writer.write(reply.results, rows, outputs);
        this.#resize(reply.results, count);
        pending.push({ rows: span.rows.subarray(reply.results.rows) });
        continue;
      }
      const stop: Stopped = reply.type === 'stopped' ? reply : { type: 'stopped', cause: 'crash' };
      if (fresh || (stop.cause === 'time' && stop.fatal !== true)) {
        this.#reject(rows[0]!, stop, limitMs, writer);
        pending.push({ rows: span.rows.subarray(1) });
      } else {
        pending.push({ rows: span.rows.subarray(count) }, ...this.#narrow(rows, stop).reverse());
      }
    }
  }

  #resize(results: Results, sent: number): void {
    const wanted = results.rows < sent ? results.rows * 2 : this.#window * 2;
    this.#window = Math.min(this.#maxWindow, Math.max(MIN_WINDOW, wanted));
  }

  /** Splits rows whose results were lost, so as to close in on the one at fault. */
  #narrow(rows: Uint32Array, { step }: Stopped): Span[] {
    if (rows.length === 1) return [{ rows, suspect: true }];
    const at = step === undefined ? -1 : Math.floor(step / this.#round.outputs.length);
    if (at >= 0 && at < rows.length) {
      const suspect = { rows: rows.subarray(at, at + 1), suspect: true };
      return [{ rows: rows.subarray(0, at) }, suspect, { rows: rows.subarray(at + 1) }];
    }
    const size = Math.ceil(rows.length / FAN_OUT);
    return Array.from({ length: FAN_OUT }, (_, part) => ({
      rows: rows.subarray(part * size, (part + 1) * size),
    }));
  }

  #reject(row: number, { cause, step }: Stopped, limitMs: number, writer: ResultWriter): void {
    const { outputs } = this.#round;
    const what = {
      time: this.#limit.describe(limitMs),
      memory: `needed more than ${MEMORY_LIMIT_MIB} MiB of memory`,
      crash: 'crashed its engine',
    }[cause];
    const script = outputs.length === 1 ? 0 : step;
    writer.reject(row, script === undefined ? undefined : outputs[script % outputs.length], what);
    this.#limit.lower();
    this.#window = Math.min(this.#window, MIN_WINDOW);
  }
}
