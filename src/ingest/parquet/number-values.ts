import type { Int64Column } from '../../columns/int64-column.ts';
import type { NumberColumn } from '../../columns/number-column.ts';
import { scratch } from '../scratch.ts';
import { MAX_DELTA, bitWidth, writeDeltas } from './integers.ts';
import type { Output } from './output.ts';
import { dictionaryCoded, type Bounds, type Indexed, type Values } from './values.ts';

const TWO_TO_32 = 2 ** 32;
// With a high word within this, a value is exact as a double, even after zigzag coding.
const MAX_EXACT_HIGH_WORD = 2 ** 19;
const MAX_DICTIONARY_SIZE = 1 << 14;
const MIN_USES_OF_ENTRY = 4;
const MAX_PROBES = 32;

const borrowDoubles = scratch(Float64Array);
const borrowLowWords = scratch(Int32Array);
const borrowIndexes = scratch(Int32Array);
const borrowSlots = scratch(Int32Array);
const firsts = new Int32Array(MAX_DICTIONARY_SIZE);

export function numberValues(column: NumberColumn, items: Uint32Array, size: 4 | 8): Values {
  const source = column.values;
  const values = borrowDoubles(items.length).subarray(0, items.length);
  for (let index = 0; index < items.length; index++) values[index] = source[items[index]!]!;
  if (column.type.kind !== 'double') return integerValues(values, size);
  return { ...wordValues(wordsOf(values)), bounds: (from, to) => doubleBounds(values, from, to) };
}

export function int64Values(column: Int64Column, items: Uint32Array): Values {
  const source = column.words;
  const values = borrowDoubles(items.length).subarray(0, items.length);
  const least = column.type.kind === 'int64' ? -MAX_EXACT_HIGH_WORD : 0;
  for (let index = 0; index < items.length; index++) {
    const at = items[index]! * 2;
    const high = source[at + 1]!;
    if (high < least || high > MAX_EXACT_HIGH_WORD)
      return wideValues(column, items, wordsOf(values));
    values[index] = high * TWO_TO_32 + (source[at]! >>> 0);
  }
  return integerValues(values, 8);
}

function wideValues(column: Int64Column, items: Uint32Array, words: Int32Array): Values {
  for (let index = 0; index < items.length; index++) {
    words[index * 2] = column.words[items[index]! * 2]!;
    words[index * 2 + 1] = column.words[items[index]! * 2 + 1]!;
  }
  // With its top bit flipped, an unsigned word compares as a signed one.
  const flip = column.type.kind === 'uint64' ? 1 << 31 : 0;
  const isBelow = (a: number, b: number): boolean =>
    words[a * 2 + 1] === words[b * 2 + 1]
      ? words[a * 2]! >>> 0 < words[b * 2]! >>> 0
      : (words[a * 2 + 1]! ^ flip) < (words[b * 2 + 1]! ^ flip);
  function bounds(from: number, to: number): Bounds {
    let [min, max] = [from, from];
    for (let index = from + 1; index < to; index++) {
      if (isBelow(index, min)) min = index;
      else if (isBelow(max, index)) max = index;
    }
    return { min: column.get(items[min]!)!, max: column.get(items[max]!)! };
  }
  return { ...wordValues(words), bounds };
}

/** Eight-byte values that are written as they are: a low word, then a high one. */
function wordValues(words: Int32Array): Omit<Values, 'bounds'> {
  function write(out: Output, from: number, to: number): void {
    out.reserve((to - from) * 8);
    for (let at = from * 2; at < to * 2; at++) out.int32(words[at]!);
  }
  const indexed = findRepeats(words);
  if (indexed === undefined) return { encoding: 'PLAIN', byteSize: words.byteLength, write };
  return dictionaryCoded(indexed, (out, index) => write(out, index, index + 1));
}

