// A hash table from byte strings to numbers: keys to their nodes, and values to their ids.
import { allocate, copy } from './arena';

const FIRST_SLOTS: u32 = 64;
const FIRST_KEY_BYTES: usize = 256;
// `copy` writes a little too far, and an offset of 0 marks a free slot.
const MARGIN: usize = 16;
// Bounds the cost of strings that collide, by chance or by design.
const MAX_PROBES = 64;
const GOLDEN_RATIO: u64 = 0x9e3779b97f4a7c15;

export class Slot {
  /** First, so that a slot's address is its value's. 0 until the caller sets it. */
  value: u32;
  hash: u32;
  length: usize;
  /** Where its bytes lie among the table's keys. 0 in a free slot. */
  offset: usize;
}

/** Open addressing, at most a quarter full, so that the first slot tried is nearly always right. */
export class Table {
  slots: usize;
  capacity: u32;
  size: u32;
  lookups: u32;
  /** The keys lie end to end in one block, which serves again after `clear`. */
  keys: usize;
  keyCapacity: usize;
  keyBytes: usize;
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
    if (slot.offset === 0) return fill(table, slot, hash, start, length);
    if (slot.hash !== hash || slot.length !== length) continue;
    if (sameBytes(table.keys + slot.offset, start, length)) return changetype<usize>(slot);
  }
  return 0;
}

export function clear(table: Table): void {
  memory.fill(table.slots, 0, table.capacity * offsetof<Slot>());
  table.size = 0;
  table.lookups = 0;
  table.keyBytes = 0;
}

function fill(table: Table, slot: Slot, hash: u32, start: usize, length: usize): usize {
  const needed = MARGIN + table.keyBytes + length + MARGIN;
  if (needed > table.keyCapacity && !growKeys(table, needed)) return 0;
  slot.offset = MARGIN + table.keyBytes;
  copy(table.keys + slot.offset, start, length);
  table.keyBytes += length;
  slot.hash = hash;
  slot.length = length;
  table.size++;
  return changetype<usize>(slot);
}

function growKeys(table: Table, needed: usize): bool {
  const capacity = max(FIRST_KEY_BYTES, needed * 2);
  const keys = allocate(capacity);
  if (keys === 0) return false;
  memory.copy(keys, table.keys, table.keyCapacity);
  table.keys = keys;
  table.keyCapacity = capacity;
  return true;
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
    if (slot.offset === 0) continue;
    let index = slot.hash;
    while (slotAt(table, index).offset !== 0) index++;
    v128.store(changetype<usize>(slotAt(table, index)), v128.load(from));
  }
  return true;
}
