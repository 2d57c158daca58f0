// The columns of JSON, Parquet and registry records.
import type { Value } from '../value.ts';
import { plainly, type Guess, type GuessedColumn } from './guess.ts';
import { guessScalar } from './scalars.ts';

type Members = Map<string, Value>;

/** Deeper objects stay whole, as JSON. */
const MAX_DEPTH = 8;

const MAX_FIELD_KEYS = 100;

export function guessRecordColumns(records: readonly Value[]): GuessedColumn[] {
  const objects = records.filter((record) => record instanceof Map);
  const rows = records.filter((record) => Array.isArray(record));
  return objects.length >= rows.length
    ? memberColumns(valuesByKey(objects), [])
    : positionalColumns(rows);
}

function positionalColumns(rows: readonly Value[][]): GuessedColumn[] {
  const width = rows.reduce((widest, row) => Math.max(widest, row.length), 0);
  return Array.from({ length: width }, (_, index) => {
    const values = rows.map((row) => row[index] ?? null).filter((value) => value !== null);
    return { name: `column_${index}`, source: { index }, ...guessValue('', values, 0) };
  });
}

function memberColumns(members: Map<string, Value[]>, parent: readonly string[]): GuessedColumn[] {
  return [...members].flatMap(([key, values]) => {
    const path = [...parent, key];
    if (path.length < MAX_DEPTH && values.every((value) => value instanceof Map)) {
      const inner = valuesByKey(values);
      if (inner.size > 0 && !isKeyedByData(inner, values.length)) return memberColumns(inner, path);
    }
    return { name: path.join('_'), source: { path }, ...guessValue(key, values, path.length) };
  });
}

/** Each key in the order first seen, with its values that are not null. */
function valuesByKey(objects: readonly Members[]): Map<string, Value[]> {
  const members = new Map<string, Value[]>();
  for (const object of objects) {
    for (const [key, value] of object) {
      if (!members.has(key)) members.set(key, []);
      if (value !== null) members.get(key)!.push(value);
    }
  }
  return members;
}

/** Ids, many keys that few objects share, or attributes such as OpenTelemetry's "http.method". */
function isKeyedByData(members: Map<string, Value[]>, objects: number): boolean {
  const keys = [...members.keys()];
  const values = [...members.values()].flat();
  const sparse = keys.length > MAX_FIELD_KEYS && values.length * 2 < keys.length * objects;
  const dotted = keys.filter((key) => key.includes('.')).length * 2 > keys.length;
  const attributes = dotted && values.every((value) => typeof value === 'string');
  return sparse || attributes || keys.every((key) => /^-?\d/.test(key));
}

/** The type of a whole value, which is not spread over several columns. */
function guessValue(name: string, values: readonly Value[], depth: number): Guess {
  const containers = values.filter((value) => Array.isArray(value) || value instanceof Map);
  if (containers.length === 0) return guessScalar(name, values);
  if (containers.length < values.length)
    return plainly('string', 'holds values of several kinds, so it is a string');
  if (values.every((value) => value instanceof Map)) return guessMap(values, depth);
  if (depth < MAX_DEPTH && values.every((value) => Array.isArray(value)))
    return guessArray(name, values, depth);
  return plainly('string');
}

function guessArray(name: string, arrays: readonly Value[][], depth: number): Guess {
  const items = arrays.flat().filter((item) => item !== null);
  const { datatype, notes, binary } = guessValue(name, items, depth + 1);
  return { datatype: { type: 'array', elements: [datatype] }, notes, binary };
}

function guessMap(objects: readonly Members[], depth: number): Guess {
  const members = valuesByKey(objects);
  const items = [...members.values()].flat();
  if (depth >= MAX_DEPTH || items.length === 0 || !isKeyedByData(members, objects.length))
    return plainly('json');
  const { datatype, notes, binary } = guessValue('', items, depth + 1);
  return {
    binary,
    datatype: { type: 'map', elements: [{ type: 'string' }, datatype] },
    notes: ['kept as one map, since the keys look like data', ...notes],
  };
}
