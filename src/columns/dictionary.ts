import { Bytes, copyBytes, grown, hashBytes, sameBytes } from './bytes.ts';

// A dictionary stops looking for repeats once it is this large and most values are still new.
const JUDGED_FROM_ENTRIES = 8192;
const MAX_SHARED_ENTRIES = 1 << 18;
// Bounds the cost of values that collide, by chance or by design.
const MAX_PROBES = 64;
const NO_SLOT = -1;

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
  /** An open-addressing table of pairs: a hash, then its entry's id or 0. */
  #slots: Int32Array = new Int32Array(64);
  #lookups = 0;

  get byteSize(): number {
    return this.ends[this.size]! + this.size * 4 + this.#slots.byteLength;
  }

  /** The id of an entry that holds these bytes. */
  add(source: Bytes, start: number, end: number): number {
    if (!this.sharing) return this.#append(source, start, end);
    this.#lookups++;
    const hash = hashBytes(source.view, start, end);
    const slot = this.#probe(hash, source, start, end);
    if (slot === NO_SLOT) return this.#append(source, start, end);
    return this.#slots[slot + 1] || this.#insert(slot, hash, this.#append(source, start, end));
  }

  /** The id that `add` would reuse for these bytes, or 0. */
  find(source: Bytes, start: number, end: number): number {
    if (!this.sharing) return 0;
    const slot = this.#probe(hashBytes(source.view, start, end), source, start, end);
    return slot === NO_SLOT ? 0 : this.#slots[slot + 1]!;
  }

  /** A view into the heap, not a copy. */
  entry(id: number): Buffer {
    return this.heap.buffer.subarray(this.ends[id - 1], this.ends[id]);
  }

  /** The slot that has these bytes, or the free one where they belong. */
  #probe(hash: number, source: Bytes, start: number, end: number): number {
    const slots = this.#slots;
    const mask = slots.length - 1;
    for (let probe = 0, slot = (hash << 1) & mask; probe < MAX_PROBES; probe++) {
      const id = slots[slot + 1]!;
      if (id === 0 || (slots[slot] === hash && this.#holds(id, source, start, end))) return slot;
      slot = (slot + 2) & mask;
    }
    return NO_SLOT;
  }

  #holds(id: number, source: Bytes, start: number, end: number): boolean {
    const at = this.ends[id - 1]!;
    return (
      this.ends[id]! - at === end - start && sameBytes(this.heap.view, at, source.view, start, end)
    );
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
    this.#slots[slot] = hash;
    this.#slots[slot + 1] = id;
    if (id * 4 > this.#slots.length) this.#growOrGiveUp();
    return id;
  }

  #growOrGiveUp(): void {
    const mostlyNew = this.size >= JUDGED_FROM_ENTRIES && this.size * 4 > this.#lookups * 3;
    const old = this.#slots;
    this.sharing = !mostlyNew && this.size < MAX_SHARED_ENTRIES;
    const slots = (this.#slots = new Int32Array(this.sharing ? old.length * 2 : 0));
    if (!this.sharing) return;
    const mask = slots.length - 1;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue;
      let slot = (old[from]! << 1) & mask;
      while (slots[slot + 1] !== 0) slot = (slot + 2) & mask;
      slots[slot] = old[from]!;
      slots[slot + 1] = old[from + 1]!;
    }
  }
}
