// Takes a column's values in the order of the file, and notes which rows have one.
import { allocate, endLevels, reserve, startLevels } from './memory';
import { writeByte, writeVarint, wroteUpTo } from './memory';

const MAX_HEADER_BYTES: usize = 8;
const LANES = memory.data(32, 16);

/** Writes the least and the greatest of some 32-bit numbers to `result`. */
export function findRange(list: usize, count: usize, result: usize): void {
  const end = list + count * 4;
  let least = v128.load32_splat(list);
  let most = least;
  for (; list < end; list += 16) {
    // The last few are padded with repeats, which change nothing.
    const isInside = i32x4.lt_u(i32x4(0, 4, 8, 12), i32x4.splat(i32(end - list)));
    const four = v128.bitselect(v128.load(list), least, isInside);
    least = i32x4.min_u(least, four);
    most = i32x4.max_u(most, four);
  }
  v128.store(LANES, least);
  v128.store(LANES, most, 16);
  store<u32>(result, min(min(laneAt(0), laneAt(1)), min(laneAt(2), laneAt(3))));
  store<u32>(result, max(max(laneAt(4), laneAt(5)), max(laneAt(6), laneAt(7))), 4);
}

function laneAt(index: usize): u32 {
  return load<u32>(LANES + index * 4);
}

/** `span` has the values, of `width` bytes each, from the row `first` on. Returns the chosen ones. */
export function gather(span: usize, first: usize, width: usize, rows: usize, count: usize): usize {
  const target = allocate(count * width);
  const source = span - first * width;
  if (width === 1) gatherAs<u8>(source, rows, count, target);
  else if (width === 4) gatherAs<u32>(source, rows, count, target);
  else gatherAs<u64>(source, rows, count, target);
  return target;
}

function gatherAs<T>(source: usize, rows: usize, count: usize, target: usize): void {
  for (const end = rows + count * 4; rows < end; rows += 4, target += sizeof<T>()) {
    store<T>(target, load<T>(source + load<usize>(rows) * sizeof<T>()));
  }
}

/**
 * Sets a bit for each row whose mark, of 1 or 4 bytes, is not zero. It moves those rows to the
 * front of `rows`, and returns how many they are.
 */
export function findPresent(
  marks: usize,
  width: usize,
  rows: usize,
  count: usize,
  bits: usize,
): usize {
  let kept = rows;
  for (let first: usize = 0; first < count; first += 32) {
    let word = presentAmong32(marks + first * width, width);
    if (count - first < 32) word &= (1 << u32(count - first)) - 1;
    store<u32>(bits + first / 8, word);
    for (; word !== 0; word &= word - 1, kept += 4) {
      store<u32>(kept, load<u32>(rows + (first + usize(ctz(word))) * 4));
    }
  }
  return (kept - rows) / 4;
}

function presentAmong32(marks: usize, width: usize): u32 {
  const zero = i8x16.splat(0);
  let word: u32 = 0;
  for (let bit: u32 = 0; bit < 32; bit += width === 1 ? 16 : 4, marks += 16) {
    const some = v128.load(marks);
    const set =
      width === 1 ? i8x16.bitmask(i8x16.ne(some, zero)) : i32x4.bitmask(i32x4.ne(some, zero));
    word |= u32(set) << bit;
  }
  return word;
}

/** One run of ones. */
export function writeAllPresent(slots: u32): void {
  const lengthAt = startLevels();
  writeVarint(slots * 2);
  writeByte(1);
  endLevels(lengthAt);
}

/** One bit-packed run: stretches of nulls are left for zstd to find. Returns how many bits are set. */
export function writeBits(bits: usize, slots: usize): u32 {
  const groups = (slots + 7) / 8;
  const lengthAt = startLevels();
  writeVarint(groups * 2 + 1);
  const target = reserve(MAX_HEADER_BYTES + groups);
  memory.copy(target, bits, groups);
  wroteUpTo(target + groups);
  endLevels(lengthAt);
  let set: u32 = 0;
  for (let at: usize = 0; at < groups; at += 4) set += popcnt(load<u32>(bits + at));
  return set;
}
