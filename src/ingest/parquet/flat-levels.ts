// Outside arrays and maps a slot is a row, and its only level is one bit: whether it has a value.
import { scratch } from '../scratch.ts';
import { ROW_STEP, writeWithLength, type Levels } from './levels.ts';
import type { Output } from './output.ts';
import type { Leaf } from './schema.ts';

// The runtime searches a span for nulls so much faster than our loop that some waste is fine.
const MAX_SPAN_FOR_EACH_ROW = 4;
const MAX_HEADER_BYTES = 8;

/** Some rows of a batch, all of which lie from `start` up to `end`. */
export interface RowList {
  readonly rows: Uint32Array;
  readonly start: number;
  readonly end: number;
}

const borrowWords = scratch(Int32Array);
const borrowItems = scratch(Uint32Array);

export function rowListOf(rows: Uint32Array): RowList {
  let start = rows[0]!;
  let last = start;
  for (let index = 1; index < rows.length; index++) {
    start = Math.min(start, rows[index]!);
    last = Math.max(last, rows[index]!);
  }
  return { rows, start, end: last + 1 };
}

export function flatLevels(column: Leaf['column'], { rows, start, end }: RowList): Levels {
  const marks = column.layout === 'bytes' ? column.ids : column.present;
  const isDense = end - start <= rows.length * MAX_SPAN_FOR_EACH_ROW;
  if (isDense && !marks.subarray(start, end).includes(0)) {
    return { items: rows, writePage: writeAllPresent };
  }
  const words = borrowWords(Math.ceil(rows.length / ROW_STEP));
  const items = borrowItems(rows.length);
  const count =
    column.layout === 'bytes'
      ? findIds(column.ids, rows, words, items)
      : findPresent(column.present, rows, words, items);
  let nextWord = 0;
  return {
    items: items.subarray(0, count),
    writePage(out, slots) {
      const page = words.subarray(nextWord, (nextWord += Math.ceil(slots / ROW_STEP)));
      writeWithLength(out, () => writeBits(out, page, slots));
      return { slots, values: countBits(page) };
    },
  };
}

/** One run of ones. */
function writeAllPresent(out: Output, slots: number): ReturnType<Levels['writePage']> {
  writeWithLength(out, () => {
    out.reserve(MAX_HEADER_BYTES);
    out.varint(slots * 2);
    out.byte(1);
  });
  return { slots, values: slots };
}

/** One bit-packed run. Stretches of nulls are left for zstd to find. */
function writeBits(out: Output, words: Int32Array, slots: number): void {
  const groups = Math.ceil(slots / 8);
  out.reserve(MAX_HEADER_BYTES + groups);
  out.varint(groups * 2 + 1);
  out.bytes.buffer.set(new Uint8Array(words.buffer, words.byteOffset, groups), out.length);
  out.length += groups;
}

function countBits(words: Int32Array): number {
  let count = 0;
  for (let index = 0; index < words.length; index++) {
    for (let word = words[index]!; word !== 0; word &= word - 1) count++;
  }
  return count;
}

// These two do not branch on a null, since nulls come in no order that a processor could predict.
// They stay apart so that each sees one kind of array.
function findPresent(
  present: Uint8Array,
  rows: Uint32Array,
  words: Int32Array,
  items: Uint32Array,
): number {
  let count = 0;
  for (let first = 0; first < rows.length; first += ROW_STEP) {
    const end = Math.min(first + ROW_STEP, rows.length);
    let word = 0;
    for (let slot = first; slot < end; slot++) {
      const bit = present[(items[count] = rows[slot]!)]!;
      word |= bit << (slot - first);
      count += bit;
    }
    words[first / ROW_STEP] = word;
  }
  return count;
}

function findIds(
  ids: Int32Array,
  rows: Uint32Array,
  words: Int32Array,
  items: Uint32Array,
): number {
  let count = 0;
  for (let first = 0; first < rows.length; first += ROW_STEP) {
    const end = Math.min(first + ROW_STEP, rows.length);
    let word = 0;
    for (let slot = first; slot < end; slot++) {
      const bit = (0 - ids[(items[count] = rows[slot]!)]!) >>> 31;
      word |= bit << (slot - first);
      count += bit;
    }
    words[first / ROW_STEP] = word;
  }
  return count;
}
