import type { Grammar } from './parser.ts';
import {
  SET,
  afterSpaces,
  anyFraction,
  anyOffset,
  digits,
  firstOf,
  isoDateTime,
  literal,
  oneOf,
  optional,
  sequence,
} from './steps.ts';
import { zoneName } from './zones.ts';

const date = sequence(
  digits(4, 4, SET.year),
  literal('-'),
  digits(2, 2, SET.month),
  literal('-'),
  digits(2, 2, SET.day),
);

const timeOfDay = sequence(
  firstOf(oneOf(['T'], SET.nothing), literal(' ')),
  digits(2, 2, SET.hour),
  literal(':'),
  digits(2, 2, SET.minute),
  optional(sequence(literal(':'), digits(2, 2, SET.second), anyFraction)),
);

const smallZulu = oneOf(['z'], (time) => time.setOffset(0));
const zone = firstOf(sequence(zoneName, optional(anyOffset)), anyOffset, smallZulu);
const bracketedZone = sequence(literal('['), zoneName, literal(']'));
const fullDateTime = firstOf(isoDateTime('T'), isoDateTime(' '));
const looseZone = sequence(optional(afterSpaces(1, zone)), optional(bracketedZone));

/** RFC 3339, and its everyday relatives: a space for the T, no seconds, no time, a named zone. */
export const ISO_8601: Grammar = {
  name: 'ISO 8601',
  shortcut: { step: sequence(fullDateTime, anyFraction), parts: 2 },
  parts: [
    { step: date, expects: 'a date such as 2006-01-02' },
    { step: optional(timeOfDay), expects: 'a time of day' },
    {
      // The usual endings first: looking for a zone's name builds a string.
      step: (time, bytes, at, end) =>
        at === end || anyOffset(time, bytes, at, end) === end
          ? end
          : looseZone(time, bytes, at, end),
      expects: 'a zone',
    },
  ],
};
