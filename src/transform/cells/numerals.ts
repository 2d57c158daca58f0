// Exact readings of decimal text.
import { Decimal, Instant, type Value } from '../value.ts';
import { refuse } from './base.ts';

const NUMERAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$/;
const GROUPED = /^[+-]?\d[\d.,' \u00a0\u202f]*$/;
// More than any stored integer has, so that an absurd exponent is never written out.
const MAX_DIGITS = 40;

/** The decimal text of anything that is a number or spells one. */
export function numeralText(value: Value): string | undefined {
  if (value instanceof Decimal) return value.text;
  if (value instanceof Instant) return String(value.physical);
  if (typeof value === 'boolean') return value ? '1' : '0';
  if (value === null || typeof value === 'object') return undefined;
  // A large double's shortest spelling ends in zeros that its value does not have.
  const text = String(Number.isInteger(value) ? BigInt(value) : value).trim();
  return NUMERAL.test(text) ? text : undefined;
}

interface Scaled {
  /** Cut towards zero. A number with too many digits becomes one that is merely out of range. */
  readonly whole: bigint;
  /** False when a fraction was cut off. */
  readonly exact: boolean;
}

/** A numeral times ten to the power of `shift`. */
export function scale(numeral: string, shift: number): Scaled {
  const [, sign = '', integer = '', fraction = '', exponent = '0'] = NUMERAL.exec(numeral)!;
  const digits = (integer + fraction).replace(/^0+/, '');
  if (digits === '') return { whole: 0n, exact: true };
  const wholeDigits = digits.length - fraction.length + Number(exponent) + shift;
  const kept = Math.max(0, Math.min(wholeDigits, MAX_DIGITS));
  return {
    whole: BigInt(`${sign}0${digits.slice(0, kept).padEnd(kept, '0')}`),
    exact: wholeDigits > MAX_DIGITS || !/[1-9]/.test(digits.slice(kept)),
  };
}

export function refuseNumber(value: Value, wanted: string): string {
  const grouped = typeof value === 'string' && GROUPED.test(value.trim());
  const hint = grouped ? ': a decimal comma or a thousands separator is not read' : '';
  return refuse(value, `is not ${wanted}${hint}`);
}

/** The value of up to 15 plain digits, or -1 if a byte is not a digit. */
export function digitsAt(bytes: Buffer, start: number, end: number): number {
  let value = 0;
  for (let at = start; at < end; at++) {
    const digit = bytes[at]! - 0x30;
    if (digit < 0 || digit > 9) return -1;
    value = value * 10 + digit;
  }
  return value;
}
