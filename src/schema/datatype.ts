import type { Resolution } from '../columns/column-type.ts';
import { RESOLUTIONS, type ColumnDocument } from './column-schema.ts';
import type { Cursor } from './cursor.ts';
import { readLimits } from './limits.ts';
import { columnNameProblem } from './names.ts';
import { quoted } from './problems.ts';
import type { Datatype, EpochUnit, TypeSettings } from './types.ts';

export type ColumnCursor = Cursor<ColumnDocument>;

/** Arrays and maps inside each other. */
const MAX_TYPE_NESTING = 32;

const EPOCH_UNITS = new Map<string, EpochUnit>([
  ...Object.entries(RESOLUTIONS),
  ['cs', 'cs'],
  ['centiseconds', 'cs'],
  ['us', 'us'],
  ['microseconds', 'us'],
  ['ns', 'ns'],
  ['nanoseconds', 'ns'],
]);

const NOT_KEYS = ['array', 'map', 'json', 'double'];
const NOT_INDEXED_BY_DEFAULT = ['array', 'json', 'double'];
const COLUMN_ONLY = ['source', 'script', 'catch_all', 'catch_rejects', 'sql_expression'] as const;

/** An attribute, wherever of its two places it stands. */
export function attribute<K extends keyof ColumnDocument>(
  column: ColumnCursor,
  key: K,
): Cursor<ColumnDocument[K]> {
  const datatype = column.at('datatype').as<ColumnDocument>();
  return datatype.written ? datatype.at(key).or(column.at(key)) : column.at(key);
}

/** The columns that have a good name of their own, by that name. */
export function namedColumns(
  columns: Cursor<ColumnDocument[] | undefined>,
): Map<string, ColumnCursor> {
  const named = new Map<string, ColumnCursor>();
  for (const column of columns.items()) {
    const name = column.need('name');
    if (name === undefined) continue;
    const twin = named.get(name);
    const problem = twin
      ? `Column ${quoted(name)} is already defined at ${twin.pointer}.`
      : columnNameProblem(name);
    if (problem === undefined) named.set(name, column);
    else column.at('name').error(problem);
  }
  return named;
}

export function readDatatype(
  column: ColumnCursor,
  inheritedNulls: readonly string[] = [],
  depth = 0,
): Datatype | undefined {
  const nullValues = [
    ...new Set([...inheritedNulls, ...readNulls(attribute(column, 'null_values'))]),
  ];
  const settings = readTypeSettings(column, nullValues, depth);
  if (settings === undefined) return undefined;
  const fallback = attribute(column, 'default');
  return {
    ...settings,
    default: settings.type === 'string' ? (fallback.raw ?? undefined) : fallback.value,
    nullValues,
    limits: readLimits(attribute(column, 'limits'), settings),
    index: isIndexed(column, settings),
    denullify: attribute(column, 'denullify').value ?? false,
  };
}

export function readNulls(list: Cursor<(string | number)[] | undefined>): string[] {
  return list.items().flatMap((item) => (item.raw === '' ? '' : (item.value?.toString() ?? [])));
}

function readTypeSettings(
  column: ColumnCursor,
  nullValues: readonly string[],
  depth: number,
): TypeSettings | undefined {
  const written = attribute(column, 'type');
  if (!written.written) return column.error('"type" is missing.');
  const type = written.value;
  if (type === undefined) return undefined;
  if (type === 'array' || type === 'map') return readContainer(column, type, nullValues, depth);
  const elements = attribute(column, 'elements');
  if (elements.inUse) elements.error(`Only an array or a map has elements, and this is ${type}.`);
  switch (type) {
    case 'bool':
      return { type: 'boolean' };
    case 'datetime':
    case 'datetime64': {
      const resolution = readResolution(column, type === 'datetime64' ? 'ms' : 's');
      return { type: 'datetime', format: attribute(column, 'format').value, resolution };
    }
    case 'epoch':
      return { type, unit: readEpochUnit(column), resolution: readResolution(column, 's') };
    default:
      return { type };
  }
}

function readResolution(column: ColumnCursor, fallback: Resolution): Resolution {
  return RESOLUTIONS[attribute(column, 'resolution').value ?? fallback];
}

function readEpochUnit(column: ColumnCursor): EpochUnit {
  const format = attribute(column, 'format');
  const unit = EPOCH_UNITS.get(format.value?.toLowerCase() ?? 's');
  if (unit === undefined) {
    format.error(
      `The format of an epoch is s, cs, ms, us or ns, not ${quoted(format.value)}. ` +
        'For a layout, use the type datetime.',
    );
  }
  return unit ?? 's';
}

function readContainer(
  column: ColumnCursor,
  type: 'array' | 'map',
  nullValues: readonly string[],
  depth: number,
): TypeSettings | undefined {
  if (depth >= MAX_TYPE_NESTING) {
    return column.error(`Arrays and maps are nested more than ${MAX_TYPE_NESTING} levels deep.`);
  }
  const list = attribute(column, 'elements');
  const elements = list.items();
  if (elements.length !== (type === 'array' ? 1 : 2)) {
    const wanted = type === 'array' ? 'one entry' : 'two entries, for its key and its value';
    const article = type === 'array' ? 'An' : 'A';
    return (list.written ? list : column).error(
      `${article} ${type} needs "elements" with ${wanted}, and has ${elements.length}.`,
    );
  }
  for (const element of elements) refuseColumnAttributes(element);
  const value = readDatatype(elements.at(-1)!, nullValues, depth + 1);
  if (type === 'array') return value && { type, element: value };
  // A key is never null, so no list of null values reaches it.
  const key = readDatatype(elements[0]!, [], depth + 1);
  if (key !== undefined && NOT_KEYS.includes(key.type)) {
    return attribute(elements[0]!, 'type').error(`The key of a map cannot be ${key.type}.`);
  }
  return key && value && { type, key, value };
}

function refuseColumnAttributes(element: ColumnCursor): void {
  for (const key of COLUMN_ONLY) {
    const setting = attribute(element, key);
    if (setting.inUse) setting.error(`"${key}" works on a column, not on an element.`);
  }
}

function isIndexed(column: ColumnCursor, { type }: TypeSettings): boolean {
  if (type === 'double') return false;
  const treatment = attribute(column, 'treatment').value;
  const byDefault = treatment !== 'metric' && !NOT_INDEXED_BY_DEFAULT.includes(type);
  return attribute(column, 'index').value ?? byDefault;
}
