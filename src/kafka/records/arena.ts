import { Bytes } from '../../columns/bytes.ts';
import { BadInput } from '../../transform/fault.ts';
import { MAX_EXPANDED_BYTES } from '../../transform/limits.ts';
import { MIB } from '../../units.ts';

const FIRST_BYTES = 64 * 1024;
const MAX_KEPT_BYTES = 8 * MIB;

/** Where batches are decompressed, one after another, and which is then used again. */
export class Arena {
  /** Replaced when it grows. */
  bytes: Bytes = new Bytes(Buffer.allocUnsafe(FIRST_BYTES));
  length = 0;

  clear(): void {
    this.length = 0;
    if (this.bytes.buffer.length > MAX_KEPT_BYTES) {
      this.bytes = new Bytes(Buffer.allocUnsafe(FIRST_BYTES));
    }
  }

  /** Makes room for this many more bytes. */
  reserve(count: number): void {
    const needed = this.length + count;
    if (needed <= this.bytes.buffer.length) return;
    if (needed > MAX_EXPANDED_BYTES) throw tooLarge();
    const buffer = Buffer.allocUnsafe(Math.min(needed * 2, MAX_EXPANDED_BYTES));
    this.bytes.buffer.copy(buffer, 0, 0, this.length);
    this.bytes = new Bytes(buffer);
  }

  append(data: Buffer): void {
    this.reserve(data.length);
    this.length += data.copy(this.bytes.buffer, this.length);
  }
}

export function tooLarge(): BadInput {
  return new BadInput('too_large', `it expands to more than ${MAX_EXPANDED_BYTES} bytes`);
}
