// A view as the engine is given it: stored columns, then calculated ones, then those it shows.
import type { Partition } from '../catalog/catalog.ts';
import type { SqlLibrary } from '../clickhouse/library.ts';
import type { Sandbox } from '../clickhouse/sandbox.ts';
import { quoteName, quoteString } from '../clickhouse/sql-text.ts';
import type { TableColumn } from '../schema/types.ts';
import { calculatedSql } from './calculated.ts';
import { storedName, withBlanks } from './denullify.ts';
import { holdsJson, parsedJson } from './json-columns.ts';
import { columnsWanted, outlineOf } from './outline.ts';
import type { Relation } from './relations.ts';
import type { Workspace } from './workspace.ts';

export interface ViewContext {
  readonly workspace: Workspace;
  readonly library: SqlLibrary;
  /** Whether the query may read a column. */
  readonly wants: (column: string) => boolean;
  /** Whether a filter reads the stored values of a denullified column. */
  readonly wantsStored: (column: string) => boolean;
}

/** Names the layer below, so that a column is not taken for the alias that it is given. */
const BELOW = quoteName('#below');

/**
 * Each column of a view takes the engine time, read or not, so a wide table is cut down to what the
 * query names. A narrow one stays whole, and the engine can suggest a name for a mistyped one.
 */
const MAX_IDLE_COLUMNS = 100;

export async function createView(
  context: ViewContext,
  relation: Relation,
  partitions: readonly Partition[],
): Promise<void> {
  const { workspace, library, wants } = context;
  const wanted = relation.calculated.filter(
    ({ name }) => relation.columns.has(name) && wants(name),
  );
  const calculated = await calculatedSql(workspace.sandbox, library, relation.calculated, wanted);
  const stored = storedColumns(relation.stored, wants, calculated);
  const files = await workspace.storedTable(stored, partitions);
  const available = new Set([...stored.map(({ name }) => name), ...calculated.keys()]);
  const columns = [...relation.columns.values()].filter(({ name }) => available.has(name));
  const shown = columns.map((one): Output => [one.name, withBlanks(below(one.name), one)]);
  const hidden = columns
    .filter(({ name, denullify }) => denullify.length > 0 && context.wantsStored(name))
    .map(({ name }): Output => [storedName(name), below(name)]);
  // A view of calculated columns alone still has rows to count.
  const outputs: Output[] = shown.length > 0 ? [...shown, ...hidden] : [['#row', '1']];
  const select = layer(outputs, allColumns(stored, files, calculated));
  const list = hidden.length > 0 ? await columnList(workspace.sandbox, select, shown.length) : '';
  await workspace.view(relation.parts, `${list} AS ${select}`);
}

export function storedColumns(
  stored: readonly TableColumn[],
  wants: ViewContext['wants'],
  calculated: ReadonlyMap<string, string>,
): readonly TableColumn[] {
  if (stored.length <= MAX_IDLE_COLUMNS) return stored;
  const feeds = columnsWanted(outlineOf([...calculated.values()].join(' ')));
  return stored.filter(({ name, primary }) => primary || wants(name) || feeds(name));
}

/** The stored columns in the types that queries see, and the calculated ones beside them. */
export function allColumns(
  stored: readonly TableColumn[],
  files: string,
  calculated: ReadonlyMap<string, string>,
): string {
  const parsed = stored.map(({ name, type }): Output => [name, parsedJson(below(name), type)]);
  const typed = stored.some(({ type }) => holdsJson(type)) ? layer(parsed, files) : files;
  if (calculated.size === 0) return typed;
  return layer([...stored.map(({ name }): Output => [name, below(name)]), ...calculated], typed);
}

type Output = readonly [name: string, sql: string];

function layer(outputs: readonly Output[], from: string): string {
  const list = outputs.map(([name, sql]) => `${sql} AS ${quoteName(name)}`).join(', ');
  return `(SELECT ${list} FROM ${from} AS ${BELOW})`;
}

function below(name: string): string {
  return `${BELOW}.${quoteName(name)}`;
}

/** A MATERIALIZED column of a view comes from its SELECT like any other, but `*` leaves it out. */
async function columnList(sandbox: Sandbox, select: string, shownCount: number): Promise<string> {
  const columns = await sandbox.rows<{ name: string; type: string }>(`DESCRIBE ${select}`);
  const list = columns.map(({ name, type }, at) => {
    const hiding = ` MATERIALIZED defaultValueOfTypeName(${quoteString(type)})`;
    return `${quoteName(name)} ${type}${at < shownCount ? '' : hiding}`;
  });
  return `(${list.join(', ')})`;
}
