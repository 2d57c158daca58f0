// The pieces from which every time format is built: Go's, Joda's and ISO 8601.
import type { Reading } from './reading.ts';

/** Reads one piece into `time`, and returns the position after it, or `NO_MATCH`. */
export type Step = (time: Reading, bytes: Buffer, at: number, end: number) => number;
export type Setter = (time: Reading, value: number) => void;

export const NO_MATCH = -1;

const SPACE = 0x20;
const PLUS = 0x2b;
const COMMA = 0x2c;
const MINUS = 0x2d;
const DOT = 0x2e;
const ZERO = 0x30;
const COLON = 0x3a;
const LOWER_CASE_BIT = 0x20;

export const MONTHS =
  'January February March April May June July August September October November December'.split(
    ' ',
  );
export const WEEKDAYS = 'Monday Tuesday Wednesday Thursday Friday Saturday Sunday'.split(' ');

export function abbreviated(words: readonly string[]): string[] {
  return words.map((word) => word.slice(0, 3));
}

export const SET = {
  year: (time, value) => void (time.year = value),
  shortYear: (time, value) => void (time.year = value + (value >= 69 ? 1900 : 2000)),
  month: (time, value) => void (time.month = value),
  day: (time, value) => void (time.day = value),
  yearDay: (time, value) => void (time.yearDay = value),
  hour: (time, value) => void (time.hour = value),
  minute: (time, value) => void (time.minute = value),
  second: (time, value) => void (time.second = value),
  halfDay: (time, value) => void (time.halfDay = value - 1),
  nothing: () => {},
} satisfies Record<string, Setter>;

function isDigit(byte: number): boolean {
  return (byte - ZERO) >>> 0 < 10;
}

/** Negative unless both bytes are digits. The caller has checked that they lie before the end. */
function twoDigits(bytes: Buffer, at: number): number {
  const tens = bytes[at]! - ZERO;
  const ones = bytes[at + 1]! - ZERO;
  return tens >>> 0 < 10 && ones >>> 0 < 10 ? tens * 10 + ones : NO_MATCH;
}

/** As many digits as there are, from `least` to `most`. */
export function digits(least: number, most: number, set: Setter, largest = Infinity): Step {
  return (time, bytes, start, end) => {
    const limit = Math.min(end, start + most);
    let value = 0;
    let at = start;
    for (; at < limit && isDigit(bytes[at]!); at++) value = value * 10 + bytes[at]! - ZERO;
    if (at - start < least || value > largest) return NO_MATCH;
    set(time, value);
    return at;
  };
}

/** One of these words in any case. The setter gets its place in the list, from 1. */
export function oneOf(words: readonly string[], set: Setter): Step {
  const spellings = words.map((word) => Buffer.from(word.toLowerCase()));
  return (time, bytes, at, end) => {
    for (let index = 0; index < spellings.length; index++) {
      const word = spellings[index]!;
      if (at + word.length > end) continue;
      let same = 0;
      while (same < word.length && (bytes[at + same]! | LOWER_CASE_BIT) === word[same]) same++;
      if (same < word.length) continue;
      set(time, index + 1);
      return at + same;
    }
    return NO_MATCH;
  };
}

/** Exactly this text, except that a run of spaces matches any other, or the end. */
export function literal(text: string): Step {
  const expected = Buffer.from(text.replaceAll(/ +/g, ' '));
  return (_time, bytes, at, end) => {
    for (let index = 0; index < expected.length; index++) {
      const byte = expected[index]!;
      if (at === end ? byte !== SPACE : bytes[at++] !== byte) return NO_MATCH;
      if (byte === SPACE) while (at < end && bytes[at] === SPACE) at++;
    }
    return at;
  };
}

export function afterSpaces(most: number, step: Step): Step {
  return (time, bytes, at, end) => {
    const limit = Math.min(end, at + most);
    while (at < limit && bytes[at] === SPACE) at++;
    return step(time, bytes, at, end);
  };
}

