import { randomUUID } from 'node:crypto';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { readNative, type NativeBlock } from '../../clickhouse/native-reader.ts';
import { writeNative, type NamedColumn } from '../../clickhouse/native-writer.ts';
import { SandboxStopped, type Sandbox } from '../../clickhouse/sandbox.ts';
import { Batch } from '../../columns/batch.ts';
import { rowsWithin } from '../../columns/select.ts';
import { PenstockError, hasCode, messageOf } from '../../errors.ts';
import { storedType } from '../../schema/stored-type.ts';
import type { OutputColumn } from '../../schema/types.ts';
import type { StageRows } from '../contracts.ts';
import { MAX_YIELD_BYTES } from '../limits.ts';
import { TimeLimit } from '../time-limit.ts';
import { MAX_COMPILE_CPU_MS, type CompiledSql } from './compile.ts';
import { mergeResult } from './merge.ts';
import { explain } from './messages.ts';
import { ROW } from './statement.ts';

const MAX_ROWS_PER_QUERY = 65_536;
const MAX_BYTES_PER_QUERY = 16 << 20;
const FULL_LIMIT_MS = 2000;
const LOWEST_LIMIT_MS = 250;
/** Keeps a large batch of honest rows from being stopped and split. */
const EXTRA_MS_PER_ROW = 0.1;
/** About what a value takes in a column, for weighing rows that the SQL adds. */
const BYTES_PER_VALUE = 9;

/** Failures that are the machine's, whatever the rows hold. */
const OUTAGE =
  /^the (?:dictionary|function) ".*" cannot be loaded: |\((?:CANNOT_(?:OPEN_FILE|STAT|READ_FROM_FILE_DESCRIPTOR|SCHEDULE_TASK)|FILE_DOESNT_EXIST|NOT_ENOUGH_SPACE)\)$/;

interface Result {
  readonly blocks: readonly NativeBlock[];
  /** How much more memory the rows will take than they did. */
  readonly growth: number;
}

/** Runs compiled SQL over batches, and finds the rows that make it fail. */
export class SqlRunner {
  readonly #sandbox: Sandbox;
  readonly #sql: CompiledSql;
  readonly #columns: readonly OutputColumn[];
  readonly #limit = new TimeLimit(FULL_LIMIT_MS, LOWEST_LIMIT_MS);
  /** What the SQL costs with no rows, which no row is to be blamed for. */
  #overheadMs = 0;

  constructor(sandbox: Sandbox, sql: CompiledSql, columns: readonly OutputColumn[]) {
    this.#sandbox = sandbox;
    this.#sql = sql;
    this.#columns = columns;
  }

  /** Fails with `query_failed` when the SQL cannot work, even on no rows. */
  async rehearse(): Promise<void> {
    const fields = this.#columns.map(({ name, datatype }) => ({
      name,
      type: storedType(datatype),
    }));
    const started = performance.now();
    await this.#query(this.#inputsOf(new Batch(fields)), new Uint32Array(0), MAX_COMPILE_CPU_MS);
    this.#overheadMs = Math.min(performance.now() - started, MAX_COMPILE_CPU_MS);
  }

  /**
   * A failure is halved until one row is left. After a reject the search goes on in steps that
   * suit the gap before it, so even a batch of nothing but bad rows takes one query a row.
   */
  async run(target: StageRows): Promise<void> {
    const all = target.batch.liveRows(target.first);
    const inputs = this.#inputsOf(target.batch);
    const sources = inputs.map(({ column }) => column);
    let room = MAX_YIELD_BYTES;
    let step = MAX_ROWS_PER_QUERY;
    /** The rows before this one are known to hold a bad one. */
    let failsBefore = 0;
    for (let at = 0, afterReject = 0; at < all.length;) {
      const size = at < failsBefore ? Math.ceil((failsBefore - at) / 2) : step;
      const rows = rowsWithin(sources, all.subarray(at, at + size), MAX_BYTES_PER_QUERY);
      const result = await this.#attempt(inputs, rows, room);
      if (typeof result !== 'string') {
        mergeResult(target, this.#columns, this.#sql, rows, result.blocks);
        room -= result.growth;
        step = Math.min(rows.length * 2, MAX_ROWS_PER_QUERY);
        at += rows.length;
      } else if (rows.length > 1) {
        failsBefore = at + rows.length;
      } else {
        target.reject(rows[0]!, 'sql', `sql_transform: ${result}`);
        step = Math.min(Math.max(1, at - afterReject), MAX_ROWS_PER_QUERY);
        failsBefore = afterReject = ++at;
      }
    }
  }

  #inputsOf({ fields, columns }: Batch): NamedColumn[] {
    return this.#sql.inputs.map((index) => ({
      name: fields[index]!.name,
      column: columns[index]!,
    }));
  }

  /** The result, or why there is none. Fails only with `unavailable`. */
  async #attempt(
    inputs: readonly NamedColumn[],
    rows: Uint32Array,
    room: number,
    again = false,
  ): Promise<Result | string> {
    const limitMs = this.#limit.ms;
    const maxCpuMs = limitMs + this.#overheadMs + rows.length * EXTRA_MS_PER_ROW;
    try {
      const result = await this.#query(inputs, rows, maxCpuMs);
      if (result.growth <= room) return result;
      return `it makes the batch grow by over ${MAX_YIELD_BYTES >> 20} MiB`;
    } catch (error) {
      if (isOutage(error)) {
        const message = `sql_transform cannot run: ${messageOf(error)}`;
        throw new PenstockError('unavailable', message, { cause: error });
      }
      if (!(error instanceof SandboxStopped)) return explain(messageOf(error), []);
      if (rows.length > 1) return error.message;
      // Something else may have killed the process, or filled its memory.
      if (error.reason !== 'time' && !again) return this.#attempt(inputs, rows, room, true);
      this.#limit.lower();
      return error.reason === 'time' ? `it ${this.#limit.describe(limitMs)}` : error.message;
    }
  }

  async #query(
    inputs: readonly NamedColumn[],
    rows: Uint32Array,
    maxCpuMs: number,
  ): Promise<Result> {
    const { library } = this.#sql;
    const file = join(this.#sandbox.folder, `rows-${randomUUID()}`);
    const input = writeNative(inputs, rows, ROW);
    try {
      await writeFile(file, input);
      const options = { format: 'Native', library, maxCpuMs };
      const output = await this.#sandbox.query(this.#sql.query(file), options);
      const blocks = readNative(output);
      const added = blocks.reduce((sum, block) => sum + block.rowCount, 0) - rows.length;
      const addedBytes = Math.max(0, added) * this.#columns.length * BYTES_PER_VALUE;
      return { blocks, growth: Math.max(0, output.length - input.length) + addedBytes };
    } finally {
      await rm(file, { force: true });
    }
  }
}

function isOutage(error: unknown): boolean {
  if (error instanceof SandboxStopped) return error.reason === 'aborted';
  return !hasCode(error, 'query_failed') || OUTAGE.test(error.message);
}
