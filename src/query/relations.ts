// What a name in a FROM clause stands for: a view of a table, or one of its virtual tables.
import type { PartitionKind } from '../catalog/catalog.ts';
import type { Snapshot, Table } from '../catalog/definitions.ts';
import { findTable, qualifiedName } from '../catalog/lookup.ts';
import { quoteName } from '../clickhouse/sql-text.ts';
import type { ColumnType } from '../columns/column-type.ts';
import { PenstockError } from '../errors.ts';
import { REJECT_FIELDS, REJECT_TIME_COLUMN } from '../schema/reject-fields.ts';
import type { CalculatedColumn, TableColumn, View } from '../schema/types.ts';

/** What Hydrolix calls the automatic view. It reaches past a default one. */
const AUTOMATIC_VIEW = 'auto_view';

export interface RelationColumn {
  readonly name: string;
  /** Undefined for a calculated column that declares none. */
  readonly type?: ColumnType;
  /** As in `TableColumn`. */
  readonly denullify: readonly number[];
}

export interface Relation {
  /** As the query wrote it, in one part or two. The engine is given a view of this very name. */
  readonly parts: readonly string[];
  readonly table: Table;
  readonly kind: PartitionKind | 'catalog' | 'metadata';
  /** What queries see, in order. Empty for `#.catalog` and `#.metadata`. */
  readonly columns: ReadonlyMap<string, RelationColumn>;
  /** What the files hold. */
  readonly stored: readonly TableColumn[];
  readonly calculated: readonly CalculatedColumn[];
}

const REJECT_COLUMNS = REJECT_FIELDS.map((field): TableColumn => {
  return { ...field, primary: field.name === REJECT_TIME_COLUMN, index: false, denullify: [] };
});

export function sqlName(parts: readonly string[]): string {
  return parts.map(quoteName).join('.');
}

/** Takes project.`table#view` and `project.table#view`, with or without the view. */
export function findRelation(snapshot: Snapshot, parts: readonly string[]): Relation {
  // Hydrolix's own examples have a blank before the closing quote.
  const [tableName, ...rest] = parts.join('.').trim().split('#');
  const table = findTable(snapshot, tableName!);
  const suffix = rest.length === 0 ? undefined : rest.join('#');
  const base = { parts, table, stored: table.columns, calculated: [] };
  switch (suffix) {
    case '.catalog':
      return { ...base, kind: 'catalog', columns: new Map() };
    case '.metadata':
      return { ...base, kind: 'metadata', columns: new Map() };
    case '.rejects':
      return { ...base, kind: 'rejects', stored: REJECT_COLUMNS, columns: byName(REJECT_COLUMNS) };
    default:
      return { ...base, kind: 'rows', ...viewColumns(table, findView(table, suffix)) };
  }
}

/** Undefined is the automatic view. */
function findView(table: Table, name: string | undefined): View | undefined {
  if (name === undefined) return table.views.find(({ value }) => value.isDefault)?.value;
  const found = table.views.find((view) => view.name === name);
  if (found !== undefined || name === AUTOMATIC_VIEW) return found?.value;
  const custom = table.views.map((view) => view.name);
  const names = [...custom, AUTOMATIC_VIEW, '.catalog', '.metadata', '.rejects'];
  const message = `table ${qualifiedName(table)} has no view ${JSON.stringify(name)}`;
  throw new PenstockError('not_found', message, { hint: `It has ${names.join(', ')}.` });
}

function viewColumns(table: Table, view?: View): Pick<Relation, 'columns' | 'calculated'> {
  const all = byName([...table.columns, ...table.calculatedColumns.map(shownAsItIs)]);
  if (all.size === 0) {
    throw new PenstockError('not_found', `table ${qualifiedName(table)} has no columns yet`, {
      hint: 'Give it a transform.',
    });
  }
  const own = view?.calculatedColumns ?? [];
  const calculated = [...byName([...table.calculatedColumns, ...own]).values()];
  if (view === undefined) return { columns: all, calculated };
  const chosen = view.columns.map(({ name, type, denullify }) => {
    const depths = all.get(name)?.denullify ?? [];
    return { name, type, denullify: denullify ? [0, ...depths] : depths };
  });
  return { columns: byName([...chosen, ...own.map(shownAsItIs)]), calculated };
}

function shownAsItIs({ name, type }: CalculatedColumn): RelationColumn {
  return { name, type, denullify: [] };
}

function byName<T extends { readonly name: string }>(columns: readonly T[]): Map<string, T> {
  return new Map(columns.map((column) => [column.name, column]));
}
