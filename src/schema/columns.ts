import { typeName } from '../columns/column-type.ts';
import type { ColumnDocument } from './column-schema.ts';
import { readSource } from './column-source.ts';
import type { Cursor } from './cursor.ts';
import { attribute, namedColumns, readDatatype, type ColumnCursor } from './datatype.ts';
import { derivedColumns } from './derived-fields.ts';
import { quoted } from './problems.ts';
import { storedType } from './stored-type.ts';
import type { CalculatedColumn, DerivedField, OutputColumn, Transform } from './types.ts';

type ColumnList = Cursor<ColumnDocument[] | undefined>;

interface ColumnContext {
  readonly csv: boolean;
  readonly hasSql: boolean;
  readonly nullValues: readonly string[];
  readonly derivedFields: readonly DerivedField[];
}

const CATCHING_TYPES = {
  catch_all: ['map(string, string)', 'string', 'json'],
  catch_rejects: ['map(string, string)'],
};

export function readColumns(
  list: ColumnList,
  context: ColumnContext,
): Pick<Transform, 'columns' | 'calculatedColumns'> {
  const named = namedColumns(list);
  const derivedNames = new Set(context.derivedFields.map(({ name }) => name));
  const columns: OutputColumn[] = [];
  const calculatedColumns: CalculatedColumn[] = [];
  let place = 0;
  for (const [name, entry] of named) {
    const calculated = readCalculatedColumn(entry, name);
    if (calculated !== undefined) {
      calculatedColumns.push(calculated);
      continue;
    }
    const source = readSource(entry, name, { csv: context.csv, derivedNames, place });
    // The older form says of a virtual column that the rows hold no value for it.
    if (attribute(entry, 'treatment').value !== 'virtual') place++;
    const column = readColumn(entry, name, source, context);
    if (column !== undefined) columns.push(column);
  }
  checkOnePrimary(list);
  checkCatchingColumns(columns, named);
  if (context.csv) warnOfSkippedPlaces(columns, named);
  const added = derivedColumns(context.derivedFields, columns);
  const taken = new Set([...columns, ...calculatedColumns].map(({ name }) => name));
  for (const { name } of added.filter((column) => taken.has(column.name))) {
    named
      .get(name)!
      .error(`A derived field is also named ${quoted(name)}, and no column reads it. Rename one.`);
  }
  return { columns: [...columns, ...added], calculatedColumns };
}

/** Undefined unless the column has an `sql_expression`. */
export function readCalculatedColumn(
  entry: ColumnCursor,
  name: string,
): CalculatedColumn | undefined {
  const expression = attribute(entry, 'sql_expression').value;
  if (expression === undefined) return undefined;
  if (isPrimary(entry))
    entry.error('The primary time is stored, so it cannot have sql_expression.');
  const datatype = attribute(entry, 'type').written ? readDatatype(entry) : undefined;
  return { name, expression, type: datatype && storedType(datatype) };
}

function readColumn(
  entry: ColumnCursor,
  name: string,
  source: OutputColumn['source'],
  context: ColumnContext,
): OutputColumn | undefined {
  const datatype = readDatatype(entry, context.nullValues);
  if (datatype === undefined) return undefined;
  const hidden =
    attribute(entry, 'suppress').value ||
    attribute(entry, 'ignore').value ||
    attribute(entry, 'treatment').value === 'ignore';
  const column = {
    name,
    datatype,
    source,
    primary: isPrimary(entry),
    stored: !hidden,
    script: attribute(entry, 'script').value?.trim() || undefined,
    pointer: entry.pointer,
  };
  if (column.primary) checkPrimary(column, entry, context);
  if (datatype.type === 'epoch' && source.kind === 'input' && !attribute(entry, 'format').written) {
    entry.warn('This epoch has no format, so it is read as seconds.');
  }
  return column;
}

function isPrimary(entry: ColumnCursor): boolean {
  return attribute(entry, 'primary').value || attribute(entry, 'treatment').value === 'primary';
}

function checkPrimary(column: OutputColumn, entry: ColumnCursor, context: ColumnContext): void {
  const { datatype, source, script } = column;
  if (storedType(datatype).kind !== 'time') {
    entry.error(`The primary column must be a datetime or an epoch, not ${datatype.type}.`);
  }
  if (!column.stored) entry.error('The primary column must be stored: remove suppress or ignore.');
  const filled = script !== undefined || datatype.default !== undefined || context.hasSql;
  if (source.kind === 'none' && !filled) {
    entry.error('Nothing fills the primary column. Give it a source, a script or a default.');
  }
}

function checkOnePrimary(list: ColumnList): void {
  const entries = list.items();
  const [first, ...others] = entries.filter(isPrimary);
  for (const other of others) {
    other.error(`Only one column can be primary, and the one at ${first!.pointer} is.`);
  }
  const unreadable = (entry: ColumnCursor): boolean =>
    [attribute(entry, 'primary'), attribute(entry, 'treatment')].some(
      ({ written, value }) => written && value === undefined,
    );
  if (first === undefined && !entries.some(unreadable)) {
    list.error('No column is primary. Give one datetime or epoch column "primary": true.');
  }
}

function checkCatchingColumns(
  columns: readonly OutputColumn[],
  entries: ReadonlyMap<string, ColumnCursor>,
): void {
  for (const [kind, types] of Object.entries(CATCHING_TYPES)) {
    const catching = columns.filter(({ source }) => source.kind === kind);
    for (const column of catching) {
      const entry = entries.get(column.name)!;
      const type = typeName(storedType(column.datatype));
      if (!types.includes(type))
        entry.error(`A ${kind} column is ${types.join(' or ')}, not ${type}.`);
      if (column !== catching[0])
        entry.error(`${quoted(catching[0]!.name)} is the ${kind} column already.`);
    }
  }
}

/** A column that reads no field still takes a place in the list, which is easy to overlook. */
function warnOfSkippedPlaces(
  columns: readonly OutputColumn[],
  entries: ReadonlyMap<string, ColumnCursor>,
): void {
  let skipped: string | undefined;
  for (const { name, source } of columns) {
    const entry = entries.get(name)!;
    if (source.kind !== 'input' || source.index === undefined) {
      if (attribute(entry, 'treatment').value !== 'virtual') skipped ??= name;
      continue;
    }
    const given =
      attribute(entry, 'source').at('from_input_index').written ||
      attribute(entry, 'position').written;
    if (skipped === undefined || given) continue;
    entry.warn(
      `${quoted(name)} reads field ${source.index}, its place in the list, where ` +
        `${quoted(skipped)} counts though it reads no field. Give from_input_index to be sure.`,
    );
    return;
  }
}
