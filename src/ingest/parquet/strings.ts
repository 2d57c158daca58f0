// Brings the strings that one column chunk uses into the encoder's memory.
import type { BytesColumn } from '../../columns/bytes-column.ts';
import { copyBytes } from '../../columns/bytes.ts';
import type { Dictionary } from '../../columns/dictionary.ts';
import { scratch } from '../scratch.ts';
import type { Address, Encoder } from './encoder.ts';
import { gather, isDense, rangeOf, type Items } from './items.ts';

/** A part of a dictionary, laid out as the whole is, with an id for each of a chunk's values. */
export interface Strings {
  readonly ids: Address;
  readonly count: number;
  /** Every id is in this range. */
  readonly start: number;
  readonly end: number;
  /** Where the first byte, and the end of the entry 0, would lie if the part were the whole. */
  readonly heap: Address;
  readonly ends: Address;
}

/** By id: the id that it has been given. All zeros between uses. */
const borrowNewIds = scratch(Int32Array);
const borrowOldIds = scratch(Int32Array);

export function loadStrings(encoder: Encoder, column: BytesColumn, items: Items): Strings {
  const { count } = items;
  const { heap, ends } = column.dictionary;
  const ids = gather(encoder, column.ids, 4, items);
  const range = { count, ...rangeOf(encoder, ids, count) };
  if (count === 0 || !isDense(range)) return pickStrings(encoder, column.dictionary, ids, count);
  const before = range.start - 1;
  return {
    ...range,
    ids,
    heap: encoder.load(heap.buffer.subarray(ends[before], ends[range.end - 1])) - ends[before]!,
    ends: encoder.load(ends.subarray(before, range.end)) - before * 4,
  };
}

/** Copies only the entries in use, and gives them new ids. */
function pickStrings(encoder: Encoder, from: Dictionary, ids: Address, count: number): Strings {
  const newIds = borrowNewIds(from.size + 1);
  const oldIds = borrowOldIds(count + 1);
  const ends = new Int32Array(count + 1);
  const { view } = encoder.bytes;
  let size = 0;
  for (let at = ids; at < ids + count * 4; at += 4) {
    const id = view.getInt32(at, true);
    if (newIds[id] === 0) {
      oldIds[(newIds[id] = ++size)] = id;
      ends[size] = ends[size - 1]! + from.ends[id]! - from.ends[id - 1]!;
    }
    view.setInt32(at, newIds[id]!, true);
  }
  for (let id = 1; id <= size; id++) newIds[oldIds[id]!] = 0;

  const heap = encoder.loops.allocate(ends[size]!);
  const { bytes } = encoder;
  for (let id = 1; id <= size; id++) {
    const old = oldIds[id]!;
    copyBytes(from.heap, from.ends[old - 1]!, from.ends[old]!, bytes, heap + ends[id - 1]!);
  }
  return { ids, count, start: 1, end: size + 1, heap, ends: encoder.load(ends) };
}
