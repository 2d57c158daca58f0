import type { Bytes } from '../../columns/bytes.ts';
import type { NumberColumn } from '../../columns/number-column.ts';
import type { Staging } from '../contracts.ts';
import type { Fault } from '../fault.ts';
import type { Value } from '../value.ts';
import { BaseCell, isBlank, refuse } from './base.ts';
import { numeralText, refuseNumber } from './numerals.ts';

const MINUS = 0x2d;
const DOT = 0x2e;
const SAFE_DIGITS = 15;
const POWERS_OF_TEN = Float64Array.from({ length: SAFE_DIGITS + 1 }, (_, n) => Number(`1e${n}`));
const NOT_FINITE = /^(?:nan|([+-]?)inf(?:inity)?)$/i;

export class DoubleCell extends BaseCell {
  readonly staging: Staging;
  readonly #column: NumberColumn;

  constructor(column: NumberColumn) {
    super();
    this.staging = { column, takes: 'numbers' };
    this.#column = column;
  }

  override integer(row: number, value: number): Fault {
    this.#column.set(row, value);
    return undefined;
  }

  override text(row: number, source: Bytes, start: number, end: number): Fault {
    if (start === end || this.#setShort(row, source.buffer, start, end)) return undefined;
    return super.text(row, source, start, end);
  }

  override numeral(row: number, source: Bytes, start: number, end: number): Fault {
    if (this.#setShort(row, source.buffer, start, end)) return undefined;
    return super.numeral(row, source, start, end);
  }

  value(row: number, value: Value): Fault {
    if (isBlank(value)) return undefined;
    const number = typeof value === 'number' ? value : doubleOf(value);
    if (typeof number === 'string') return number;
    this.#column.set(row, number);
    return undefined;
  }

  /** Up to 15 digits and their power of ten are both exact, so one division rounds correctly. */
  #setShort(row: number, bytes: Buffer, start: number, end: number): boolean {
    const first = bytes[start] === MINUS ? start + 1 : start;
    let digits = 0;
    let dot = -1;
    for (let at = first; at < end; at++) {
      const digit = bytes[at]! - 0x30;
      if (digit >= 0 && digit <= 9) digits = digits * 10 + digit;
      else if (bytes[at] === DOT && dot < 0) dot = at;
      else return false;
    }
    const count = end - first - (dot < 0 ? 0 : 1);
    if (count === 0 || count > SAFE_DIGITS) return false;
    const size = dot < 0 ? digits : digits / POWERS_OF_TEN[end - dot - 1]!;
    this.#column.set(row, first === start ? size : -size);
    return true;
  }
}

/** The number, or why there is none. */
function doubleOf(value: Value): number | string {
  const numeral = numeralText(value);
  if (numeral !== undefined) {
    const number = Number(numeral);
    return Number.isFinite(number) ? number : refuse(value, 'is out of range for a double');
  }
  const word = typeof value === 'string' ? NOT_FINITE.exec(value.trim()) : null;
  if (word === null) return refuseNumber(value, 'a number');
  return word[1] === undefined ? Number.NaN : Number(`${word[1]}Infinity`);
}
