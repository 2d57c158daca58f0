import type { BytesColumn } from '../../columns/bytes-column.ts';
import { copyBytes } from '../../columns/bytes.ts';
import type { Dictionary } from '../../columns/dictionary.ts';
import { compareEntries } from '../compare-entries.ts';
import { scratch } from '../scratch.ts';
import { warm } from '../warm.ts';
import { writeDeltas } from './integers.ts';
import type { Output } from './output.ts';
import { dictionaryCoded, type Bounds, type Indexed, type Values } from './values.ts';

// What an entry costs beyond its bytes (its length), and what each use of it costs.
const ENTRY_BYTES = 4;
const INDEX_BYTES = 2;
// With this many uses of an entry on average, a dictionary wins without being weighed.
const PLAINLY_REPEATED = 4;

const borrowIds = scratch(Int32Array);
const borrowIndexes = scratch(Int32Array);
const borrowFirsts = scratch(Int32Array);
const borrowLengths = scratch(Int32Array);
const borrowSeen = scratch(Uint8Array);
/** By id: its entry in the chunk's dictionary, plus one. All zeros between uses. */
const borrowEntries = scratch(Int32Array);

/** `fixed` values have no length before them. */
export function bytesValues(column: BytesColumn, items: Uint32Array, fixed: boolean): Values {
  const { dictionary } = column;
  const ids = borrowIds(items.length).subarray(0, items.length);
  const indexed = renumber(column, items, ids);
  const repeats = indexed.firsts.length * PLAINLY_REPEATED < ids.length;
  const byteSize = repeats ? Infinity : sizeOf(dictionary, ids);
  if (repeats || dictionaryCost(dictionary, ids, indexed) < byteSize + ids.length) {
    return {
      ...dictionaryCoded(indexed, (out, index) => writeEntry(out, dictionary, ids[index]!, fixed)),
      bounds: (from, to) => boundsOf(dictionary, distinctIds(ids, indexed, from, to)),
    };
  }
  return {
    encoding: fixed || ids.length === 0 ? 'PLAIN' : 'DELTA_LENGTH_BYTE_ARRAY',
    byteSize,
    write(out, from, to) {
      warmEntries(dictionary, ids.subarray(from, to));
      if (!fixed && ids.length > 0) writeLengths(out, dictionary, ids.subarray(from, to));
      writeBytes(out, dictionary, ids.subarray(from, to));
    },
    bounds: (from, to) => boundsOf(dictionary, ids.subarray(from, to)),
  };
}

/**
 * The column is dictionary-coded already, so finding a chunk's own entries takes no hashing. Fills
 * `ids` on the way.
 */
function renumber(column: BytesColumn, items: Uint32Array, ids: Int32Array): Indexed {
  const source = column.ids;
  const entries = borrowEntries(column.dictionary.size + 1);
  const indexes = borrowIndexes(ids.length).subarray(0, ids.length);
  const firsts = borrowFirsts(ids.length);
  let size = 0;
  for (let index = 0; index < ids.length; index++) {
    const id = (ids[index] = source[items[index]!]!);
    let entry = entries[id]!;
    if (entry === 0) {
      firsts[size] = index;
      entry = entries[id] = ++size;
    }
    indexes[index] = entry - 1;
  }
  for (let entry = 0; entry < size; entry++) entries[ids[firsts[entry]!]!] = 0;
  return { indexes, firsts: firsts.subarray(0, size) };
}

function sizeOf({ ends }: Dictionary, ids: Int32Array): number {
  let bytes = 0;
  for (let index = 0; index < ids.length; index++)
    bytes += ends[ids[index]!]! - ends[ids[index]! - 1]!;
  return bytes;
}

function dictionaryCost({ ends }: Dictionary, ids: Int32Array, { firsts }: Indexed): number {
  let bytes = 0;
  for (let entry = 0; entry < firsts.length; entry++) {
    const id = ids[firsts[entry]!]!;
    bytes += ENTRY_BYTES + ends[id]! - ends[id - 1]!;
  }
  return bytes + ids.length * INDEX_BYTES;
}

function writeEntry(out: Output, { heap, ends }: Dictionary, id: number, fixed: boolean): void {
  const length = ends[id]! - ends[id - 1]!;
  out.reserve(ENTRY_BYTES + length);
  if (!fixed) out.int32(length);
  copyBytes(heap, ends[id - 1]!, ends[id]!, out.bytes, out.length);
  out.length += length;
}

/** Values that do not repeat were added in about the order of their rows, so they lie together. */
function warmEntries({ heap, ends }: Dictionary, ids: Int32Array): void {
  const last = ids.at(-1) ?? 0;
  warm(heap.buffer, ends[Math.max(0, last - ids.length)]!, ends[last]!);
}

function writeLengths(out: Output, { ends }: Dictionary, ids: Int32Array): void {
  const lengths = borrowLengths(ids.length);
  for (let index = 0; index < ids.length; index++) {
    lengths[index] = ends[ids[index]!]! - ends[ids[index]! - 1]!;
  }
  writeDeltas(out, lengths, 0, ids.length, lengths[0]!);
}

/** Ids that follow each other lie together in the heap, and go in one copy. */
function writeBytes(out: Output, { heap, ends }: Dictionary, ids: Int32Array): void {
  for (let index = 0; index < ids.length; index++) {
    const start = ends[ids[index]! - 1]!;
    while (index + 1 < ids.length && ids[index + 1] === ids[index]! + 1) index++;
    const end = ends[ids[index]!]!;
    out.reserve(end - start);
    copyBytes(heap, start, end, out.bytes, out.length);
    out.length += end - start;
  }
}

function distinctIds(ids: Int32Array, indexed: Indexed, from: number, to: number): Int32Array {
  const { indexes, firsts } = indexed;
  const seen = borrowSeen(firsts.length).fill(0, 0, firsts.length);
  const distinct = borrowLengths(firsts.length);
  let count = 0;
  for (let index = from; index < to && count < firsts.length; index++) {
    const entry = indexes[index]!;
    distinct[count] = ids[index]!;
    count += 1 - seen[entry]!;
    seen[entry] = 1;
  }
  return distinct.subarray(0, count);
}

function boundsOf(dictionary: Dictionary, ids: Int32Array): Bounds {
  let min = ids[0]!;
  let max = min;
  let minPrefix = prefixOf(dictionary, min);
  let maxPrefix = minPrefix;
  for (let index = 1; index < ids.length; index++) {
    const id = ids[index]!;
    const prefix = prefixOf(dictionary, id);
    if (prefix >= maxPrefix && compareEntries(dictionary, id, max) > 0) {
      max = id;
      maxPrefix = prefix;
    } else if (prefix <= minPrefix && compareEntries(dictionary, id, min) < 0) {
      min = id;
      minPrefix = prefix;
    }
  }
  return { min: dictionary.entry(min), max: dictionary.entry(max) };
}

/** The first three bytes as a number, which settles most comparisons. */
function prefixOf({ heap, ends }: Dictionary, id: number): number {
  const start = ends[id - 1]!;
  const length = ends[id]! - start;
  if (length >= 4) return heap.view.getInt32(start) >>> 8;
  let prefix = 0;
  for (let at = 0; at < length; at++) prefix |= heap.view.getUint8(start + at) << (16 - at * 8);
  return prefix;
}
