import { SandboxStopped } from '../../clickhouse/sandbox.ts';
import { PenstockError, hasCode } from '../../errors.ts';
import { DocumentError } from '../../schema/problems.ts';
import type { Problem, ProjectLibrary, Transform } from '../../schema/types.ts';
import type { Stage } from '../contracts.ts';
import { compileSql } from './compile.ts';
import { explain } from './messages.ts';
import { SqlRunner } from './runner.ts';
import { leaseSandbox } from './sandboxes.ts';

interface SqlStage extends Stage {
  /** The names that the SQL yields anew. */
  readonly writes: Set<string>;
  readonly warnings: readonly Problem[];
}

/** Undefined when there is no SQL. SQL that is refused, or cannot work, fails with DocumentError. */
export async function createSqlStage(
  transform: Transform,
  library?: ProjectLibrary,
): Promise<SqlStage | undefined> {
  if (transform.sql === undefined) return undefined;
  const lease = leaseSandbox(library?.project);
  try {
    const sql = await compileSql(lease.sandbox, transform, library);
    const runner = new SqlRunner(lease.sandbox, sql, transform.columns);
    await runner.rehearse();
    let onlyChecked = true;
    return {
      writes: sql.writes,
      warnings: sql.warnings.map((message) => problemOf('warning', message)),
      run(rows) {
        onlyChecked = false;
        return runner.run(rows);
      },
      close: () => lease.release(onlyChecked),
    };
  } catch (error) {
    await lease.release(true);
    if (error instanceof SandboxStopped && error.reason === 'crash') {
      throw new PenstockError('unavailable', `sql_transform was not compiled: ${error.message}`);
    }
    if (!hasCode(error, 'query_failed')) throw error;
    const names = transform.columns.map(({ name }) => name);
    throw new DocumentError([problemOf('error', explain(error.message, names))]);
  }
}

function problemOf(severity: Problem['severity'], message: string): Problem {
  return { severity, pointer: '/settings/sql_transform', message: `sql_transform: ${message}` };
}
