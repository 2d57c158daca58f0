// What must hold between the documents of one table.
import { typeName } from '../columns/column-type.ts';
import { MAX_COLUMNS } from './column-schema.ts';
import { didYouMean } from './nearest.ts';
import { quoted } from './problems.ts';
import { storedType } from './stored-type.ts';
import type {
  Datatype,
  KafkaSource,
  OutputColumn,
  Problem,
  TableColumn,
  TableSettings,
  Transform,
  View,
} from './types.ts';

export interface Named<T> {
  readonly name: string;
  readonly value: T;
  /** What messages call the document. */
  readonly file?: string;
}

interface TableDocuments {
  readonly table: Named<TableSettings>;
  readonly transforms: readonly Named<Transform>[];
  readonly views: readonly Named<View>[];
  readonly sources: readonly Named<KafkaSource>[];
  /** What the catalog holds already. Columns outlive the transforms that made them. */
  readonly earlier?: {
    readonly columns: readonly TableColumn[];
    readonly settings?: TableSettings;
  };
}

interface TableCheck {
  /** The earlier columns in their order, then the new ones. */
  readonly columns: TableColumn[];
  readonly problems: Problem[];
}

export function checkTable(documents: TableDocuments): TableCheck {
  const { transforms, views, sources, earlier } = documents;
  let columns = [...(earlier?.columns ?? [])];
  const problems: Problem[] = [];
  for (const { value, file } of transforms) {
    const merged = mergeColumns(columns, value, file);
    columns = merged.columns;
    problems.push(...merged.problems);
  }
  columns = withCurrentAttributes(columns, transforms);
  problems.push(
    ...checkOneDefault('transform', transforms),
    ...checkOneDefault('view', views),
    ...checkKeys(documents, columns),
    ...checkCalculatedNames(documents, columns),
    ...views.flatMap((view) => checkView(view, documents, columns)),
    ...sources.flatMap((source) => checkSource(source, transforms)),
  );
  return { columns, problems };
}

/** Adds the columns that a transform stores. Those that are there already stay as they are. */
export function mergeColumns(
  existing: readonly TableColumn[],
  transform: Transform,
  file?: string,
): TableCheck {
  const columns = new Map(existing.map((column) => [column.name, column]));
  const primary = existing.find((column) => column.primary);
  const problems: Problem[] = [];
  for (const output of transform.columns.filter(({ stored }) => stored)) {
    const column = tableColumnOf(output);
    const clash = clashOf(column, columns.get(column.name), primary);
    if (clash !== undefined) problems.push(error(file, output.pointer, clash));
    else if (!columns.has(column.name)) columns.set(column.name, column);
  }
  if (columns.size > MAX_COLUMNS) {
    const message = `The table would have ${columns.size} columns, and the limit is ${MAX_COLUMNS}.`;
    problems.push(error(file, '', message));
  }
  return { columns: [...columns.values()], problems };
}

function tableColumnOf({ name, datatype, primary }: OutputColumn): TableColumn {
  const { index } = datatype;
  return { name, type: storedType(datatype), primary, index, denullify: denullified(datatype, 0) };
}

function denullified(datatype: Datatype, depth: number): number[] {
  const here = datatype.denullify ? [depth] : [];
  if (datatype.type === 'array') return [...here, ...denullified(datatype.element, depth + 1)];
  if (datatype.type === 'map') return [...here, ...denullified(datatype.value, depth + 1)];
  return here;
}

function clashOf(
  column: TableColumn,
  namesake: TableColumn | undefined,
  primary: TableColumn | undefined,
): string | undefined {
  const name = quoted(column.name);
  if (column.primary && primary !== undefined && primary.name !== column.name) {
    return `The table's primary column is ${quoted(primary.name)}, so ${name} cannot be. Give it that name.`;
  }
  if (namesake === undefined || typeName(namesake.type) === typeName(column.type)) return undefined;
  return (
    `Column ${name} is ${typeName(column.type)} here, and ${typeName(namesake.type)} in the ` +
    'table. A column keeps its type: use that type, or another name.'
  );
}

/** `index` and `denullify` hold if any current transform asks for them. */
function withCurrentAttributes(
  columns: readonly TableColumn[],
  transforms: readonly Named<Transform>[],
): TableColumn[] {
  const outputs = transforms.flatMap(({ value }) => value.columns.filter(({ stored }) => stored));
  const current = Map.groupBy(outputs.map(tableColumnOf), ({ name }) => name);
  return columns.map((column) => {
    const uses = current.get(column.name) ?? [column];
    const depths = new Set(uses.flatMap(({ denullify }) => denullify));
    const denullify = [...depths].sort((a, b) => a - b);
    return { ...column, index: uses.some(({ index }) => index), denullify };
  });
}

