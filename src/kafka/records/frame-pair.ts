// Below this a fresh buffer is cheap, so a quiet source never holds a large one.
const SMALL_BYTES = 64 * 1024;

/**
 * Two buffers that take turns: one is stored from while the next fetch is read into the other.
 * Fresh ones would cost page faults, and a full garbage collection for every few fetches.
 */
export class FramePair {
  readonly #size: number;
  #filling: Buffer | undefined;
  #inUse: Buffer | undefined;

  constructor(maxFetchBytes: number) {
    // An answer has some words about each partition beside its records.
    this.#size = maxFetchBytes + SMALL_BYTES;
  }

  /** What it gave since the last swap is overwritten. */
  allocate(size: number): Buffer {
    if (size < SMALL_BYTES || size > this.#size) return Buffer.allocUnsafe(size);
    return (this.#filling ??= Buffer.allocUnsafe(this.#size)).subarray(0, size);
  }

  /** Keeps the latest answer safe, and frees the one before it. */
  swap(): void {
    [this.#filling, this.#inUse] = [this.#inUse, this.#filling];
  }
}
