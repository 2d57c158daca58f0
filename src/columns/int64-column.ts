import { grown } from './bytes.ts';
import type { ColumnBuffer } from './column-buffer.ts';
import type { Int64Type } from './column-type.ts';

const TWO_TO_32 = 2 ** 32;

/** 64-bit integers as two 32-bit words, so that writing one never needs a bigint. */
export class Int64Column implements ColumnBuffer {
  readonly layout = 'int64';
  readonly type: Int64Type;
  /** 1 where the row has a value; elsewhere `words` means nothing. */
  present: Uint8Array = new Uint8Array(0);
  /** The low word of a row at `2 * row`, then the high word: little-endian two's complement. */
  words: Int32Array = new Int32Array(0);

  constructor(type: Int64Type) {
    this.type = type;
  }

  get reservedBytes(): number {
    return this.byteSize(this.present.length);
  }

  clear(): void {
    this.present.fill(0);
  }

  reserve(capacity: number): void {
    if (capacity <= this.present.length) return;
    this.present = grown(this.present, capacity);
    this.words = grown(this.words, capacity * 2);
  }

  setWords(row: number, low: number, high: number): void {
    this.present[row] = 1;
    this.words[row * 2] = low;
    this.words[row * 2 + 1] = high;
  }

  /** `value` is a safe integer. */
  set(row: number, value: number): void {
    this.setWords(row, value | 0, Math.floor(value / TWO_TO_32));
  }

  setBigInt(row: number, value: bigint): void {
    this.setWords(row, Number(BigInt.asIntN(32, value)), Number(value >> 32n));
  }

  isNull(row: number): boolean {
    return this.present[row] === 0;
  }

  setNull(row: number): void {
    this.present[row] = 0;
  }

  get(row: number): bigint | null {
    if (this.isNull(row)) return null;
    const signed = (BigInt(this.words[row * 2 + 1]!) << 32n) | BigInt(this.words[row * 2]! >>> 0);
    return this.type.kind === 'uint64' ? BigInt.asUintN(64, signed) : signed;
  }

  repeater(row: number): (row: number) => void {
    if (this.isNull(row)) return (target) => this.setNull(target);
    const low = this.words[row * 2]!;
    const high = this.words[row * 2 + 1]!;
    return (target) => this.setWords(target, low, high);
  }

  byteSize(rowCount: number): number {
    return rowCount * 9;
  }
}
