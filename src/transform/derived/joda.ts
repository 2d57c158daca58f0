// Joda-Time's patterns, such as yyyy-MM-dd'T'HH:mm:ss.
import { DateTime, type DateObjectUnits } from 'luxon';
import { PenstockError } from '../../errors.ts';
import type { Grammar, Part } from '../time/parser.ts';
import {
  MONTHS,
  NO_MATCH,
  SET,
  WEEKDAYS,
  abbreviated,
  anyOffset,
  digits,
  firstOf,
  fractionDigits,
  literal,
  oneOf,
  type Setter,
  type Step,
} from '../time/steps.ts';
import { zoneName } from '../time/zones.ts';

const TOKEN = /([A-Za-z])\1*|'(?:[^']|'')*'|[^A-Za-z']+|'/g;
const NUMERIC_TOKEN = /^(?:[yYxwedDhHkKmsS]|MM?$)/;
const DEFAULT_YEAR = 2000;

interface WeekDate {
  weekNumber: number;
  weekday: number;
}

function names(words: readonly string[], set: Setter): Step {
  return firstOf(oneOf(words, set), oneOf(abbreviated(words), set));
}

/** Two digits mean a year from eighty years ago to twenty ahead. */
function shortYear(): Step {
  const earliest = new Date().getUTCFullYear() - 80;
  return digits(2, 2, (time, value) => {
    time.year = earliest + ((value - (earliest % 100) + 100) % 100);
  });
}

/** `packed` says that digits stand beside the token, so only its width tells where it ends. */
function stepOf(token: string, packed: boolean, week: WeekDate): Step | undefined {
  const number = (most: number, set: Setter, largest?: number): Step =>
    digits(packed ? Math.min(token.length, most) : 1, most, set, largest);
  const hourOf = (hours: number): Step =>
    number(2, (time, value) => void (time.hour = value % hours), hours);
  const setWeekday: Setter = (_time, value) => void (week.weekday = value);
  const fullYear = digits(4, 4, SET.year);
  switch (token[0]) {
    case 'y':
    case 'Y':
    case 'x':
      if (token.length !== 2) return fullYear;
      return packed ? shortYear() : firstOf(fullYear, shortYear());
    case 'M':
      return token.length > 2 ? names(MONTHS, SET.month) : number(2, SET.month);
    case 'd':
      return number(2, SET.day);
    case 'D':
      return number(3, SET.yearDay);
    case 'w':
      return number(2, (_time, value) => void (week.weekNumber = value));
    case 'e':
      return number(1, setWeekday, 7);
    case 'E':
      return names(WEEKDAYS, setWeekday);
    case 'a':
      return oneOf(['AM', 'PM'], SET.halfDay);
    case 'H':
      return number(2, SET.hour);
    case 'k':
      return hourOf(24);
    case 'h':
    case 'K':
      return hourOf(12);
    case 'm':
      return number(2, SET.minute);
    case 's':
      return number(2, SET.second);
    case 'S':
      return fractionDigits;
    case 'G':
      return oneOf(['AD'], SET.nothing);
    case 'z':
      return zoneName;
    case 'Z':
      return token.length > 2 ? zoneName : anyOffset;
    default:
      return undefined;
  }
}

function weekDatePart(week: WeekDate): Part {
  const step: Step = (time, _bytes, at) => {
    const units = { weekYear: time.year, ...week } as DateObjectUnits;
    const date = DateTime.fromObject(units, { zone: 'utc' });
    if (!date.isValid) return NO_MATCH;
    time.year = date.year;
    time.yearDay = date.ordinal;
    return at;
  };
  return { step, expects: 'a week that the year has' };
}

const defaultYearPart: Part = {
  step: (time, _bytes, at) => {
    time.year = DEFAULT_YEAR;
    return at;
  },
  expects: 'nothing',
};

function invalid(pattern: string, reason: string): PenstockError {
  return new PenstockError('invalid_document', `the format ${JSON.stringify(pattern)} ${reason}`);
}

export function compileJoda(pattern: string): Grammar {
  const tokens: string[] = pattern.match(TOKEN) ?? [];
  const has = (letters: RegExp): boolean => tokens.some((token) => letters.test(token));
  if (tokens.includes("'")) throw invalid(pattern, 'has a quote that is never closed');
  if (!has(/^[A-Za-z]/)) throw invalid(pattern, 'is not a Joda pattern, such as yyyy-MM-dd');
  const week = { weekNumber: 1, weekday: 1 };

  const parts = tokens.map((token, index): Part => {
    if (!/^[A-Za-z]/.test(token)) {
      const text = token === "''" ? "'" : token.replace(/^'(.*)'$/s, '$1').replaceAll("''", "'");
      return { step: literal(text), expects: JSON.stringify(text) };
    }
    const packed = [index - 1, index + 1].some((beside) =>
      NUMERIC_TOKEN.test(tokens[beside] ?? ''),
    );
    const step = stepOf(token, packed, week);
    if (step !== undefined) return { step, expects: token };
    throw invalid(pattern, `has the unknown letter ${token[0]}; put plain text in single quotes`);
  });
  if (has(/^[MdDw]/) && !has(/^[yYx]/)) parts.unshift(defaultYearPart);
  if (has(/^w/)) parts.push(weekDatePart(week));

  // DIL cuts the text to the pattern's length. Ignoring only what is left over from there on
  // gives the same, without ever cutting a number in two.
  return { name: `the format ${JSON.stringify(pattern)}`, parts, enoughBytes: pattern.length };
}