function checkOneDefault(kind: string, all: readonly Named<{ isDefault: boolean }>[]): Problem[] {
  const [first, ...others] = all.filter(({ value }) => value.isDefault);
  return others.map(({ name, file }) =>
    error(
      file,
      '/settings/is_default',
      `A table has one default ${kind}, and both ${quoted(first!.name)} and ${quoted(name)} claim it.`,
    ),
  );
}

function checkKeys({ table, earlier }: TableDocuments, columns: readonly TableColumn[]): Problem[] {
  const { sortKeys, shardKey } = table.value;
  const problems: Problem[] = [];
  const refuse = (key: string, message: string): void => {
    problems.push(error(table.file, `/settings/${key}`, message));
  };
  const fixed = earlier?.settings?.shardKey;
  if (fixed !== undefined && fixed !== shardKey) {
    refuse(
      'shard_key',
      `The table's files are sharded by ${quoted(fixed)}, and that cannot change.`,
    );
  }
  // A table is made before its first transform.
  if (columns.length === 0) return problems;
  const types = new Map(columns.map(({ name, type }) => [name, type]));
  for (const [index, key] of sortKeys.entries()) {
    if (!types.has(key)) refuse(`sort_keys/${index}`, unknownColumn(key, types.keys()));
  }
  if (shardKey === undefined) return problems;
  const type = types.get(shardKey);
  if (type === undefined) refuse('shard_key', unknownColumn(shardKey, types.keys()));
  else if (type.kind !== 'string') {
    refuse('shard_key', `A shard key is a string, and ${quoted(shardKey)} is ${typeName(type)}.`);
  }
  return problems;
}

function checkCalculatedNames(
  { table, transforms }: TableDocuments,
  columns: readonly TableColumn[],
): Problem[] {
  const stored = new Set(columns.map(({ name }) => name));
  const expressions = new Map<string, string>();
  const problems: Problem[] = [];
  for (const { value, file } of [table, ...transforms]) {
    for (const { name, expression } of value.calculatedColumns) {
      const subject = `Calculated column ${quoted(name)}`;
      if (stored.has(name))
        problems.push(error(file, '', `${subject} has the name of a stored one.`));
      if ((expressions.get(name) ?? expression) !== expression) {
        problems.push(error(file, '', `${subject} has another expression elsewhere in the table.`));
      }
      expressions.set(name, expression);
    }
  }
  return problems;
}

function checkView(
  { value, file }: Named<View>,
  { table, transforms }: TableDocuments,
  columns: readonly TableColumn[],
): Problem[] {
  const calculated = [table, ...transforms].flatMap((owner) => owner.value.calculatedColumns);
  const types = new Map([...calculated, ...columns].map(({ name, type }) => [name, type]));
  const problems = value.columns.flatMap(({ name, type, pointer }) => {
    if (!types.has(name)) return error(file, pointer, unknownColumn(name, types.keys()));
    const actual = typeName(types.get(name) ?? type);
    if (actual === typeName(type)) return [];
    const message =
      `Column ${quoted(name)} is ${actual} in the table, and a view cannot make it ` +
      `${typeName(type)}. Convert it in a calculated column.`;
    return error(file, pointer, message);
  });
  const taken = value.calculatedColumns.filter(({ name }) =>
    columns.some((column) => column.name === name),
  );
  return problems.concat(
    taken.map(({ name }) =>
      error(file, '', `Calculated column ${quoted(name)} has the name of a stored one.`),
    ),
  );
}

function checkSource(
  { value, file }: Named<KafkaSource>,
  transforms: readonly Named<Transform>[],
): Problem[] {
  const wanted = value.transform;
  const transform = transforms.find((candidate) =>
    wanted === undefined ? candidate.value.isDefault : candidate.name === wanted,
  );
  if (transform === undefined && wanted !== undefined) {
    const hint = didYouMean(
      wanted,
      transforms.map(({ name }) => name),
    );
    return [error(file, '/transform', `The table has no transform ${quoted(wanted)}.${hint}`)];
  }
  if (transform === undefined && !value.selfDescribed) {
    return [
      error(file, '', 'The source names no "transform", and no transform has "is_default": true.'),
    ];
  }
  const format = transform?.value.format.type ?? 'json';
  if (value.schemaRegistry === undefined || format === 'json') return [];
  const message = `Records from a registry need a json transform, and ${quoted(transform!.name)} is ${format}.`;
  return [error(file, '/settings/schema_registry', message)];
}

function unknownColumn(name: string, names: Iterable<string>): string {
  return `The table stores no column ${quoted(name)}.${didYouMean(name, names)}`;
}

function error(file: string | undefined, pointer: string, message: string): Problem {
  return { severity: 'error', file, pointer, message };
}