export function firstOf(...steps: Step[]): Step {
  return (time, bytes, at, end) => {
    for (const step of steps) {
      const next = step(time, bytes, at, end);
      if (next !== NO_MATCH) return next;
    }
    return NO_MATCH;
  };
}

export function sequence(...steps: Step[]): Step {
  return (time, bytes, at, end) => {
    for (let index = 0; index < steps.length && at !== NO_MATCH; index++) {
      at = steps[index]!(time, bytes, at, end);
    }
    return at;
  };
}

export function optional(step: Step): Step {
  return firstOf(step, (_time, _bytes, at) => at);
}

/** The digits after a decimal point, cut to milliseconds. */
export function fractionDigits(time: Reading, bytes: Buffer, start: number, end: number): number {
  let value = 0;
  let at = start;
  for (; at < end && isDigit(bytes[at]!); at++) {
    if (at - start < 3) value = value * 10 + bytes[at]! - ZERO;
  }
  if (at === start) return NO_MATCH;
  time.millisecond = at - start > 2 ? value : value * (at - start === 1 ? 100 : 10);
  return at;
}

/** A point or a comma and any number of digits, or nothing. */
export function anyFraction(time: Reading, bytes: Buffer, at: number, end: number): number {
  if (at === end || (bytes[at] !== DOT && bytes[at] !== COMMA)) return at;
  const next = fractionDigits(time, bytes, at + 1, end);
  return next === NO_MATCH ? at : next;
}

export function exactFraction(length: number): Step {
  return (time, bytes, at, end) => {
    const next = at + 1 + length;
    return next <= end && anyFraction(time, bytes, at, next) === next ? next : NO_MATCH;
  };
}

/** A sign, then `pairs` pairs of digits: hours, minutes and seconds. */
export function offset(pairs: number, colons: boolean): Step {
  return (time, bytes, at, end) => {
    if (at === end) return NO_MATCH;
    const sign = bytes[at++];
    if (sign !== PLUS && sign !== MINUS) return NO_MATCH;
    let seconds = 0;
    for (let pair = 0, unit = 3600; pair < pairs; pair++, unit /= 60, at += 2) {
      if (colons && pair > 0 && bytes[at++] !== COLON) return NO_MATCH;
      const value = at + 2 <= end ? twoDigits(bytes, at) : NO_MATCH;
      if (value < 0 || value > (pair === 0 ? 24 : 60)) return NO_MATCH;
      seconds += value * unit;
    }
    time.setOffset(sign === PLUS ? seconds | 0 : -seconds | 0);
    return at;
  };
}

export function zuluOr(step: Step): Step {
  return (time, bytes, at, end) => {
    if (at === end || bytes[at] !== 0x5a) return step(time, bytes, at, end);
    time.setOffset(0);
    return at + 1;
  };
}

/** `Z`, `+01:30`, `+0130` or `+01`. */
export const anyOffset: Step = zuluOr(firstOf(offset(2, true), offset(2, false), offset(1, false)));

/** `2006-01-02T15:04:05` in one step, with any one byte for the T. Most times start this way. */
export function isoDateTime(separator: string): Step {
  const between = separator.charCodeAt(0);
  return (time, bytes, at, end) => {
    if (at + 19 > end || bytes[at + 10] !== between) return NO_MATCH;
    if (bytes[at + 4] !== MINUS || bytes[at + 7] !== MINUS) return NO_MATCH;
    if (bytes[at + 13] !== COLON || bytes[at + 16] !== COLON) return NO_MATCH;
    const century = twoDigits(bytes, at);
    const year = twoDigits(bytes, at + 2);
    const month = twoDigits(bytes, at + 5);
    const day = twoDigits(bytes, at + 8);
    const hour = twoDigits(bytes, at + 11);
    const minute = twoDigits(bytes, at + 14);
    const second = twoDigits(bytes, at + 17);
    if ((century | year | month | day | hour | minute | second) < 0) return NO_MATCH;
    time.year = century * 100 + year;
    time.month = month;
    time.day = day;
    time.hour = hour;
    time.minute = minute;
    time.second = second;
    return at + 19;
  };
}
