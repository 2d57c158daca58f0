// Writes the result of the SQL over the rows that it came from.
import { isAscii } from 'node:buffer';
import type { NativeBlock, NativeColumn } from '../../clickhouse/native-reader.ts';
import type { Datatype, OutputColumn } from '../../schema/types.ts';
import type { StageRows } from '../contracts.ts';
import { readerOf } from './casts.ts';
import type { CompiledSql } from './compile.ts';

/** False when that rejected the row. */
type Write = (index: number, row: number) => boolean;

/** `rows` are those that were sent, in the order that they were numbered in. */
export function mergeResult(
  target: StageRows,
  columns: readonly OutputColumn[],
  sql: CompiledSql,
  rows: Uint32Array,
  blocks: readonly NativeBlock[],
): void {
  const seen = new Uint8Array(rows.length);
  /** For a row that the SQL gave more than once, the rows that were added. */
  const copies = new Map<number, number[]>();

  for (const block of blocks) {
    const { view } = block.columns[0] as Extract<NativeColumn, { view: DataView }>;
    const writes = writersOf(target, columns, sql, block);
    for (let index = 0; index < block.rowCount; index++) {
      // The unmatched side of an outer join has no number, and counts as the first row's.
      const place = Math.min(Math.max(view.getUint32(index * 4, true), 1), rows.length) - 1;
      const source = rows[place]!;
      if (target.batch.dropped[source] === 1) continue;
      const row = seen[place] === 0 ? source : addCopy(target, sql, source, copies);
      seen[place] = 1;
      let stored = true;
      for (let at = 0; stored && at < writes.length; at++) stored = writes[at]!(index, row);
      if (stored) continue;
      // The record is a reject now, and replaying it must not store any of its rows twice.
      for (const other of [source, ...(copies.get(source) ?? [])]) target.batch.dropped[other] = 1;
    }
  }
  for (let place = 0; place < rows.length; place++) {
    if (seen[place] === 0) target.filter(rows[place]!);
  }
}

function addCopy(
  target: StageRows,
  { kept }: CompiledSql,
  source: number,
  copies: Map<number, number[]>,
): number {
  const row = target.addRow(source);
  for (const index of kept) target.batch.columns[index]!.repeater(source)(row);
  if (!copies.has(source)) copies.set(source, []);
  copies.get(source)!.push(row);
  return row;
}

function writersOf(
  target: StageRows,
  columns: readonly OutputColumn[],
  { outputs, omitted }: CompiledSql,
  block: NativeBlock,
): Write[] {
  const clears = omitted.map((column): Write => {
    return (_index, row) => target.store(row, column, null);
  });
  const stores = outputs.map((column, at) =>
    storeOf(target, column, columns[column]!.datatype, block.columns[at + 1]!),
  );
  return [...clears, ...stores];
}

function storeOf(target: StageRows, column: number, type: Datatype, values: NativeColumn): Write {
  if (values.type === 'String' && type.type === 'string') {
    const { bytes, starts, ends, nulls } = values;
    // The engine's strings may hold any bytes. ASCII is sure to be text, and is stored in place.
    if (isAscii(bytes.buffer.subarray(starts[0], ends.at(-1)))) {
      return (index, row) =>
        nulls?.[index] === 1
          ? target.store(row, column, null)
          : target.storeText(row, column, bytes, starts[index]!, ends[index]!);
    }
  }
  const read = readerOf(values, type);
  return (index, row) => target.store(row, column, read(index));
}
