// A string is a 32-bit id. It spans `ends[id - 1]` to `ends[id]` in the heap, as in its column.
import { allocate, reserve, wroteUpTo } from './memory';

// Past this, the processor's own copy is worth the call.
const SHORT_COPY: usize = 256;

function startOf(ends: usize, id: usize): usize {
  return load<usize>(ends + id * 4 - 4);
}

function lengthOf(ends: usize, id: usize): usize {
  return load<usize>(ends + id * 4) - startOf(ends, id);
}

/**
 * Lists the distinct ids in `entries`, gives each id its index there, and returns how many entries
 * there are. The ids lie in a range, so this takes no hashing.
 */
export function renumber(
  ids: usize,
  count: usize,
  firstId: usize,
  idCount: usize,
  entries: usize,
  indexes: usize,
): usize {
  // By id: the number of its entry, counted from 1.
  const numbers = allocate(idCount * 4);
  memory.fill(numbers, 0, idCount * 4);
  let size: usize = 0;
  for (const end = ids + count * 4; ids < end; ids += 4, indexes += 4) {
    const id = load<usize>(ids);
    const place = numbers + (id - firstId) * 4;
    if (load<usize>(place) === 0) {
      store<usize>(entries + size * 4, id);
      store<usize>(place, ++size);
    }
    store<usize>(indexes, load<usize>(place) - 1);
  }
  return size;
}

/** Writes the ids of the entries that these indexes use to `ids`, and returns how many. */
export function keepDistinct(
  indexes: usize,
  count: usize,
  entries: usize,
  size: usize,
  seen: usize,
  ids: usize,
): usize {
  memory.fill(seen, 0, size);
  let kept: usize = 0;
  for (const end = indexes + count * 4; indexes < end && kept < size; indexes += 4) {
    const index = load<usize>(indexes);
    store<usize>(ids + kept * 4, load<usize>(entries + index * 4));
    kept += 1 - usize(load<u8>(seen + index));
    store<u8>(seen + index, 1);
  }
  return kept;
}

/** The bytes of these strings together, as a double because repeats can make them very many. */
export function sizeOf(ends: usize, ids: usize, count: usize): f64 {
  let bytes: u64 = 0;
  for (const end = ids + count * 4; ids < end; ids += 4) bytes += lengthOf(ends, load<usize>(ids));
  return f64(bytes);
}

/** Writes the start and the end of the least string, then those of the greatest, to `result`. */
export function findExtremes(
  heap: usize,
  ends: usize,
  ids: usize,
  count: usize,
  result: usize,
): void {
  let least = load<usize>(ids);
  let most = least;
  let leastPrefix = prefixOf(heap, ends, least);
  let mostPrefix = leastPrefix;
  for (const end = ids + count * 4; ids < end; ids += 4) {
    const id = load<usize>(ids);
    const prefix = prefixOf(heap, ends, id);
    if (prefix <= leastPrefix && isBelow(heap, ends, id, least)) {
      least = id;
      leastPrefix = prefix;
    } else if (prefix >= mostPrefix && isBelow(heap, ends, most, id)) {
      most = id;
      mostPrefix = prefix;
    }
  }
  store<u64>(result, load<u64>(ends + least * 4 - 4));
  store<u64>(result, load<u64>(ends + most * 4 - 4), 8);
}

/** The first eight bytes as a number, padded with zeros, which settles most comparisons. */
function prefixOf(heap: usize, ends: usize, id: usize): u64 {
  const places = i8x16(7, 6, 5, 4, 3, 2, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0);
  const reversed = i8x16.swizzle(v128.load(heap + startOf(ends, id)), places);
  const isInside = i8x16.lt_s(places, i8x16.splat(i8(min(lengthOf(ends, id), 8))));
  return i64x2.extract_lane(v128.and(reversed, isInside), 0);
}

/** By unsigned bytes, which are compared sixteen at a time up to the first that differs. */
function isBelow(heap: usize, ends: usize, a: usize, b: usize): bool {
  const left = heap + startOf(ends, a);
  const right = heap + startOf(ends, b);
  const shared = min(lengthOf(ends, a), lengthOf(ends, b));
  for (let at: usize = 0; at < shared; at += 16) {
    const differ = i8x16.bitmask(i8x16.ne(v128.load(left + at), v128.load(right + at)));
    if (differ === 0) continue;
    at += ctz(differ);
    if (at < shared) return load<u8>(left + at) < load<u8>(right + at);
  }
  return lengthOf(ends, a) < lengthOf(ends, b);
}

/** As 64-bit integers, to `lengths`. */
export function listLengths(ends: usize, ids: usize, count: usize, lengths: usize): void {
  for (const end = ids + count * 4; ids < end; ids += 4, lengths += 8) {
    store<u64>(lengths, lengthOf(ends, load<usize>(ids)));
  }
}

/** End to end. */
export function writeStrings(heap: usize, ends: usize, ids: usize, count: usize): void {
  let target = reserve(usize(sizeOf(ends, ids, count)));
  for (const end = ids + count * 4; ids < end; ids += 4) {
    target = copyString(heap, ends, load<usize>(ids), target);
  }
  wroteUpTo(target);
}

/** Each after its length. */
export function writeEntries(heap: usize, ends: usize, ids: usize, count: usize): void {
  let target = reserve(usize(sizeOf(ends, ids, count)) + count * 4);
  for (const end = ids + count * 4; ids < end; ids += 4) {
    store<usize>(target, lengthOf(ends, load<usize>(ids)));
    target = copyString(heap, ends, load<usize>(ids), target + 4);
  }
  wroteUpTo(target);
}

/** Returns the end of the copy. A short one goes 32 bytes at a time, and so may run over. */
function copyString(heap: usize, ends: usize, id: usize, target: usize): usize {
  const source = heap + startOf(ends, id);
  const length = lengthOf(ends, id);
  if (length > SHORT_COPY) {
    memory.copy(target, source, length);
    return target + length;
  }
  for (let at: usize = 0; at < length; at += 32) {
    v128.store(target + at, v128.load(source + at));
    v128.store(target + at, v128.load(source + at, 16), 16);
  }
  return target + length;
}
