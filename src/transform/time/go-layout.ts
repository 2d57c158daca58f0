// Go's layouts, which show how the reference time would be written: Mon Jan 2 15:04:05 MST 2006.
import { PenstockError } from '../../errors.ts';
import type { Grammar, Part, Shortcut } from './parser.ts';
import {
  MONTHS,
  NO_MATCH,
  SET,
  WEEKDAYS,
  abbreviated,
  afterSpaces,
  anyFraction,
  digits,
  exactFraction,
  firstOf,
  isoDateTime,
  literal,
  offset,
  oneOf,
  sequence,
  zuluOr,
  type Step,
} from './steps.ts';
import { abbreviation } from './zones.ts';

const ELEMENT =
  /(January|Jan(?![a-z])|Monday|Mon(?![a-z])|MST|0[1-6]|002|15|2006|_2(?!006)|__2|[1-5]|PM|pm|[-Z]07(?:0000|:00:00|00|:00)?|[.,](?:0+|9+)(?!\d))/;

interface Element {
  readonly field: string;
  readonly step: Step;
}

interface Piece extends Partial<Element> {
  readonly text: string;
}

const hoursAfterGmt = sequence(firstOf(literal('+'), literal('-')), digits(1, 2, SET.nothing, 23));

/** Go reads `GMT-8` as a time in GMT that is only to be shown eight hours behind. */
const namedZone: Step = (time, bytes, at, end) => {
  const next = abbreviation(time, bytes, at, end);
  if (next === NO_MATCH || time.zoneName !== 'GMT') return next;
  return Math.max(next, hoursAfterGmt(time, bytes, next, end));
};

// Places with no abbreviation of their own have their offset for one, such as +03.
const zone = firstOf(namedZone, offset(2, false), offset(1, false));

const ELEMENTS: Readonly<Record<string, Element>> = {
  '2006': { field: 'year', step: digits(4, 4, SET.year) },
  '06': { field: 'year', step: digits(2, 2, SET.shortYear) },
  January: { field: 'month', step: oneOf(MONTHS, SET.month) },
  Jan: { field: 'month', step: oneOf(abbreviated(MONTHS), SET.month) },
  '01': { field: 'month', step: digits(2, 2, SET.month) },
  '1': { field: 'month', step: digits(1, 2, SET.month) },
  Monday: { field: 'weekday', step: oneOf(WEEKDAYS, SET.nothing) },
  Mon: { field: 'weekday', step: oneOf(abbreviated(WEEKDAYS), SET.nothing) },
  '02': { field: 'day', step: digits(2, 2, SET.day) },
  '2': { field: 'day', step: digits(1, 2, SET.day) },
  _2: { field: 'day', step: afterSpaces(1, digits(1, 2, SET.day)) },
  '002': { field: 'day of the year', step: digits(3, 3, SET.yearDay) },
  __2: { field: 'day of the year', step: afterSpaces(2, digits(1, 3, SET.yearDay)) },
  '15': { field: 'hour', step: digits(1, 2, SET.hour) },
  '03': { field: 'hour', step: digits(2, 2, SET.hour, 12) },
  '3': { field: 'hour', step: digits(1, 2, SET.hour, 12) },
  '04': { field: 'minute', step: digits(2, 2, SET.minute) },
  '4': { field: 'minute', step: digits(1, 2, SET.minute) },
  '05': { field: 'second', step: digits(2, 2, SET.second) },
  '5': { field: 'second', step: digits(1, 2, SET.second) },
  PM: { field: 'half of the day', step: oneOf(['AM', 'PM'], SET.halfDay) },
  pm: { field: 'half of the day', step: oneOf(['am', 'pm'], SET.halfDay) },
  MST: { field: 'zone', step: zone },
};

function elementOf(text: string): Element {
  if (/^[.,]/.test(text)) {
    const step = text[1] === '9' ? anyFraction : exactFraction(text.length - 1);
    return { field: 'fraction of a second', step };
  }
  if (/^[-Z]/.test(text)) {
    const step = offset(text.match(/\d\d/g)!.length, text.includes(':'));
    return { field: 'offset', step: text.startsWith('Z') ? zuluOr(step) : step };
  }
  return ELEMENTS[text]!;
}

function piecesOf(layout: string): Piece[] {
  return layout
    .split(ELEMENT)
    .map((text, index) => (index % 2 === 0 ? { text } : { text, ...elementOf(text) }))
    .filter((piece) => piece.text !== '');
}

function partsOf({ text, field, step }: Piece, index: number, pieces: Piece[]): Part[] {
  if (step === undefined) return [{ step: literal(text), expects: JSON.stringify(text) }];
  const part = { step, expects: `the ${field} ("${text}")` };
  if (field !== 'second') return [part];
  // Go takes a fraction after the seconds even when the layout shows none.
  const following = pieces.slice(index + 1).find((piece) => piece.field !== undefined);
  if (following?.field === 'fraction of a second') return [part];
  return [part, { step: anyFraction, expects: 'a fraction' }];
}

function shortcutOf(layout: string): Shortcut | undefined {
  const separator = /^2006-01-02([T ])15:04:05/.exec(layout)?.[1];
  return separator === undefined ? undefined : { step: isoDateTime(separator), parts: 11 };
}

function warningsOf(layout: string, pieces: readonly Piece[]): string[] {
  const textsOf = (field: string): string[] =>
    pieces.filter((piece) => piece.field === field).map((piece) => `"${piece.text}"`);
  const has = (field: string): boolean => textsOf(field).length > 0;
  const warnings = [...new Set(pieces.flatMap((piece) => piece.field ?? []))]
    .filter((field) => textsOf(field).length > 1)
    .map((field) => `sets the ${field} twice (${textsOf(field).join(', ')}), and the last wins`);
  if (pieces.some((piece) => /^0?3$/.test(piece.text)) && !has('half of the day')) {
    warnings.push('has a 12-hour clock without "PM"; the 24-hour clock is "15"');
  }
  if (!has('year')) {
    warnings.push(
      has('month') || has('day') || has('day of the year')
        ? 'has no year ("2006"), so its times fall in year 0 and cannot be stored'
        : 'has no date, so its times fall on 1970-01-01',
    );
  }
  return warnings.map((warning) => `the layout ${JSON.stringify(layout)} ${warning}`);
}

export function compileGoLayout(layout: string): { grammar: Grammar; warnings: string[] } {
  const pieces = piecesOf(layout);
  if (pieces.every((piece) => piece.field === undefined)) {
    const advice = /^[cmun]?s$/.test(layout)
      ? 'for a number since 1970, use the type "epoch"'
      : 'a layout shows how Go\'s reference time is written, such as "2006-01-02 15:04:05"';
    throw new PenstockError(
      'invalid_document',
      `${JSON.stringify(layout)} is not a time layout; ${advice}`,
    );
  }
  const grammar = {
    name: `the layout ${JSON.stringify(layout)}`,
    parts: pieces.flatMap(partsOf),
    shortcut: shortcutOf(layout),
  };
  return { grammar, warnings: warningsOf(layout, pieces) };
}
