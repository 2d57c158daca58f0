// How what a transform gave differs from what a test case expects.
import type { StoredValue } from '../../columns/column-buffer.ts';
import type { ColumnType, Field } from '../../columns/column-type.ts';
import type { ExpectedReject, TestCase } from '../../schema/cases.ts';
import { parseTime } from '../../schema/time-text.ts';
import { numeralText, scale } from '../cells/numerals.ts';
import type { Reject } from '../input.ts';
import { formatJson, formatText } from '../json/format.ts';
import { parseJson } from '../json/parse.ts';
import type { StoredRow } from '../stored-rows.ts';
import { Decimal, valueOf, type Value } from '../value.ts';

/** One side is undefined where a row or a reject is missing, or is one too many. */
export interface Difference {
  readonly place: string;
  readonly expected?: string;
  readonly actual?: string;
}

export interface Result {
  readonly rows: readonly StoredRow[];
  readonly rejects: readonly Pick<Reject, 'line' | 'reason'>[];
}

/** Rejects come first: one that was not expected is why a row is missing. */
export function differences(
  expected: TestCase,
  actual: Result,
  fields: readonly Field[],
): Difference[] {
  const types = new Map(fields.map(({ name, type }) => [name, type]));
  const rows = expected.rows.map((row) => valueOf(row) as Map<string, Value>);
  return [
    ...pairs(expected.rejects, actual.rejects).flatMap(([wanted, found], index) =>
      rejectDifference(`reject ${index + 1}`, wanted, found),
    ),
    ...pairs(rows, actual.rows).flatMap(([wanted, found], index) =>
      rowDifferences(`row ${index + 1}`, wanted, found, types),
    ),
  ];
}

function pairs<A, B>(left: readonly A[], right: readonly B[]): [A | undefined, B | undefined][] {
  return Array.from({ length: Math.max(left.length, right.length) }, (_, at) => [
    left[at],
    right[at],
  ]);
}

function rejectDifference(
  place: string,
  wanted: ExpectedReject | undefined,
  found: Result['rejects'][number] | undefined,
): Difference[] {
  const sameLine = wanted?.line === undefined || wanted.line === found?.line;
  if (wanted && found && sameLine && found.reason.includes(wanted.reason ?? '')) return [];
  const line = wanted?.line === undefined ? '' : `line ${wanted.line}: `;
  const expected = wanted && `${line}…${wanted.reason ?? ''}…`;
  return [{ place, expected, actual: found && `line ${found.line}: ${found.reason}` }];
}

function rowDifferences(
  place: string,
  wanted: Map<string, Value> | undefined,
  found: StoredRow | undefined,
  types: ReadonlyMap<string, ColumnType>,
): Difference[] {
  if (wanted === undefined || found === undefined) {
    return [{ place, expected: wanted && formatJson(wanted), actual: found && formatJson(found) }];
  }
  return [...wanted]
    .filter(([name, value]) => !isStoredAs(value, found.get(name)!, types.get(name)!))
    .map(([name, value]) => ({
      place: `${place}, column ${JSON.stringify(name)}`,
      expected: formatJson(value),
      actual: formatJson(found.get(name)!),
    }));
}

/** By value: 1.50 is 1.5, true is 1, a time may have any offset, and keys any order. */
function isStoredAs(wanted: Value, stored: StoredValue, type: ColumnType): boolean {
  if (wanted === null || stored === null) return wanted === stored;
  switch (type.kind) {
    case 'array':
      return sameItems(wanted, stored, (a, b: StoredValue) => isStoredAs(a, b, type.element));
    case 'map':
      return sameMembers(wanted, stored, (a, b: StoredValue) => isStoredAs(a, b, type.value));
    case 'json':
      return typeof wanted === 'string'
        ? wanted === stored
        : sameJson(wanted, parseJson(Buffer.from(stored as string)));
    case 'time':
      return typeof wanted === 'string' && parseTime(wanted) === (stored as Date).getTime();
    case 'double':
      return isNumber(wanted)
        ? Number(formatText(wanted)) === stored
        : wanted === formatText(stored) && !Number.isFinite(stored);
    default:
      return typeof stored === 'string' ? wanted === stored : sameInteger(wanted, stored);
  }
}

function sameInteger(wanted: Value, stored: StoredValue): boolean {
  if (typeof wanted === 'boolean') return Number(wanted) === stored;
  if (!isNumber(wanted)) return false;
  const { whole, exact } = scale(numeralText(wanted)!, 0);
  return exact && whole.toString() === formatText(stored);
}

function sameJson(wanted: Value, found: Value): boolean {
  if (Array.isArray(wanted)) return sameItems(wanted, found, sameJson);
  if (wanted instanceof Map) return sameMembers(wanted, found, sameJson);
  return formatJson(wanted) === formatJson(found);
}

function sameItems<T>(wanted: Value, found: unknown, same: (a: Value, b: T) => boolean): boolean {
  if (!Array.isArray(wanted) || !Array.isArray(found) || wanted.length !== found.length)
    return false;
  return wanted.every((item, index) => same(item, found[index] as T));
}

function sameMembers<T>(wanted: Value, found: unknown, same: (a: Value, b: T) => boolean): boolean {
  if (!(wanted instanceof Map) || !(found instanceof Map) || wanted.size !== found.size)
    return false;
  return [...(found as Map<StoredValue, T>)].every(([key, member]) => {
    const expected = wanted.get(formatText(key));
    return expected !== undefined && same(expected, member);
  });
}

function isNumber(value: Value): boolean {
  return typeof value === 'number' || value instanceof Decimal;
}
