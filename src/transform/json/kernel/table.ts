// A hash table from byte strings to numbers: keys to their nodes, and values to their ids.
import { allocate, keep } from './arena';

const FIRST_SLOTS: u32 = 64;
// Bounds the cost of strings that collide, by chance or by design.
const MAX_PROBES = 64;
const GOLDEN_RATIO: u64 = 0x9e3779b97f4a7c15;

export class Slot {
  /** First, so that a slot's address is its value's. 0 until the caller sets it. */
  value: u32;
  hash: u32;
  length: usize;
  /** 0 in a free slot. */
  bytes: usize;
}

/** Open addressing, at most a quarter full, so that the first slot tried is nearly always right. */
export class Table {
  slots: usize;
  capacity: u32;
  size: u32;
  lookups: u32;
}

/** Compares sixteen bytes at a time, and ignores those past the end. */
export function sameBytes(a: usize, b: usize, length: usize): bool {
  for (; length > 16; a += 16, b += 16, length -= 16) {
    if (v128.any_true(v128.xor(v128.load(a), v128.load(b)))) return false;
  }
  return usize(ctz(~i8x16.bitmask(i8x16.eq(v128.load(a), v128.load(b))))) >= length;
}

function hashOf(start: usize, length: usize): u32 {
  let hash = u64(length);
  for (; length >= 8; start += 8, length -= 8) {
    hash = (rotl(hash, 29) ^ load<u64>(start)) * GOLDEN_RATIO;
  }
  const tail = load<u64>(start) & ~(u64(-1) << u64(length * 8));
  hash = (rotl(hash, 29) ^ tail) * GOLDEN_RATIO;
  // A product's low bits depend on little, so the high ones are folded in and mixed once more.
  return u32(((hash ^ (hash >> 32)) * GOLDEN_RATIO) >> 32);
}

function slotAt(table: Table, index: u32): Slot {
  return changetype<Slot>(table.slots + usize(index & (table.capacity - 1)) * offsetof<Slot>());
}

/**
 * The address of the slot for these bytes, which is made if they are new; it holds until the next
 * call. 0 when there is no room.
 */
export function slotFor(table: Table, start: usize, length: usize): usize {
  if (table.size * 4 >= table.capacity && !grow(table)) return 0;
  table.lookups++;
  const hash = hashOf(start, length);
  for (let probe = 0; probe < MAX_PROBES; probe++) {
    const slot = slotAt(table, hash + probe);
    if (slot.bytes === 0) return fill(table, slot, hash, start, length);
    if (slot.hash === hash && slot.length === length && sameBytes(slot.bytes, start, length)) {
      return changetype<usize>(slot);
    }
  }
  return 0;
}

export function clear(table: Table): void {
  memory.fill(table.slots, 0, table.capacity * offsetof<Slot>());
  table.size = 0;
  table.lookups = 0;
}

function fill(table: Table, slot: Slot, hash: u32, start: usize, length: usize): usize {
  slot.bytes = keep(start, length);
  if (slot.bytes === 0) return 0;
  slot.hash = hash;
  slot.length = length;
  table.size++;
  return changetype<usize>(slot);
}

function grow(table: Table): bool {
  const old = table.slots;
  const oldEnd = old + table.capacity * offsetof<Slot>();
  const capacity = max(FIRST_SLOTS, table.capacity * 2);
  const slots = allocate(capacity * offsetof<Slot>());
  if (slots === 0) return false;
  table.slots = slots;
  table.capacity = capacity;
  for (let from = old; from < oldEnd; from += offsetof<Slot>()) {
    const slot = changetype<Slot>(from);
    if (slot.bytes === 0) continue;
    let index = slot.hash;
    while (slotAt(table, index).bytes !== 0) index++;
    v128.store(changetype<usize>(slotAt(table, index)), v128.load(from));
  }
  return true;
}