function integerValues(values: Float64Array, size: 4 | 8): Values {
  function writePlain(out: Output, from: number, to: number): void {
    out.reserve((to - from) * size);
    for (let index = from; index < to; index++) {
      out.int32(values[index]! | 0);
      if (size === 8) out.int32(Math.floor(values[index]! / TWO_TO_32));
    }
  }
  const byteSize = values.length * size;
  const bounds = (from: number, to: number): Bounds => rangeOf(values, from, to);
  // Deltas beat a dictionary on values that only rise, as the primary time does.
  const indexed = rises(values) ? undefined : findRepeats(wordsOf(values));
  if (indexed !== undefined) {
    return { ...dictionaryCoded(indexed, (out, at) => writePlain(out, at, at + 1)), bounds };
  }
  if (!canBeDeltas(values, size)) {
    return { encoding: 'PLAIN', byteSize, write: writePlain, bounds };
  }
  const lowWords = borrowLowWords(values.length);
  lowWords.set(values);
  const write = (out: Output, from: number, to: number): void =>
    writeDeltas(out, lowWords, from, to, size === 4 ? lowWords[from]! : values[from]!);
  return { encoding: 'DELTA_BINARY_PACKED', byteSize, write, bounds };
}

/** A 32-bit delta that crosses the sign bit relies on overflow, which not every reader allows. */
function canBeDeltas(values: Float64Array, size: 4 | 8): boolean {
  const { min, max } = rangeOf(values, 0, values.length);
  const fits = Math.max(-min, max) < (size === 4 ? 2 ** 31 : 2 ** 52);
  return values.length > 0 && fits && max - min <= MAX_DELTA;
}

function rises(values: Float64Array): boolean {
  for (let index = 1; index < values.length; index++) {
    if (values[index]! < values[index - 1]!) return false;
  }
  return values[0] !== values.at(-1);
}

function rangeOf(values: Float64Array, from: number, to: number): { min: number; max: number } {
  let min = Infinity;
  let max = -Infinity;
  for (let index = from; index < to; index++) {
    const value = values[index]!;
    if (value < min) min = value;
    if (value > max) max = value;
  }
  return { min, max };
}

/** The format wants a zero bound to cover both zeros. */
function doubleBounds(values: Float64Array, from: number, to: number): Bounds | undefined {
  if (values.subarray(from, to).includes(Number.NaN)) return undefined;
  const { min, max } = rangeOf(values, from, to);
  return { min: min === 0 ? -0 : min, max: max === 0 ? 0 : max };
}

function wordsOf(values: Float64Array): Int32Array {
  return new Int32Array(values.buffer, values.byteOffset, values.length * 2);
}

/** Hashes eight-byte values, and gives up as soon as they prove too varied for a dictionary. */
function findRepeats(words: Int32Array): Indexed | undefined {
  const count = words.length / 2;
  const maxSize = Math.min(MAX_DICTIONARY_SIZE, Math.floor(count / MIN_USES_OF_ENTRY));
  if (maxSize === 0) return undefined;
  const bits = bitWidth(maxSize) + 1;
  const mask = (1 << bits) - 1;
  const slots = borrowSlots(mask + 1).fill(-1, 0, mask + 1);
  const indexes = borrowIndexes(count).subarray(0, count);
  let size = 0;
  for (let index = 0; index < count; index++) {
    const low = words[index * 2]!;
    const high = words[index * 2 + 1]!;
    const mixed = Math.imul(low, 0x2c1b3c6d) ^ high;
    let slot = Math.imul(mixed ^ (mixed >>> 15), 0x9e3779b1) >>> (32 - bits);
    let entry = slots[slot]!;
    for (let probes = 0; entry >= 0; entry = slots[slot]!) {
      if (words[firsts[entry]! * 2] === low && words[firsts[entry]! * 2 + 1] === high) break;
      if (++probes > MAX_PROBES) return undefined;
      slot = (slot + 1) & mask;
    }
    if (entry < 0) {
      if (size === maxSize) return undefined;
      firsts[size] = index;
      slots[slot] = entry = size++;
    }
    indexes[index] = entry;
  }
  return { indexes, firsts: firsts.subarray(0, size) };
}
