// Finds, before they are applied, the calculated columns that would fail a query.
import { sqlLibrary, type SqlLibrary } from '../clickhouse/library.ts';
import { isSqlFault, type Sandbox } from '../clickhouse/sandbox.ts';
import { quoteString } from '../clickhouse/sql-text.ts';
import type { CalculatedColumn, Problem, ProjectLibrary, TableColumn } from '../schema/types.ts';
import { calculatedSql, refusalOf } from './calculated.ts';
import { createSandbox } from './engine-setup.ts';
import { DEFAULT_LIMITS } from './limits.ts';
import { allColumns, storedColumns } from './views.ts';
import { structureOf } from './workspace.ts';

interface CalculatingDocument {
  readonly file: string;
  readonly own: readonly CalculatedColumn[];
  /** The table's calculated columns, which its own may build on. */
  readonly shared: readonly CalculatedColumn[];
  /** While there are none, only what needs no column is checked. */
  readonly stored: readonly TableColumn[];
  readonly library: ProjectLibrary | undefined;
}

export async function checkCalculated(
  documents: readonly CalculatingDocument[],
): Promise<Problem[]> {
  const sandbox = createSandbox(DEFAULT_LIMITS);
  const problems: Problem[] = [];
  try {
    for (const document of documents) {
      const { file, own, library } = document;
      const offered = sqlLibrary(library ? [library] : []);
      const messages = new Set<string>();
      for (const column of own) {
        await analyse(sandbox, offered, document, column).catch((error: unknown) => {
          if (!isSqlFault(error)) throw error;
          messages.add(error.message.replace(/^the/, 'The'));
        });
      }
      for (const message of messages) {
        problems.push({ severity: 'error', file, pointer: '', message });
      }
    }
    return problems;
  } finally {
    await sandbox.close();
  }
}

/** Has the engine work out the column's type, in the SQL that a query of it would be given. */
async function analyse(
  sandbox: Sandbox,
  library: SqlLibrary,
  { own, shared, stored }: CalculatingDocument,
  column: CalculatedColumn,
): Promise<void> {
  const others = shared.filter(({ name }) => !own.some((one) => one.name === name));
  const calculated = await calculatedSql(sandbox, library, [...others, ...own], [column]);
  if (stored.length === 0) return;
  const read = storedColumns(stored, () => false, calculated);
  const noRows = `null(${quoteString(structureOf(read))})`;
  try {
    await sandbox.query(`DESCRIBE ${allColumns(read, noRows, calculated)}`);
  } catch (error) {
    if (!isSqlFault(error)) throw error;
    throw refusalOf(column, withoutOurSql(error.message));
  }
}

/** The engine quotes the whole SELECT, which the user never wrote. */
function withoutOurSql(message: string): string {
  if (message.endsWith('(NOT_AN_AGGREGATE)')) return 'it may not use an aggregate function';
  return message.replace(/[.:]? in scope [^]*?(?=\. Maybe you meant|\. \([A-Z_]+\)$)/i, '');
}
