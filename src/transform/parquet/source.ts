import { BadInput } from '../fault.ts';
import { MAX_EXPANDED_BYTES, MAX_RECORD_BYTES } from '../limits.ts';

export interface Source {
  readonly size: number;
  /** Gives fewer bytes only at the end. */
  read(offset: number, length: number): Buffer;
}

/** One page of every column is held at a time, and some writers make pages of 100 MB. */
const MAX_HELD_BYTES = 2 * MAX_EXPANDED_BYTES;

/** Counts what a file expands to. A few bytes of Parquet can stand for billions of values. */
export class Meter {
  readonly #maxBytes: number;
  #held = 0;
  #rowStart = 0;
  /** The size of all the values so far. */
  bytes = 0;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  startRow(): void {
    this.#rowStart = this.bytes;
  }

  count(bytes: number): void {
    this.bytes += bytes;
    if (this.bytes > this.#maxBytes) throw tooLarge('the Parquet data', this.#maxBytes);
    if (this.bytes - this.#rowStart > MAX_RECORD_BYTES) {
      throw tooLarge('a Parquet row', MAX_RECORD_BYTES);
    }
  }

  /** Called before a page is decoded, and with the negative when it is let go. */
  hold(bytes: number): void {
    this.#held += bytes;
    if (this.#held > MAX_HELD_BYTES)
      throw tooLarge('one page of each Parquet column', MAX_HELD_BYTES);
  }
}

function tooLarge(what: string, limit: number): BadInput {
  return new BadInput('too_large', `${what} expands to more than the limit of ${limit} bytes`);
}
