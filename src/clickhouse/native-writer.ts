// Our columns in ClickHouse's Native format, which the engine reads with almost no parsing.
import type { BytesColumn } from '../columns/bytes-column.ts';
import { asBuffer, Bytes, copyBytes } from '../columns/bytes.ts';
import type { Column } from '../columns/column.ts';
import type { Int64Column } from '../columns/int64-column.ts';
import type { NumberColumn } from '../columns/number-column.ts';
import { itemsOf, valueBytes } from '../columns/select.ts';
import { clickhouseType } from './types.ts';

const MAX_VARINT_BYTES = 5;
const IDENTIFIER_BYTES = 16;

const NARROW_ARRAYS = {
  int8: Int8Array,
  int16: Int16Array,
  int32: Int32Array,
  uint8: Uint8Array,
  uint16: Uint16Array,
  uint32: Uint32Array,
  double: Float64Array,
} as const;

export interface NamedColumn {
  readonly name: string;
  readonly column: Column;
}

/**
 * One block with these rows, typed as `clickhouseType` says, and a last UInt32 column that numbers
 * them from 1.
 */
export function writeNative(
  columns: readonly NamedColumn[],
  rows: Uint32Array,
  counter: string,
): Buffer {
  const parts = [varint(columns.length + 1), varint(rows.length)];
  for (const { name, column } of columns) {
    parts.push(...text(name), ...text(clickhouseType(column.type)), ...body(column, rows, true));
  }
  const numbers = new Uint32Array(rows.length);
  for (let index = 0; index < rows.length; index++) numbers[index] = index + 1;
  return Buffer.concat([...parts, ...text(counter), ...text('UInt32'), asBuffer(numbers)]);
}

function body(column: Column, rows: Uint32Array, nullable: boolean): Uint8Array[] {
  if (column.layout === 'nested') {
    const { items, ends } = itemsOf(column, rows);
    const offsets = new Int32Array(rows.length * 2);
    for (let index = 0; index < rows.length; index++) offsets[index * 2] = ends[index + 1]!;
    const keys = column.keys === undefined ? [] : body(column.keys, items, false);
    return [asBuffer(offsets), ...keys, ...body(column.values, items, true)];
  }
  const values = scalars(column, rows);
  if (!nullable) return [values];
  const marks = column.layout === 'bytes' ? column.ids : column.present;
  const nulls = new Uint8Array(rows.length);
  for (let index = 0; index < rows.length; index++) nulls[index] = marks[rows[index]!] ? 0 : 1;
  return [nulls, values];
}

// A null is written as zero: some of the engine's functions run on what lies under a null.
function scalars(column: NumberColumn | Int64Column | BytesColumn, rows: Uint32Array): Uint8Array {
  if (column.layout === 'int64') return wideIntegers(column, rows);
  if (column.layout === 'number') return numbers(column, rows);
  const { kind } = column.type;
  return kind === 'ip' || kind === 'uuid' ? identifiers(column, rows) : strings(column, rows);
}

function numbers({ type, present, values }: NumberColumn, rows: Uint32Array): Uint8Array {
  const wide = type.kind === 'time' && type.resolution === 'ms';
  const Narrow = type.kind === 'time' ? Uint32Array : NARROW_ARRAYS[type.kind];
  const out = new Narrow(wide ? rows.length * 2 : rows.length);
  const divisor = type.kind === 'time' ? 1000 : 1;
  for (let index = 0; index < rows.length; index++) {
    const row = rows[index]!;
    if (present[row] === 0) continue;
    if (wide) {
      out[index * 2] = values[row]!;
      out[index * 2 + 1] = Math.floor(values[row]! / 2 ** 32);
    } else {
      out[index] = values[row]! / divisor;
    }
  }
  return asBuffer(out);
}

function wideIntegers({ present, words }: Int64Column, rows: Uint32Array): Uint8Array {
  const out = new Int32Array(rows.length * 2);
  for (let index = 0; index < rows.length; index++) {
    const row = rows[index]!;
    if (present[row] === 0) continue;
    out[index * 2] = words[row * 2]!;
    out[index * 2 + 1] = words[row * 2 + 1]!;
  }
  return asBuffer(out);
}

function identifiers({ type, ids, dictionary }: BytesColumn, rows: Uint32Array): Uint8Array {
  const out = new Bytes(Buffer.alloc(rows.length * IDENTIFIER_BYTES));
  for (let index = 0; index < rows.length; index++) {
    const id = ids[rows[index]!]!;
    if (id === 0) continue;
    const end = dictionary.ends[id]!;
    copyBytes(dictionary.heap, end - IDENTIFIER_BYTES, end, out, index * IDENTIFIER_BYTES);
  }
  // To the engine a UUID is two little-endian halves.
  return type.kind === 'uuid' ? out.buffer.swap64() : out.buffer;
}

function strings(column: BytesColumn, rows: Uint32Array): Uint8Array {
  const { ids, dictionary } = column;
  const { ends, heap } = dictionary;
  const out = new Bytes(
    Buffer.allocUnsafe(valueBytes(column, rows) + rows.length * MAX_VARINT_BYTES),
  );
  let at = 0;
  for (let index = 0; index < rows.length; index++) {
    const id = ids[rows[index]!]!;
    const start = id === 0 ? 0 : ends[id - 1]!;
    const end = ends[id]!;
    at = putVarint(out.buffer, at, end - start);
    copyBytes(heap, start, end, out, at);
    at += end - start;
  }
  return out.buffer.subarray(0, at);
}

function putVarint(out: Uint8Array, at: number, value: number): number {
  for (; value >= 0x80; value >>>= 7) out[at++] = value | 0x80;
  out[at] = value;
  return at + 1;
}

function varint(value: number): Uint8Array {
  const out = new Uint8Array(MAX_VARINT_BYTES);
  return out.subarray(0, putVarint(out, 0, value));
}

function text(value: string): Uint8Array[] {
  const bytes = Buffer.from(value);
  return [varint(bytes.length), bytes];
}
