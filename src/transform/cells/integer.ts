import type { Bytes } from '../../columns/bytes.ts';
import { integerRange, type IntegerKind } from '../../columns/column-type.ts';
import type { Int64Column } from '../../columns/int64-column.ts';
import type { NumberColumn } from '../../columns/number-column.ts';
import type { Staging } from '../contracts.ts';
import type { Fault } from '../fault.ts';
import type { Value } from '../value.ts';
import { BaseCell, isBlank, refuse } from './base.ts';
import { digitsAt, numeralText, refuseNumber, scale } from './numerals.ts';

const MINUS = 0x2d;
const SAFE_DIGITS = 15;
const UINT64_DIGITS = 20;
const BILLION = 1e9;

export class IntegerCell extends BaseCell {
  readonly staging: Staging;
  readonly #column: NumberColumn | Int64Column;
  readonly #kind: IntegerKind;
  readonly #min: bigint;
  readonly #max: bigint;
  /** The range as doubles, which is exact enough to judge a safe integer. */
  readonly #lowest: number;
  readonly #highest: number;

  constructor(column: NumberColumn | Int64Column, kind: IntegerKind) {
    super();
    this.#column = column;
    this.#kind = kind;
    [this.#min, this.#max] = integerRange(kind);
    this.#lowest = Number(this.#min);
    this.#highest = Number(this.#max);
    const [least, most] = [this.#lowest, this.#highest];
    this.staging = { column, takes: 'integers', least, most, factor: 1 };
  }

  override integer(row: number, value: number): Fault {
    if (value < this.#lowest || value > this.#highest) return this.#outOfRange(value);
    this.#column.set(row, value);
    return undefined;
  }

  override text(row: number, source: Bytes, start: number, end: number): Fault {
    if (start === end || this.#setDigits(row, source.buffer, start, end)) return undefined;
    return super.text(row, source, start, end);
  }

  override numeral(row: number, source: Bytes, start: number, end: number): Fault {
    if (this.#setDigits(row, source.buffer, start, end)) return undefined;
    return super.numeral(row, source, start, end);
  }

  value(row: number, value: Value): Fault {
    if (Number.isSafeInteger(value)) return this.integer(row, (value as number) + 0);
    if (isBlank(value)) return undefined;
    const numeral = numeralText(value);
    if (numeral === undefined) return refuseNumber(value, 'an integer');
    const { whole, exact } = scale(numeral, 0);
    if (!exact) return refuse(value, `has a fraction, which ${this.#kind} cannot hold`);
    if (whole < this.#min || whole > this.#max) return this.#outOfRange(value);
    if (this.#column.layout === 'int64') this.#column.setBigInt(row, whole);
    else this.#column.set(row, Number(whole));
    return undefined;
  }

  /** Stores plain digits that are in range, and leaves everything else to `value`. */
  #setDigits(row: number, bytes: Buffer, start: number, end: number): boolean {
    const first = bytes[start] === MINUS ? start + 1 : start;
    if (end - first > SAFE_DIGITS) return this.#setLongDigits(row, bytes, start, end);
    const size = first < end ? digitsAt(bytes, first, end) : -1;
    const value = first === start ? size : 0 - size;
    if (size < 0 || value < this.#lowest || value > this.#highest) return false;
    this.#column.set(row, value);
    return true;
  }

  /** Ids and nanoseconds, without a bigint. */
  #setLongDigits(row: number, bytes: Buffer, start: number, end: number): boolean {
    if (this.#column.layout !== 'int64' || end - start > UINT64_DIGITS) return false;
    const billions = digitsAt(bytes, start, end - 9);
    const rest = digitsAt(bytes, end - 9, end);
    if (billions < 0 || rest < 0) return false;
    // 32-bit arithmetic wraps to the exact low word. Doubles then find the high word, since
    // their error of a few thousand vanishes in the division.
    const low = (Math.imul(billions, BILLION) + rest) >>> 0;
    const high = Math.round((billions * BILLION + rest - low) / 2 ** 32);
    if (high >= (this.#kind === 'uint64' ? 2 ** 32 : 2 ** 31)) return false;
    this.#column.setWords(row, low, high);
    return true;
  }

  #outOfRange(value: Value): string {
    return refuse(value, `is out of range for ${this.#kind} (${this.#min} to ${this.#max})`);
  }
}
