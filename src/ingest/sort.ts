// Sorts lists of row numbers; the rows themselves never move. Every key is reduced to whole
// numbers, so that one radix sort serves all types without a comparison callback.
import type { BytesColumn } from '../columns/bytes-column.ts';
import type { Column } from '../columns/column.ts';
import { rankValues } from './ranks.ts';
import { scratch } from './scratch.ts';

const MAX_DIGIT_BITS = 14;
const TWO_TO_32 = 2 ** 32;
const SIGN_BIT = 1 << 31;

const borrowKeys = scratch(Uint32Array);
const borrowSpareKeys = scratch(Uint32Array);
const borrowSpareRows = scratch(Uint32Array);
const counts = new Int32Array(1 << MAX_DIGIT_BITS);

/** In place and stable, with nulls last. For several columns, sort by the last one first. */
export async function sortByColumn(rows: Uint32Array, column: Column): Promise<void> {
  if (column.layout === 'nested') throw new Error('an array or a map has no order');
  if (column.layout === 'bytes') return sortByBytes(rows, column);
  if (column.layout === 'int64') {
    const { words } = column;
    const flip = column.type.kind === 'int64' ? SIGN_BIT : 0;
    sortByKey(rows, (row) => (column.isNull(row) ? 0 : words[row * 2]!));
    sortByKey(rows, (row) => (column.isNull(row) ? 0 : words[row * 2 + 1]! ^ flip));
  } else {
    sortByDoubles(rows, column.values, column.present);
  }
  sortByKey(rows, (row) => Number(column.isNull(row)));
}

/** For a column without nulls. Rows that are in order already, as is usual, cost one look each. */
export function sortByTime(rows: Uint32Array, times: Float64Array): void {
  let min = Infinity;
  let max = -Infinity;
  let inOrder = true;
  for (let index = 0; index < rows.length; index++) {
    const time = times[rows[index]!]!;
    if (time < max) inOrder = false;
    else max = time;
    if (time < min) min = time;
  }
  if (inOrder) return;
  const keys = borrowKeys(rows.length);
  // Storing keeps the low 32 bits.
  for (let index = 0; index < rows.length; index++) keys[index] = times[rows[index]!]! - min;
  radixSort(rows, keys);
  if (max - min >= TWO_TO_32) sortByKey(rows, (row) => (times[row]! - min) / TWO_TO_32);
}

/** By the low 32 bits of the key, unsigned. */
export function sortByKey(rows: Uint32Array, keyOf: (row: number) => number): void {
  const keys = borrowKeys(rows.length);
  for (let index = 0; index < rows.length; index++) keys[index] = keyOf(rows[index]!);
  radixSort(rows, keys);
}

/** A double's bits are in its order once a negative one is inverted and a positive one's sign set. */
function sortByDoubles(rows: Uint32Array, values: Float64Array, present: Uint8Array): void {
  const words = new Int32Array(values.buffer, values.byteOffset, values.length * 2);
  const keyOf = (row: number, word: 0 | 1): number => {
    // The two zeros are equal.
    if (present[row] === 0 || values[row] === 0) return word * SIGN_BIT;
    if (Number.isNaN(values[row])) return -1;
    const bits = words[row * 2 + word]!;
    return values[row]! < 0 ? ~bits : bits | (word * SIGN_BIT);
  };
  sortByKey(rows, (row) => keyOf(row, 0));
  sortByKey(rows, (row) => keyOf(row, 1));
}

/** Only the distinct values are compared. Rows are then sorted by their value's rank. */
async function sortByBytes(rows: Uint32Array, column: BytesColumn): Promise<void> {
  const { ids } = column;
  const { ranks } = await rankValues(rows, column);
  sortByKey(rows, (row) => ranks[ids[row]!]!);
}

/** Least significant digit first, over only the bits in which the keys differ. */
function radixSort(rows: Uint32Array, keys: Uint32Array): void {
  const count = rows.length;
  let varying = 0;
  for (let index = 1; index < count; index++) varying |= keys[index]! ^ keys[0]!;
  if (varying === 0) return;
  const lowBit = 31 - Math.clz32(varying & -varying);
  const endBit = 32 - Math.clz32(varying);
  // Few rows get short digits, or clearing the counts would cost more than the rows do.
  const passes = Math.ceil((endBit - lowBit) / Math.min(MAX_DIGIT_BITS, 34 - Math.clz32(count)));
  const digitBits = Math.ceil((endBit - lowBit) / passes);
  let from: Keyed = { rows, keys };
  let to: Keyed = { rows: borrowSpareRows(count), keys: borrowSpareKeys(count) };
  for (let shift = lowBit; shift < endBit; shift += digitBits) {
    distribute(from, to, count, shift, (1 << digitBits) - 1);
    [from, to] = [to, from];
  }
  if (from.rows !== rows) rows.set(from.rows.subarray(0, count));
}

interface Keyed {
  readonly rows: Uint32Array;
  readonly keys: Uint32Array;
}

function distribute(from: Keyed, to: Keyed, count: number, shift: number, mask: number): void {
  const { rows, keys } = from;
  counts.fill(0, 0, mask + 1);
  for (let index = 0; index < count; index++) counts[(keys[index]! >>> shift) & mask]!++;
  for (let digit = 0, start = 0; digit <= mask; digit++) {
    const size = counts[digit]!;
    counts[digit] = start;
    start += size;
  }
  for (let index = 0; index < count; index++) {
    const at = counts[(keys[index]! >>> shift) & mask]!++;
    to.keys[at] = keys[index]!;
    to.rows[at] = rows[index]!;
  }
}
