// Types are wide, because the next record may be larger than any in the sample, and a column
// keeps its type for ever. Where a type would lose a digit, the value stays text.
import { isUtf8 } from 'node:buffer';
import { quoted } from '../../schema/problems.ts';
import { formatText } from '../json/format.ts';
import { Decimal, Instant, type Value } from '../value.ts';
import { plainly, type Guess } from './guess.ts';
import { guessDatetime, guessEpoch, guessInstant, isTimeName } from './times.ts';

const PLACEHOLDERS = new Set(['-', '\\N', 'NULL', 'null', '(null)', 'None', 'NA', 'N/A', 'n/a']);
const INTEGER = /^-?\d+$/;
/** A leading zero or plus marks a code, such as a postcode or a telephone number. */
const NUMBER = /^-?(?:0|[1-9]\d*|(?=\.\d))(?:\.\d+)?(?:e[+-]?\d{1,3})?$/i;
const NOT_FINITE = /^(?:NaN|-?Infinity)$/;
const GROUPED_NUMBER = /^-?\d[\d.]*(?:,\d+)+(?:\.\d+)?$/;
const BOOLEAN = /^(?:true|false)$/i;
/** Enough to print any double. More were never a double. */
const DOUBLE_DIGITS = 17;

export function isPlaceholder(text: string): boolean {
  return text === '' || PLACEHOLDERS.has(text);
}

/** Values of a format that has types of its own. None is null. */
export function guessScalar(name: string, values: readonly Value[]): Guess {
  if (values.length === 0) return plainly('string', 'kept as text: no value in the sample');
  if (values.every((value) => typeof value === 'boolean')) return plainly('boolean');
  if (values.every((value) => value instanceof Instant)) {
    return guessInstant(values.map(({ epochMs }) => epochMs));
  }
  if (values.some((value) => value instanceof Uint8Array && !isUtf8(value))) {
    return {
      ...plainly('string', 'left out: it holds binary data, and no type does'),
      binary: true,
    };
  }
  const texts = values.map(formatText);
  if (values.every(isNumber)) return guessNumber(name, texts);
  if (
    values.some(isNumber) &&
    !values.some((value) => typeof value === 'object' && !isNumber(value))
  ) {
    const guess = guessText(name, texts);
    if (guess.datatype.type !== 'string') return guess;
  }
  if (values.every((value) => typeof value === 'string' || value instanceof Uint8Array)) {
    // The sender chose to quote digits, so they stay text unless they are a time.
    const guess = guessText(name, texts);
    return guess.times !== undefined || guess.datatype.type === 'string'
      ? guess
      : plainly('string');
  }
  return plainly('string', 'holds values of several kinds, so it is a string');
}

/** Values that are all text, as in CSV. */
export function guessText(name: string, texts: readonly string[]): Guess {
  const trimmed = texts.map((text) => text.trim());
  const present = trimmed.filter((text) => !isPlaceholder(text));
  if (present.length === 0) return plainly('string', 'kept as text: no value in the sample');
  const guess = guessPresent(name, present);
  const nulls = [...new Set(texts.filter((text) => PLACEHOLDERS.has(text.trim())))];
  if (guess.datatype.type === 'string' || nulls.length === 0) return guess;
  return { ...guess, datatype: { ...guess.datatype, null_values: nulls } };
}

function guessPresent(name: string, texts: readonly string[]): Guess {
  if (texts.every((text) => BOOLEAN.test(text))) return plainly('boolean');
  const odd = texts.filter((text) => !NUMBER.test(text) && !NOT_FINITE.test(text));
  if (odd.length === 0) return guessNumber(name, texts);
  if (odd.every((text) => GROUPED_NUMBER.test(text))) {
    return plainly(
      'string',
      `kept as text: the comma in ${quoted(odd[0])} may mark decimals or thousands`,
    );
  }
  if (odd.length * 10 <= texts.length && !odd.some((text) => INTEGER.test(text))) {
    return plainly('string', `kept as text: most values are numbers, but not ${quoted(odd[0])}`);
  }
  return guessDatetime(texts) ?? plainly('string');
}

function guessNumber(name: string, numerals: readonly string[]): Guess {
  const epoch = guessEpoch(numerals);
  if (isTimeName(name)) {
    const time = epoch ?? guessDatetime(numerals);
    if (time !== undefined) return time;
  }
  const guess = numerals.every((text) => INTEGER.test(text))
    ? guessInteger(numerals)
    : guessDouble(numerals);
  if (epoch === undefined || guess.datatype.type === 'string') return guess;
  const note = `kept as a number, but may be a time: {"type": "epoch", "format": "${epoch.datatype.format}"}`;
  return { ...guess, notes: [note] };
}

function guessInteger(numerals: readonly string[]): Guess {
  const long = numerals.filter((text) => text.length > DOUBLE_DIGITS).map(BigInt);
  if (long.every((value) => BigInt.asIntN(64, value) === value)) return plainly('int64');
  const signed = numerals.some((text) => text.startsWith('-'));
  if (!signed && long.every((value) => BigInt.asUintN(64, value) === value))
    return plainly('uint64');
  return plainly('string', 'kept as text: its integers do not fit in 64 bits');
}

function guessDouble(numerals: readonly string[]): Guess {
  const lossy = numerals.find((text) => !fitsDouble(text));
  if (lossy === undefined) return plainly('double');
  return plainly('string', `kept as text: a double would lose digits of ${quoted(lossy)}`);
}

function fitsDouble(numeral: string): boolean {
  if (String(Number(numeral)) === numeral) return true;
  if (INTEGER.test(numeral)) return Number.isSafeInteger(Number(numeral));
  const digits = numeral.replace(/e.*|\D/gi, '').replace(/^0+|0+$/g, '');
  return digits.length <= DOUBLE_DIGITS && Number.isFinite(Number(numeral));
}

function isNumber(value: Value): boolean {
  return typeof value === 'number' || typeof value === 'bigint' || value instanceof Decimal;
}
