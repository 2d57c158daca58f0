import type { BytesColumn } from '../../columns/bytes-column.ts';
import { copyBytes } from '../../columns/bytes.ts';
import type { Dictionary } from '../../columns/dictionary.ts';
import { compareEntries } from '../compare-entries.ts';
import { scratch } from '../scratch.ts';
import { writeDeltas } from './integers.ts';
import type { Output } from './output.ts';
import { dictionaryCoded, type Bounds, type Indexed, type Values } from './values.ts';

// What an entry costs beyond its bytes (its length), and what each use of it costs.
const ENTRY_BYTES = 4;
const INDEX_BYTES = 2;

const borrowIds = scratch(Int32Array);
const borrowIndexes = scratch(Int32Array);
const borrowFirsts = scratch(Int32Array);
const borrowLengths = scratch(Int32Array);
const borrowSeen = scratch(Uint8Array);
/** By id: its entry in the chunk's dictionary, plus one. All zeros between uses. */
const borrowEntries = scratch(Int32Array);

/** `fixed` values have no length before them. */
export function bytesValues(column: BytesColumn, items: Uint32Array, fixed: boolean): Values {
  const { dictionary, ids: source } = column;
  const { ends } = dictionary;
  const ids = borrowIds(items.length).subarray(0, items.length);
  let byteSize = 0;
  for (let index = 0; index < items.length; index++) {
    const id = (ids[index] = source[items[index]!]!);
    byteSize += ends[id]! - ends[id - 1]!;
  }
  const indexed = renumber(ids, dictionary.size);
  if (dictionaryCost(dictionary, ids, indexed) < byteSize + ids.length) {
    return {
      ...dictionaryCoded(indexed, (out, index) => writeEntry(out, dictionary, ids[index]!, fixed)),
      bounds: (from, to) => boundsOf(dictionary, distinctIds(ids, indexed, from, to)),
    };
  }
  return {
    encoding: fixed || ids.length === 0 ? 'PLAIN' : 'DELTA_LENGTH_BYTE_ARRAY',
    byteSize,
    write(out, from, to) {
      if (!fixed && ids.length > 0) writeLengths(out, dictionary, ids.subarray(from, to));
      writeBytes(out, dictionary, ids.subarray(from, to));
    },
    bounds: (from, to) => boundsOf(dictionary, ids.subarray(from, to)),
  };
}

/** The column is dictionary-coded already, so finding a chunk's own entries takes no hashing. */
function renumber(ids: Int32Array, maxId: number): Indexed {
  const entries = borrowEntries(maxId + 1);
  const indexes = borrowIndexes(ids.length).subarray(0, ids.length);
  const firsts = borrowFirsts(ids.length);
  let size = 0;
  for (let index = 0; index < ids.length; index++) {
    const id = ids[index]!;
    if (entries[id] === 0) {
      firsts[size] = index;
      entries[id] = ++size;
    }
    indexes[index] = entries[id]! - 1;
  }
  for (let entry = 0; entry < size; entry++) entries[ids[firsts[entry]!]!] = 0;
  return { indexes, firsts: firsts.subarray(0, size) };
}

function dictionaryCost({ ends }: Dictionary, ids: Int32Array, { firsts }: Indexed): number {
  let bytes = firsts.length * ENTRY_BYTES + ids.length * (firsts.length > 256 ? INDEX_BYTES : 0.5);
  for (let entry = 0; entry < firsts.length; entry++) {
    const id = ids[firsts[entry]!]!;
    bytes += ends[id]! - ends[id - 1]!;
  }
  return bytes;
}

function writeEntry(out: Output, { heap, ends }: Dictionary, id: number, fixed: boolean): void {
  const length = ends[id]! - ends[id - 1]!;
  out.reserve(ENTRY_BYTES + length);
  if (!fixed) out.int32(length);
  copyBytes(heap, ends[id - 1]!, ends[id]!, out.bytes, out.length);
  out.length += length;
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
  for (let index = from; index < to; index++) seen[indexes[index]!] = 1;
  const distinct = borrowLengths(firsts.length);
  let count = 0;
  for (let entry = 0; entry < firsts.length; entry++) {
    if (seen[entry] === 1) distinct[count++] = ids[firsts[entry]!]!;
  }
  return distinct.subarray(0, count);
}

function boundsOf(dictionary: Dictionary, ids: Int32Array): Bounds {
  let min = ids[0]!;
  let max = min;
  for (let index = 1; index < ids.length; index++) {
    const id = ids[index]!;
    if (compareEntries(dictionary, id, max) > 0) max = id;
    else if (compareEntries(dictionary, id, min) < 0) min = id;
  }
  return { min: dictionary.entry(min), max: dictionary.entry(max) };
}
