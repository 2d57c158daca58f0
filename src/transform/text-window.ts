import { Bytes } from '../columns/bytes.ts';
import { BadInput } from './fault.ts';
import { MAX_RECORD_BYTES } from './limits.ts';

const MIN_SIZE = 16 * 1024;

/** The unread text of a stream, in one buffer that is used again and again. */
export class TextWindow {
  bytes: Bytes = new Bytes(Buffer.alloc(0));
  length = 0;
  #size: number;
  readonly #followsFirstChunk: boolean;
  /** How much to gather before the next read. */
  #wanted: number;

  /** With `followsFirstChunk`, a caller that feeds small chunks gets its turn after each. */
  constructor(size: number, followsFirstChunk: boolean) {
    this.#followsFirstChunk = followsFirstChunk;
    this.#size = this.#wanted = size;
  }

  get full(): boolean {
    return this.length === this.#wanted;
  }

  /** Takes what fits, and returns the rest. */
  fill(chunk: Buffer): Buffer {
    if (this.bytes.buffer.length === 0) this.#allocate(chunk.length);
    const taken = chunk.copy(this.bytes.buffer.subarray(0, this.#wanted), this.length);
    this.length += taken;
    return chunk.subarray(taken);
  }

  #allocate(firstChunkLength: number): void {
    if (this.#followsFirstChunk) {
      this.#size = this.#wanted = Math.min(this.#size, Math.max(MIN_SIZE, firstChunkLength));
    }
    this.bytes = new Bytes(Buffer.allocUnsafeSlow(this.#size));
  }

  /** Drops what has been read. A record that is still open doubles the window, so cost is linear. */
  advance(read: number): void {
    const old = this.bytes.buffer;
    const unread = this.length - read;
    if (unread > 2 * MAX_RECORD_BYTES) {
      const start = JSON.stringify(old.toString('utf8', read, read + 40));
      const limit = `the limit of ${MAX_RECORD_BYTES} bytes`;
      throw new BadInput(
        'too_large',
        `the record that starts ${start} does not end within ${limit}`,
      );
    }
    this.#wanted = Math.max(this.#size, unread * 2);
    if (this.#wanted > old.length) this.bytes = new Bytes(Buffer.allocUnsafeSlow(this.#wanted));
    old.copy(this.bytes.buffer, 0, read, this.length);
    this.length = unread;
  }
}
