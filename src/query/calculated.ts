// The SQL that a view is given for its calculated columns.
import { checkSelect, soleExpression } from '../clickhouse/guard.ts';
import type { SqlLibrary } from '../clickhouse/library.ts';
import { isSqlFault, type Sandbox } from '../clickhouse/sandbox.ts';
import { quoteString } from '../clickhouse/sql-text.ts';
import { tokenize } from '../clickhouse/tokens.ts';
import { PenstockError } from '../errors.ts';
import type { CalculatedColumn } from '../schema/types.ts';
import { queryType } from './json-columns.ts';
import { columnsWanted, outlineOf } from './outline.ts';

/** The SQL of the wanted columns and of those that they build on, by name. */
export async function calculatedSql(
  sandbox: Sandbox,
  library: SqlLibrary,
  all: readonly CalculatedColumn[],
  wanted: readonly CalculatedColumn[],
): Promise<Map<string, string>> {
  const needed = new Set(wanted);
  const found = new Map<string, string>();
  // A set's loop also visits what is added on the way.
  for (const column of needed) {
    const expression = await checkedExpression(sandbox, library, column);
    const type = column.type && quoteString(queryType(column.type));
    found.set(column.name, type ? `CAST((${expression}), ${type})` : `(${expression})`);
    const uses = columnsWanted(outlineOf(expression));
    for (const other of all) if (uses(other.name)) needed.add(other);
  }
  return found;
}

async function checkedExpression(
  sandbox: Sandbox,
  offered: SqlLibrary,
  column: CalculatedColumn,
): Promise<string> {
  try {
    const rules = { tables: new Set<string>(), library: offered };
    const { sql, tree, library } = await checkSelect(sandbox, `SELECT ${column.expression}`, rules);
    if (soleExpression(tree) === undefined) {
      throw new PenstockError('query_failed', 'it must be one expression, with no alias');
    }
    [sql, ...[...library.functions.values()].map((source) => source.sql)].forEach(refuseOtherRows);
    await sandbox.install(library);
    return sql.slice('SELECT'.length);
  } catch (error) {
    if (!isSqlFault(error)) throw error;
    throw refusalOf(column, error.message);
  }
}

const ACROSS_ROWS =
  /^(?:OVER|arrayJoin|unnest|neighbor|rowNumberInAllBlocks|running(?:Accumulate|Concurrency|Difference))$/i;

/** Such a value would depend on which files were opened, or such a column would add rows. */
function refuseOtherRows(sql: string): void {
  const tokens = tokenize(sql);
  const found = tokens.find(({ value }, at) => {
    return tokens[at + 1]?.text === '(' && ACROSS_ROWS.test(value);
  });
  if (found === undefined) return;
  const message = `it must give one value from its own row, which ${found.value} does not`;
  throw new PenstockError('query_failed', message);
}

export function refusalOf({ name }: CalculatedColumn, cause: string): PenstockError {
  const message = `the calculated column ${JSON.stringify(name)} is refused: ${cause}`;
  return new PenstockError('query_failed', message);
}
