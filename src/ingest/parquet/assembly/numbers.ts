// Every number takes eight bytes here: it is a double, or an integer of 64 bits.
import { DOUBLES, UNSIGNED } from '../orders';
import { allocate, reserve, wroteUpTo } from './memory';

const MAX_PROBES = 32;
const GOLDEN_RATIO: u64 = 0x9e3779b97f4a7c15;

/** In place, from doubles that are whole. */
export function toIntegers(values: usize, count: usize): void {
  for (const end = values + count * 8; values < end; values += 8) {
    store<i64>(values, i64(load<f64>(values)));
  }
}

/** True of signed integers that never fall, and are not all equal. */
export function rises(values: usize, count: usize): bool {
  const last = values + (count - 1) * 8;
  for (let at = values; at < last; at += 8) if (load<i64>(at, 8) < load<i64>(at)) return false;
  return load<i64>(values) !== load<i64>(last);
}

/** Writes the least and the greatest to `result`. False when there is a NaN, and so no order. */
export function findBounds(values: usize, count: usize, order: i32, result: usize): bool {
  if (order === DOUBLES) return boundsAs<f64>(values, count, result);
  return order === UNSIGNED
    ? boundsAs<u64>(values, count, result)
    : boundsAs<i64>(values, count, result);
}

function boundsAs<T extends number>(values: usize, count: usize, result: usize): bool {
  let least = load<T>(values);
  let most = least;
  for (const end = values + count * 8; values < end; values += 8) {
    const value = load<T>(values);
    if (value >= least && value <= most) continue;
    if (value < least) least = value;
    else if (value > most) most = value;
    else return false;
  }
  store<T>(result, least);
  store<T>(result, most, 8);
  return true;
}

/**
 * Lists the distinct values in `entries`, gives each value its 32-bit index there, and returns how
 * many entries there are. It gives up, with 0, as soon as there prove to be more than `maxSize`.
 */
export function findRepeats(
  values: usize,
  count: usize,
  maxSize: u32,
  entries: usize,
  indexes: usize,
): u32 {
  const bits = 33 - clz(maxSize);
  const mask = (usize(1) << usize(bits)) - 1;
  // Each slot has the number of an entry, counted from 1.
  const slots = allocate((mask + 1) * 2);
  memory.fill(slots, 0, (mask + 1) * 2);
  let size: u32 = 0;
  for (const end = values + count * 8; values < end; values += 8, indexes += 4) {
    const value = load<u64>(values);
    let slot = usize(((value ^ (value >> 32)) * GOLDEN_RATIO) >> u64(64 - bits));
    let entry = u32(load<u16>(slots + slot * 2));
    for (let probes = 0; entry !== 0 && load<u64>(entries + usize(entry - 1) * 8) !== value;) {
      if (++probes > MAX_PROBES) return 0;
      slot = (slot + 1) & mask;
      entry = load<u16>(slots + slot * 2);
    }
    if (entry === 0) {
      if (size === maxSize) return 0;
      store<u64>(entries + usize(size) * 8, value);
      store<u16>(slots + slot * 2, (entry = ++size));
    }
    store<u32>(indexes, entry - 1);
  }
  return size;
}

/** The low `size` bytes of each. */
export function writePlain(values: usize, count: usize, size: usize): void {
  let target = reserve(count * size);
  for (const end = values + count * 8; values < end; values += 8, target += size) {
    store<u64>(target, load<u64>(values));
  }
  wroteUpTo(target);
}
