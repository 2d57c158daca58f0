// Parquet's two packed encodings: https://parquet.apache.org/docs/file-format/data-pages/encodings/
import type { Output } from './output.ts';

const GROUP = 8;
const MINIBLOCK = 32;
const MINIBLOCKS = 4;
const BLOCK = MINIBLOCK * MINIBLOCKS;

/** Neighbours closer than this can be delta-coded, and the deltas' spread still fits 31 bits. */
export const MAX_DELTA = 2 ** 30 - 1;

export function bitWidth(max: number): number {
  return 32 - Math.clz32(max);
}

/** The RLE and bit-packing hybrid, which holds levels and dictionary indexes. */
export function writeRuns(
  out: Output,
  values: Int32Array,
  from: number,
  to: number,
  width: number,
): void {
  out.reserve((to - from) * 4 + 64);
  // A shorter run would not pay for its header and that of the packed values after it.
  const minRun = Math.max(GROUP, 64 / width);
  let packedFrom = from;
  // Values are packed in whole groups, so a run can start only where a group would.
  for (let at = from; at < to;) {
    const value = values[at]!;
    let end = at + 1;
    while (end < to && values[end] === value) end++;
    if (end - at < minRun && end < to) {
      at += Math.max(GROUP, (end - at) & -GROUP);
      continue;
    }
    writePacked(out, values, packedFrom, at, width);
    out.varint((end - at) * 2);
    for (let shift = 0; shift < width; shift += 8) out.byte(value >>> shift);
    packedFrom = at = end;
  }
  writePacked(out, values, packedFrom, to, width);
}

function writePacked(
  out: Output,
  values: Int32Array,
  from: number,
  to: number,
  width: number,
): void {
  if (from === to) return;
  const groups = Math.ceil((to - from) / GROUP);
  out.varint(groups * 2 + 1);
  const end = out.length + groups * width;
  packBits(out, values, from, to, width);
  while (out.length < end) out.byte(0);
}

/** Least significant bit first, a word at a time. */
function packBits(out: Output, values: Int32Array, from: number, to: number, width: number): void {
  const { view } = out.bytes;
  let at = out.length;
  let word = 0;
  let bits = 0;
  for (let index = from; index < to; index++) {
    const value = values[index]!;
    word |= value << bits;
    bits += width;
    if (bits >= 32) {
      view.setInt32(at, word, true);
      at += 4;
      bits -= 32;
      word = value >>> (width - bits);
    }
  }
  view.setInt32(at, word, true);
  out.length = at + ((bits + 7) >> 3);
}

const deltas = new Int32Array(BLOCK);

/**
 * DELTA_BINARY_PACKED. `values` holds the low 32 bits of each value, which is all that a delta up
 * to `MAX_DELTA` needs; `first` is the whole of the first.
 */
export function writeDeltas(
  out: Output,
  values: Int32Array,
  from: number,
  to: number,
  first: number,
): void {
  out.reserve((to - from) * 5 + BLOCK * 5);
  out.varint(BLOCK);
  out.varint(MINIBLOCKS);
  out.varint(to - from);
  out.zigzag(from === to ? 0 : first);
  for (let at = from + 1; at < to; at += BLOCK) {
    writeDeltaBlock(out, values, at, Math.min(BLOCK, to - at));
  }
}

function writeDeltaBlock(out: Output, values: Int32Array, from: number, count: number): void {
  let least = MAX_DELTA;
  for (let index = 0; index < count; index++) {
    const delta = (values[from + index]! - values[from + index - 1]!) | 0;
    deltas[index] = delta;
    if (delta < least) least = delta;
  }
  if (count < BLOCK) deltas.fill(least, count);
  out.zigzag(least);
  const widthsAt = out.length;
  out.int32(0);
  for (let start = 0; start < count; start += MINIBLOCK) {
    let bits = 0;
    for (let index = start; index < start + MINIBLOCK; index++) bits |= deltas[index]! -= least;
    out.bytes.view.setUint8(widthsAt + start / MINIBLOCK, bitWidth(bits));
    packBits(out, deltas, start, start + MINIBLOCK, bitWidth(bits));
  }
}
