// Parquet's two packed encodings: https://parquet.apache.org/docs/file-format/data-pages/encodings/
import { endLevels, outputEnd, reserve, startLevels } from './memory';
import { writeByte, writeVarint, writeZigzag, wroteUpTo } from './memory';

const GROUP: usize = 8;
const MINIBLOCK: usize = 32;
const MINIBLOCKS: usize = 4;
const BLOCK: usize = MINIBLOCK * MINIBLOCKS;
const DELTAS = memory.data(i32(BLOCK) * 4, 16);

/** `values` are of 32 bits here, and each fits `width` bits. */
export function writeLevels(values: usize, count: usize, width: u32): void {
  const lengthAt = startLevels();
  writeRuns(values, count, width);
  endLevels(lengthAt);
}

export function writeIndexes(values: usize, count: usize, width: u32): void {
  writeByte(width);
  writeRuns(values, count, width);
}

/** The hybrid of run lengths and bit packing. */
function writeRuns(values: usize, count: usize, width: u32): void {
  reserve(count * 4);
  // A shorter run would not pay for its header and that of the packed values after it.
  const minRun = max(GROUP, usize(64 / width));
  let packedFrom: usize = 0;
  // Values are packed in whole groups, so a run can start only where a group would.
  for (let at: usize = 0; at < count;) {
    const end = endOfRun(values, at, count, minRun);
    if (end - at < minRun && end < count) {
      at += max(GROUP, (end - at) & ~(GROUP - 1));
      continue;
    }
    writePacked(values + packedFrom * 4, at - packedFrom, width);
    writeVarint((end - at) * 2);
    const value = load<u32>(values + at * 4);
    for (let shift: u32 = 0; shift < width; shift += 8) writeByte(value >> shift);
    packedFrom = at = end;
  }
  writePacked(values + packedFrom * 4, count - packedFrom, width);
}

/** Tests a whole group at once, and says `at` itself when a long enough run cannot start there. */
function endOfRun(values: usize, at: usize, count: usize, minRun: usize): usize {
  const first = values + at * 4;
  const same = v128.load32_splat(first);
  const differ = v128.or(v128.xor(v128.load(first), same), v128.xor(v128.load(first, 16), same));
  if (at + minRun <= count && v128.any_true(differ)) return at;
  let end = at + 1;
  while (end < count && load<u32>(values + end * 4) === load<u32>(first)) end++;
  return end;
}

function writePacked(values: usize, count: usize, width: u32): void {
  if (count === 0) return;
  const groups = (count + GROUP - 1) / GROUP;
  writeVarint(groups * 2 + 1);
  const end = outputEnd() + groups * usize(width);
  packBits(values, count, width);
  while (outputEnd() < end) writeByte(0);
}

/** Least significant bit first. Every step stores a whole word, and so needs no branch. */
function packBits(values: usize, count: usize, width: u32): void {
  let at = outputEnd();
  let word: u64 = 0;
  let bits: u64 = 0;
  for (const end = values + count * 4; values < end; values += 4) {
    word |= u64(load<u32>(values)) << bits;
    bits += width;
    store<u64>(at, word);
    at += usize(bits >> 3);
    word >>= bits & ~7;
    bits &= 7;
  }
  wroteUpTo(at + usize(bits !== 0));
}

/** DELTA_BINARY_PACKED, for 64-bit integers of which no two differ by 2^30 or more. */
export function writeDeltas(values: usize, count: usize): void {
  reserve((count + BLOCK) * 5);
  writeVarint(BLOCK);
  writeVarint(MINIBLOCKS);
  writeVarint(count);
  writeZigzag(count === 0 ? 0 : load<i64>(values));
  for (let at: usize = 1; at < count; at += BLOCK) {
    writeDeltaBlock(values + at * 8, min(BLOCK, count - at));
  }
}

function writeDeltaBlock(values: usize, count: usize): void {
  let least = i32.MAX_VALUE;
  for (let index: usize = 0; index < count; index++, values += 8) {
    const delta = load<i32>(values) - load<i32>(values - 8);
    store<i32>(DELTAS + index * 4, delta);
    least = min(least, delta);
  }
  for (let index = count; index < BLOCK; index++) store<i32>(DELTAS + index * 4, least);
  writeZigzag(least);
  const widthsAt = outputEnd();
  store<u32>(widthsAt, 0);
  wroteUpTo(widthsAt + MINIBLOCKS);
  for (let number: usize = 0; number * MINIBLOCK < count; number++) {
    const deltas = DELTAS + number * MINIBLOCK * 4;
    const width = subtractFromMiniblock(deltas, least);
    store<u8>(widthsAt + number, width);
    packBits(deltas, MINIBLOCK, width);
  }
}

/** Returns the bits that the largest result needs. */
function subtractFromMiniblock(deltas: usize, least: i32): u32 {
  let all = i32x4.splat(0);
  for (let at = deltas; at < deltas + MINIBLOCK * 4; at += 16) {
    const four = i32x4.sub(v128.load(at), i32x4.splat(least));
    v128.store(at, four);
    all = v128.or(all, four);
  }
  const two = u64(i64x2.extract_lane(all, 0) | i64x2.extract_lane(all, 1));
  return 32 - clz(u32(two | (two >> 32)));
}
