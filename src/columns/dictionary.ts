import { Bytes, copyBytes, grown, hashBytes, sameBytes } from './bytes.ts';
import { JUDGED_FROM_ENTRIES, MAX_SHARED_ENTRIES } from './sharing.ts';

// Bounds the cost of values that collide, by chance or by design.
const MAX_PROBES = 64;
const NO_SLOT = -1;
// Up to this length, an equal hash means equal bytes.
const HASH_IS_EXACT = 4;

// A slot has all that a comparison needs, which saves a cache miss in `ends`.
const HASH = 0;
const ID = 1;
const LENGTH = 2;
const START = 3;
const SLOT_WIDTH = 4;
const FIRST_SLOTS = 16;

/**
 * The byte strings of one column, numbered from 1 and laid end to end. A repeated value usually
 * gets the entry it had before, which saves memory and hands Parquet its dictionary. That is only
 * an economy: two entries may hold equal bytes.
 */
export class Dictionary {
  heap: Bytes = new Bytes(Buffer.allocUnsafeSlow(256));
  /** Entry `id` spans `ends[id - 1]` to `ends[id]` in the heap. */
  ends: Int32Array = new Int32Array(32);
  /** The highest id. */
  size = 0;
  /** False once values proved too varied for repeats to be worth finding. */
  sharing = true;
  /** An open-addressing table, at most half full. A free slot has the id 0. */
  #slots: Int32Array = new Int32Array(FIRST_SLOTS * SLOT_WIDTH);
  /** Leaves as many of a hash's top bits as it takes to number the slots. */
  #shift = Math.clz32(FIRST_SLOTS - 1);
  #filled = 0;
  #lookups = 0;

  get byteSize(): number {
    return this.ends[this.size]! + this.size * 4 + this.#slots.byteLength;
  }

  get reservedBytes(): number {
    return this.heap.buffer.length + this.ends.byteLength + this.#slots.byteLength;
  }

  /** Forgets every entry, and keeps the room that they had. */
  clear(): void {
    this.size = this.#filled = this.#lookups = 0;
    this.sharing = true;
    this.#slots = new Int32Array(FIRST_SLOTS * SLOT_WIDTH);
    this.#shift = Math.clz32(FIRST_SLOTS - 1);
  }

  /** Gives an empty dictionary room for `factor` times what another holds. */
  reserveLike({ size, ends }: Dictionary, factor: number): void {
    this.heap = new Bytes(Buffer.allocUnsafeSlow(Math.ceil(ends[size]! * factor)));
    this.ends = new Int32Array(Math.ceil(size * factor) + 1);
  }

  /** The id of an entry that holds these bytes. */
  add(source: Bytes, start: number, end: number): number {
    if (!this.sharing) return this.#append(source, start, end);
    this.#lookups++;
    const hash = hashBytes(source.view, start, end);
    const slot = this.#probe(hash, source.view, start, end);
    if (slot === NO_SLOT) return this.#append(source, start, end);
    return this.#slots[slot + ID]! || this.#insert(slot, hash, this.#append(source, start, end));
  }

  /** Adds entries that the caller has told apart itself. `ends` goes on from the last entry's. */
  appendAll(bytes: Uint8Array, ends: Int32Array): void {
    const at = this.ends[this.size]!;
    if (at + bytes.length > this.heap.buffer.length) this.#growHeap(at, at + bytes.length);
    const size = this.size + ends.length;
    if (size >= this.ends.length) this.ends = grown(this.ends, size * 2);
    this.heap.buffer.set(bytes, at);
    this.ends.set(ends, this.size + 1);
    this.size = size;
  }

  /** The id that `add` would reuse for these bytes, or 0. */
  find({ view }: Bytes, start: number, end: number): number {
    const slot = this.sharing
      ? this.#probe(hashBytes(view, start, end), view, start, end)
      : NO_SLOT;
    return slot === NO_SLOT ? 0 : this.#slots[slot + ID]!;
  }

  /** A view into the heap, not a copy. */
  entry(id: number): Buffer {
    return this.heap.buffer.subarray(this.ends[id - 1], this.ends[id]);
  }

  /** The slot that has these bytes, or the free one where they belong. */
  #probe(hash: number, view: DataView, start: number, end: number): number {
    const slots = this.#slots;
    const length = end - start;
    for (let probe = 0, slot = this.#home(hash); probe < MAX_PROBES; probe++) {
      if (slots[slot + ID] === 0) return slot;
      if (slots[slot + HASH] === hash && slots[slot + LENGTH] === length) {
        if (length <= HASH_IS_EXACT) return slot;
        if (sameBytes(this.heap.view, slots[slot + START]!, view, start, end)) return slot;
      }
      slot = (slot + SLOT_WIDTH) & (slots.length - 1);
    }
    return NO_SLOT;
  }

  /** Multiplying by the golden ratio carries every bit of the hash into the top ones. */
  #home(hash: number): number {
    return (Math.imul(hash, -0x61c8864f) >>> this.#shift) * SLOT_WIDTH;
  }

  #append(source: Bytes, start: number, end: number): number {
    const at = this.ends[this.size]!;
    const used = at + end - start;
    if (used > this.heap.buffer.length) this.#growHeap(at, used);
    copyBytes(source, start, end, this.heap, at);
    const id = ++this.size;
    if (id === this.ends.length) this.ends = grown(this.ends, id * 2);
    this.ends[id] = used;
    return id;
  }

  #growHeap(used: number, needed: number): void {
    const heap = Buffer.allocUnsafeSlow(needed * 2);
    this.heap.buffer.copy(heap, 0, 0, used);
    this.heap = new Bytes(heap);
  }

  #insert(slot: number, hash: number, id: number): number {
    const slots = this.#slots;
    const start = this.ends[id - 1]!;
    slots[slot + HASH] = hash;
    slots[slot + ID] = id;
    slots[slot + LENGTH] = this.ends[id]! - start;
    slots[slot + START] = start;
    if (++this.#filled * 2 * SLOT_WIDTH > slots.length) this.#growOrGiveUp();
    return id;
  }

  #growOrGiveUp(): void {
    const mostlyNew = this.#filled >= JUDGED_FROM_ENTRIES && this.#filled * 4 > this.#lookups * 3;
    const old = this.#slots;
    this.sharing = !mostlyNew && this.#filled < MAX_SHARED_ENTRIES;
    const slots = (this.#slots = new Int32Array(this.sharing ? old.length * 2 : 0));
    if (!this.sharing) return;
    this.#shift--;
    for (let from = 0; from < old.length; from += SLOT_WIDTH) {
      if (old[from + ID] === 0) continue;
      let slot = this.#home(old[from + HASH]!);
      while (slots[slot + ID] !== 0) slot = (slot + SLOT_WIDTH) & (slots.length - 1);
      for (let part = 0; part < SLOT_WIDTH; part++) slots[slot + part] = old[from + part]!;
    }
  }
}
