export type Chunks = AsyncIterable<Buffer> | Iterable<Buffer>;

/** Reads a stream of chunks with look-ahead, wherever the chunks happen to be cut. */
export class ChunkReader {
  readonly #chunks: AsyncIterator<Buffer> | Iterator<Buffer>;
  #held: Buffer = Buffer.alloc(0);
  #ended = false;

  constructor(chunks: Chunks) {
    this.#chunks =
      Symbol.asyncIterator in chunks ? chunks[Symbol.asyncIterator]() : chunks[Symbol.iterator]();
  }

  /** What comes next, left unread: `length` bytes or more, and fewer only at the end. */
  async peek(length: number): Promise<Buffer> {
    const parts = this.#held.length > 0 ? [this.#held] : [];
    let size = this.#held.length;
    while (size < length && !this.#ended) {
      const step = await this.#chunks.next();
      if (step.done) {
        this.#ended = true;
      } else {
        parts.push(step.value);
        size += step.value.length;
      }
    }
    this.#held = parts.length === 1 ? parts[0]! : Buffer.concat(parts);
    return this.#held;
  }

  /** Passes over bytes that `peek` has shown. */
  skip(length: number): void {
    this.#held = this.#held.subarray(length);
  }

  /** Exactly `length` bytes, and fewer only at the end. */
  async take(length: number): Promise<Buffer> {
    const bytes = (await this.peek(length)).subarray(0, length);
    this.skip(bytes.length);
    return bytes;
  }

  /** Copies what has come, as far as it fits, and gives how much: 0 only at the end. */
  async copyTo(target: Buffer): Promise<number> {
    const count = (await this.peek(1)).copy(target);
    this.skip(count);
    return count;
  }

  /** The next `length` bytes, or all that are left, as they come. */
  async *stream(length: number = Infinity): AsyncGenerator<Buffer, void> {
    while (length > 0) {
      const chunk = (await this.peek(1)).subarray(0, length);
      if (chunk.length === 0) return;
      this.skip(chunk.length);
      length -= chunk.length;
      yield chunk;
    }
  }

  async atEnd(): Promise<boolean> {
    return (await this.peek(1)).length === 0;
  }

  /** Lets the source release what it holds, such as an open file. */
  async close(): Promise<void> {
    await this.#chunks.return?.();
  }
}
