import { isUtf8 } from 'node:buffer';
import { Bytes } from '../../columns/bytes.ts';
import { BadInput } from '../fault.ts';
import { MAX_NESTING } from '../limits.ts';
import { integerOf } from '../logical-types.ts';

/** Values that take no bytes, such as an array's nulls, are allowed only in proportion. */
const FREE_VALUES = 65_536;
const VALUES_PER_BYTE = 4;
const SHORT_TEXT_BYTES = 256;

/** Reads Avro's primitive encodings from one message. Damage fails with a RangeError. */
export class AvroInput {
  source = new Bytes(Buffer.alloc(0));
  at = 0;
  end = 0;
  #depth = 0;
  #valuesLeft = 0;

  reset(source: Bytes, start: number, end: number): void {
    this.source = source;
    this.at = start;
    this.end = end;
    this.#depth = 0;
    this.#valuesLeft = FREE_VALUES + VALUES_PER_BYTE * (end - start);
  }

  /** A zigzag varint; a bigint only where a number would not be exact. */
  long(): number | bigint {
    const { buffer } = this.source;
    const { at } = this;
    const first = buffer[at]!;
    if (first < 0x80 && at < this.end) {
      this.at = at + 1;
      return (first >> 1) ^ -(first & 1);
    }
    // The sign is the lowest bit. Leaving it out, seven bytes fit a double with room to spare.
    let size = (first & 0x7f) >> 1;
    const stop = Math.min(at + 7, this.end);
    for (let next = at + 1, weight = 64; next < stop; next++, weight *= 128) {
      const byte = buffer[next]!;
      size += (byte & 0x7f) * weight;
      if (byte >= 0x80) continue;
      this.at = next + 1;
      return first & 1 ? -size - 1 : size;
    }
    return this.#wideLong();
  }

  #wideLong(): number | bigint {
    let bits = 0n;
    for (let shift = 0n; shift < 70n; shift += 7n) {
      const byte = this.source.buffer[this.advance(1)]!;
      bits |= BigInt(byte & 0x7f) << shift;
      if (byte < 0x80 && bits >> 64n === 0n) return integerOf((bits >> 1n) ^ -(bits & 1n));
    }
    throw new RangeError('an integer has more than 64 bits');
  }

  int(): number {
    const value = this.long();
    if (typeof value === 'number' && (value | 0) === value) return value | 0;
    throw new RangeError(`${value} is out of range for an int`);
  }

  /** The choice among a union's branches or an enum's symbols. */
  index(count: number): number {
    const index = this.int();
    if (index >= 0 && index < count) return index;
    throw new RangeError(`it picks choice ${index} of ${count}`);
  }

  boolean(): boolean {
    const byte = this.source.buffer[this.advance(1)]!;
    if (byte > 1) throw new RangeError(`a boolean is ${byte}`);
    return byte === 1;
  }

  float(): number {
    return this.source.view.getFloat32(this.advance(4), true);
  }

  double(): number {
    return this.source.view.getFloat64(this.advance(8), true);
  }

  /** Passes over bytes, and gives their start. They end at `at`. */
  advance(length: number): number {
    const start = this.at;
    if (length < 0) throw new RangeError('a length is negative');
    if (length > this.end - start) throw new RangeError('it is cut off');
    this.at = start + length;
    return start;
  }

  bytes(length: number): Buffer {
    return this.source.buffer.subarray(this.advance(length), this.at);
  }

  /** Whether the bytes just passed over are UTF-8. Short ASCII is not worth a native call. */
  isText(start: number): boolean {
    const { buffer, view } = this.source;
    const end = this.at;
    if (end - start <= SHORT_TEXT_BYTES) {
      let seen = 0;
      let at = start;
      for (; at + 4 <= end; at += 4) seen |= view.getInt32(at, true);
      for (; at < end; at++) seen |= buffer[at]!;
      if ((seen & 0x80808080) === 0) return true;
    }
    return isUtf8(buffer.subarray(start, end));
  }

  /** The number of items in an array's or a map's next block; 0 after the last. */
  block(): number {
    const count = this.int();
    // A negative count is followed by the block's size in bytes.
    if (count < 0) this.long();
    this.#spend(Math.abs(count));
    return Math.abs(count);
  }

  enter(fields: number): void {
    this.#spend(fields);
    if (++this.#depth > MAX_NESTING) {
      throw new BadInput('too_large', `it is nested more than ${MAX_NESTING} levels deep`);
    }
  }

  leave(): void {
    this.#depth--;
  }

  #spend(values: number): void {
    this.#valuesLeft -= values;
    if (this.#valuesLeft < 0) throw new RangeError('it claims more values than it has bytes for');
  }
}
