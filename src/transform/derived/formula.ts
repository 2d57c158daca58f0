// Derived fields, as LinkedIn's Data Integration Library (DIL) defines them.
import { isUtf8 } from 'node:buffer';
import type { DerivedField } from '../../schema/types.ts';
import { describeValue } from '../describe.ts';
import { BadInput } from '../fault.ts';
import { formatText } from '../json/format.ts';
import { compilePattern } from '../time/pattern.ts';
import { Decimal, Instant, type Value } from '../value.ts';
import { checkedZone, compileDaysAgo, compileTimeText } from './epoch.ts';

/** `source` is the value at the field's path; `lookup` finds an auto value or a variable. */
type Formula = (source: Value, lookup: (name: string) => Value, nowMs: number) => Value;

type Present = NonNullable<Value>;
type Refuse = (value: Present, cause: string) => never;

const PLACEHOLDER = /\{\{\s*([^{}]+?)\s*\}\}/;
const WHOLE_NUMBER = /^([+-]?\d{1,20})(?:\.0*)?$/;
const JSON_NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?$/;
const LOOSE_NUMBER = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?$/;

/** Fails with a PenstockError for a bad format or zone. The formula refuses with BadInput. */
export function compileDerived(field: DerivedField): Formula {
  const { source, type } = field;
  const zone = checkedZone(field.timezone);
  if (source.kind === 'now' || source.kind === 'days_ago') {
    // As in DIL, these symbols have a value only as a number.
    if (type === 'string') return () => '';
    if (type === 'regexp' || type === 'boolean') return () => null;
    if (source.kind === 'now') return (_source, _lookup, nowMs) => nowMs;
    const midnight = compileDaysAgo(source.days, zone);
    return (_source, _lookup, nowMs) => midnight(nowMs);
  }
  const convert = compileConversion(field, zone);
  const derive = (value: Value): Value =>
    value === null || (value === '' && type !== 'string') ? null : convert(value);
  if (source.kind === 'path') return derive;
  if (source.kind === 'constant') {
    const value = derive(source.value);
    return () => value;
  }
  const fill = compileTemplate(source.text);
  return (_source, lookup) => derive(fill(lookup));
}

/** A lone `{{name}}` keeps its value's type. Text with a name that has no value is null. */
function compileTemplate(text: string): (lookup: (name: string) => Value) => Value {
  // Plain text at the even places, names at the odd ones.
  const pieces = text.split(PLACEHOLDER);
  const [before, name, after] = pieces;
  if (pieces.length === 3 && before === '' && after === '') return (lookup) => lookup(name!);
  return (lookup) => {
    let filled = '';
    for (const [index, piece] of pieces.entries()) {
      const value = index % 2 === 0 ? piece : lookup(piece);
      if (value === null) return null;
      filled += textOf(value);
    }
    return filled;
  };
}

function compileConversion(field: DerivedField, zone: string): (value: Present) => Value {
  const refuse: Refuse = (value, cause) => {
    throw new BadInput('value', `derived field "${field.name}": ${describeValue(value)}: ${cause}`);
  };
  const format = field.format === '' ? undefined : field.format;
  switch (field.type) {
    case 'epoc':
      return compileEpoch(format, zone, refuse);
    case 'regexp':
      return compileSearch(format ?? '(.*)', refuse);
    case 'string':
      return textOf;
    case 'int':
      return (value) => integerOf(value) ?? refuse(value, 'not a whole number');
    case 'number':
      return (value) => numberOf(value) ?? refuse(value, 'not a number');
    case 'boolean':
      return (value) => textOf(value).toLowerCase() === 'true';
  }
}

function compileEpoch(
  format: string | undefined,
  zone: string,
  refuse: Refuse,
): (value: Present) => Value {
  const parse = format === undefined ? undefined : compileTimeText(format, zone);
  return (value) => {
    if (value instanceof Instant) return value.epochMs;
    if (parse === undefined) {
      return integerOf(value) ?? refuse(value, 'not epoch milliseconds, and there is no format');
    }
    const time = parse(textOf(value));
    return typeof time === 'number' ? time : refuse(value, time);
  };
}

/** The first group of the first match, or all of the match when the pattern has no group. */
function compileSearch(pattern: string, refuse: Refuse): (value: Present) => Value {
  const { regex, maxTextLength } = compilePattern(pattern);
  const group = Math.min(1, regex.groupCount());
  return (value) => {
    const text = textOf(value);
    if (text.length > maxTextLength) refuse(value, 'too long for the regular expression');
    const match = regex.matcher(text);
    return match.find() ? match.group(group) : null;
  };
}

/** Binary data has no text, and a stand-in for it would be a silent change. */
function textOf(value: Present): string {
  if (!(value instanceof Uint8Array) || isUtf8(value)) return formatText(value);
  const cause = '(in base64) is binary data, not UTF-8 text';
  throw new BadInput('value', `the source of a derived field, ${describeValue(value)} ${cause}`);
}

function integerOf(value: Present): number | bigint | undefined {
  if (typeof value === 'bigint') return value;
  if (typeof value === 'number' && Number.isSafeInteger(value)) return value;
  if (value instanceof Instant) return value.epochMs;
  const text = textOf(value).trim();
  const digits = WHOLE_NUMBER.exec(text)?.[1];
  const number = Number(digits ?? text);
  if (digits !== undefined) return Number.isSafeInteger(number) ? number : BigInt(digits);
  // An exponent, with few enough digits that a double cannot have rounded a fraction away.
  const exact = text.length < 18 && JSON_NUMBER.test(text) && number !== 0;
  return exact && Number.isSafeInteger(number) ? number : undefined;
}

function numberOf(value: Present): Value | undefined {
  if (typeof value === 'number' || typeof value === 'bigint') return value;
  const text = textOf(value).trim();
  if (JSON_NUMBER.test(text)) return new Decimal(text);
  return LOOSE_NUMBER.test(text) ? Number(text) : undefined;
}
