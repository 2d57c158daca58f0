import { Bytes } from '../columns/bytes.ts';
import { BadInput } from './fault.ts';
import { MAX_RECORD_BYTES } from './limits.ts';

/** Writes the next bytes of a text into a buffer, and gives how many: 0 only at the text's end. */
export type TextSource = (target: Buffer) => Promise<number>;

/** The unread text of a stream, in one buffer that is used again and again. */
export class TextWindow {
  bytes: Bytes;
  length = 0;
  readonly #size: number;
  /** How much to gather before the next read. */
  #wanted: number;

  constructor(size: number) {
    this.bytes = new Bytes(Buffer.allocUnsafeSlow(size));
    this.#size = this.#wanted = size;
  }

  /** False when the text has ended. */
  async fill(source: TextSource): Promise<boolean> {
    while (this.length < this.#wanted) {
      const count = await source(this.bytes.buffer.subarray(this.length, this.#wanted));
      if (count === 0) return false;
      this.length += count;
    }
    return true;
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
