// All that the kernel learns can be learnt again, so nothing is freed until everything is.
import { ARENA_START, MEMORY_BYTES } from '../memory-map';

// Sixteen bytes are read and written at a time, also at the end of the last allocation.
const LIMIT: usize = MEMORY_BYTES - 16;

let used: usize = ARENA_START;
let full = false;

function take(bytes: usize): usize {
  if (bytes > LIMIT - used) {
    full = true;
    return 0;
  }
  used += bytes;
  return used - bytes;
}

/** Zeroed memory, or 0 when there is none. */
export function allocate(bytes: usize): usize {
  used = (used + 15) & ~15;
  const address = take(bytes);
  if (address !== 0) memory.fill(address, 0, bytes);
  return address;
}

/** A copy of some bytes, or 0 when there is no memory. */
export function keep(start: usize, length: usize): usize {
  const address = take(length);
  if (address !== 0) copy(address, start, length);
  return address;
}

/** It may write up to fifteen bytes too many, and for short strings far outruns `memory.copy`. */
export function copy(target: usize, start: usize, length: usize): void {
  for (let at: usize = 0; at < length; at += 16) v128.store(target + at, v128.load(start + at));
}

/** Frees everything if an allocation has failed, and says whether it did. */
export function resetIfFull(): bool {
  if (!full) return false;
  used = ARENA_START;
  full = false;
  return true;
}
