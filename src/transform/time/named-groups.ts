// Time formats that are regular expressions, whose groups are named after the fields.
import { PenstockError } from '../../errors.ts';
import type { TimeParser } from './parser.ts';
import { compilePattern } from './pattern.ts';
import { Reading } from './reading.ts';
import {
  MONTHS,
  SET,
  abbreviated,
  afterSpaces,
  anyOffset,
  digits,
  firstOf,
  fractionDigits,
  oneOf,
  type Step,
} from './steps.ts';
import { UTC, instantOf, zoneName } from './zones.ts';

const wholeMilliseconds = digits(1, 3, (time, value) => void (time.millisecond = value));

/** After a decimal point, 5 is half a second; after a colon, say, it is five milliseconds. */
const millisecond: Step = (time, bytes, at, end) => {
  const decimal = bytes[at - 1] === 0x2e || bytes[at - 1] === 0x2c || end - at > 3;
  return (decimal ? fractionDigits : wholeMilliseconds)(time, bytes, at, end);
};

const GROUPS = new Map<string, Step>(
  Object.entries({
    year: firstOf(digits(4, 4, SET.year), digits(2, 2, SET.shortYear)),
    month: firstOf(
      digits(1, 2, SET.month),
      oneOf(MONTHS, SET.month),
      oneOf(abbreviated(MONTHS), SET.month),
    ),
    day: afterSpaces(1, digits(1, 2, SET.day)),
    hour: afterSpaces(1, digits(1, 2, SET.hour)),
    minute: digits(1, 2, SET.minute),
    second: digits(1, 2, SET.second),
    millisecond,
    ampm: oneOf(['AM', 'PM'], SET.halfDay),
    zone: firstOf(zoneName, anyOffset),
  }),
);

export function hasNamedGroups(format: string): boolean {
  return /\(\?P?<\w+>/.test(format);
}

export function compileNamedGroups(format: string): { parse: TimeParser; warnings: string[] } {
  const { regex, maxTextLength } = compilePattern(format);
  const named = Object.entries(regex.namedGroups());
  const unknown = named.find(([name]) => !GROUPS.has(name));
  if (unknown !== undefined) {
    throw new PenstockError(
      'invalid_document',
      `the group "${unknown[0]}" is no field of a time; the fields are ${[...GROUPS.keys()].join(', ')}`,
    );
  }
  const groups = named.map(([name, index]) => ({ name, index, step: GROUPS.get(name)! }));
  const time = new Reading();

  const parse: TimeParser = ({ buffer }, start, end) => {
    if (end - start > maxTextLength) return 'is too long for the regular expression';
    const match = regex.matcher(buffer.subarray(start, end));
    if (!match.find()) return `does not match the regular expression ${format}`;
    time.clear();
    for (const { name, index, step } of groups) {
      const from = start + match.start(index);
      const to = start + match.end(index);
      if (from < to && step(time, buffer, from, to) !== to) {
        return `the ${name} cannot be ${JSON.stringify(buffer.toString('utf8', from, Math.min(to, from + 24)))}`;
      }
    }
    return instantOf(time, UTC);
  };
  const hasYear = groups.some((group) => group.name === 'year');
  return { parse, warnings: hasYear ? [] : ['the regular expression has no group named "year"'] };
}
