// A view as the engine is given it: stored columns, then calculated ones, then those it shows.
import type { Partition } from '../catalog/catalog.ts';
import { checkSelect, soleExpression } from '../clickhouse/guard.ts';
import type { SqlLibrary } from '../clickhouse/library.ts';
import { SandboxStopped, type Sandbox } from '../clickhouse/sandbox.ts';
import { quoteName, quoteString } from '../clickhouse/sql-text.ts';
import { clickhouseType } from '../clickhouse/types.ts';
import { typeName, type ColumnType } from '../columns/column-type.ts';
import { PenstockError, hasCode } from '../errors.ts';
import type { CalculatedColumn } from '../schema/types.ts';
import { storedName, withBlanks } from './denullify.ts';
import { mapScalars } from './nested-values.ts';
import { columnsWanted, outlineOf } from './outline.ts';
import type { Relation } from './relations.ts';
import type { Workspace } from './workspace.ts';

export interface ViewContext {
  readonly workspace: Workspace;
  readonly library: SqlLibrary;
  /** Whether the query may read a column. */
  readonly wants: (column: string) => boolean;
}

/** Names the layer below, so that a column is not taken for the alias that it is given. */
const BELOW = quoteName('#below');

export async function createView(
  context: ViewContext,
  relation: Relation,
  partitions: readonly Partition[],
): Promise<void> {
  const { workspace } = context;
  const calculated = await calculatedColumns(context, relation);
  const files = await workspace.storedTable(relation.stored, partitions);
  const available = new Set([...relation.stored.map(({ name }) => name), ...calculated.keys()]);
  const columns = [...relation.columns.values()].filter(({ name }) => available.has(name));
  const shown = columns.map((one): Output => [one.name, withBlanks(below(one.name), one)]);
  const hidden = columns
    .filter(({ denullify }) => denullify.length > 0)
    .map(({ name }): Output => [storedName(name), below(name)]);
  // A view of calculated columns alone still has rows to count.
  const outputs: Output[] = shown.length > 0 ? [...shown, ...hidden] : [['#row', '1']];
  const select = layer(outputs, allColumns(relation, files, calculated));
  const list = hidden.length > 0 ? await columnList(workspace.sandbox, select, shown.length) : '';
  await workspace.view(relation.parts, `${list} AS ${select}`);
}

/** The stored columns in the types that queries see, and the calculated ones beside them. */
function allColumns(
  { stored }: Relation,
  files: string,
  calculated: ReadonlyMap<string, string>,
): string {
  const parsed = stored.map(({ name, type }): Output => [name, parsedJson(name, type)]);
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

function holdsJson(type: ColumnType): boolean {
  return typeName(type).includes('json');
}

/** Dots do not reach into a nullable element, so inside an array or a map a null is `{}`. */
function parsedJson(name: string, type: ColumnType): string {
  if (!holdsJson(type)) return below(name);
  return mapScalars(below(name), type, (text, depth) =>
    depth === 0 ? `CAST(${text}, 'Nullable(JSON)')` : `CAST(ifNull(${text}, '{}'), 'JSON')`,
  );
}

/** The type that queries see. */
export function queryType(type: ColumnType, nullable = true): string {
  const inner = (part: ColumnType): string => queryType(part, part.kind !== 'json');
  if (type.kind === 'json') return nullable ? 'Nullable(JSON)' : 'JSON';
  if (type.kind === 'array') return `Array(${inner(type.element)})`;
  if (type.kind === 'map') return `Map(${clickhouseType(type.key, false)}, ${inner(type.value)})`;
  return clickhouseType(type, nullable);
}

/**
 * The SQL of the calculated columns that the query needs. The others are left out, so that one with
 * a mistake in it does not close the whole table.
 */
async function calculatedColumns(
  context: ViewContext,
  relation: Relation,
): Promise<Map<string, string>> {
  const { calculated, columns } = relation;
  const needed = new Set(calculated.filter(({ name }) => columns.has(name) && context.wants(name)));
  const found = new Map<string, string>();
  // A set's loop also visits what is added on the way.
  for (const column of needed) {
    const expression = await checkedExpression(context, column);
    const type = column.type && quoteString(queryType(column.type));
    found.set(column.name, type ? `CAST((${expression}), ${type})` : `(${expression})`);
    const uses = columnsWanted(outlineOf(expression));
    for (const other of calculated) if (uses(other.name)) needed.add(other);
  }
  return found;
}

async function checkedExpression(context: ViewContext, column: CalculatedColumn): Promise<string> {
  const { sandbox } = context.workspace;
  try {
    const rules = { tables: new Set<string>(), library: context.library };
    const { sql, tree, library } = await checkSelect(sandbox, `SELECT ${column.expression}`, rules);
    if (soleExpression(tree) === undefined) {
      throw new PenstockError('query_failed', 'it must be one expression, with no alias');
    }
    await sandbox.install(library);
    return sql.slice('SELECT'.length);
  } catch (error) {
    if (!hasCode(error, 'query_failed') || error instanceof SandboxStopped) throw error;
    const subject = `the calculated column ${JSON.stringify(column.name)}`;
    throw new PenstockError('query_failed', `${subject} is refused: ${error.message}`);
  }
}
