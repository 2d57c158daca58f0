import type { Field } from '../columns/column-type.ts';
import { PenstockError } from '../errors.ts';
import { DocumentError, hasErrors } from '../schema/problems.ts';
import { storedType } from '../schema/stored-type.ts';
import type { OutputColumn, Problem, ProjectLibrary, Transform } from '../schema/types.ts';
import { compileType, type CompiledType } from './cells/compile.ts';
import type { Stage } from './contracts.ts';
import type { compileDerived } from './derived/formula.ts';

interface Derivation {
  readonly name: string;
  readonly compute: ReturnType<typeof compileDerived>;
}

/** A compiled transform. It holds no rows, so any number of transformers can share it. */
export interface Plan {
  readonly transform: Transform;
  /** Every column, in the transform's order. */
  readonly fields: readonly Field[];
  /** The indexes of the columns that files hold. */
  readonly stored: readonly number[];
  readonly primary: number;
  readonly types: readonly CompiledType[];
  readonly derived: readonly Derivation[];
  readonly scripts: Stage | undefined;
  readonly sql: Stage | undefined;
  /** Columns whose input a stage replaces unread, so that a bad value there rejects nothing. */
  readonly overwritten: ReadonlySet<OutputColumn>;
  readonly warnings: readonly Problem[];
  close(): Promise<void>;
}

/** Fails with a `DocumentError` that lists every problem. */
export async function compilePlan(transform: Transform, library?: ProjectLibrary): Promise<Plan> {
  const { columns } = transform;
  const problems: Problem[] = [];
  const types = columns.map(({ name, datatype, pointer }) =>
    compileType(datatype, (severity, message) => {
      problems.push({ severity, pointer, message: `column ${JSON.stringify(name)}: ${message}` });
    }),
  );
  const derived = await compileDerivations(transform, problems);
  // The stages are imported only when used: most transforms have neither.
  const scripts = await noting(problems, async () => {
    if (columns.every((column) => column.script === undefined)) return undefined;
    const { createScriptStage, scriptWarnings } = await import('./scripts/stage.ts');
    problems.push(...scriptWarnings(transform));
    return createScriptStage(transform);
  });
  const sql = await noting(problems, async () => {
    if (transform.sql === undefined) return undefined;
    return (await import('./sql/stage.ts')).createSqlStage(transform, library);
  });
  problems.push(...(sql?.warnings ?? []));

  const close = async (): Promise<void> => {
    await Promise.all([scripts?.close(), sql?.close()]);
  };
  if (hasErrors(problems)) {
    await close();
    throw new DocumentError(problems);
  }
  return {
    transform,
    fields: columns.map(({ name, datatype }) => ({ name, type: storedType(datatype) })),
    stored: columns.flatMap((column, index) => (column.stored ? [index] : [])),
    primary: columns.findIndex((column) => column.primary),
    types,
    derived,
    scripts,
    sql,
    overwritten: new Set(columns.filter((column) => isOverwritten(column, sql?.writes))),
    warnings: problems,
    close,
  };
}

/** The problems that only compiling finds: in layouts, defaults, formulas, scripts and SQL. */
export async function checkTransform(
  transform: Transform,
  library?: ProjectLibrary,
): Promise<Problem[]> {
  const problems: Problem[] = [];
  const plan = await noting(problems, () => compilePlan(transform, library));
  await plan?.close();
  return [...problems, ...(plan?.warnings ?? [])];
}

async function noting<T>(problems: Problem[], compile: () => Promise<T>): Promise<T | undefined> {
  try {
    return await compile();
  } catch (error) {
    if (!(error instanceof DocumentError)) throw error;
    problems.push(...error.problems);
    return undefined;
  }
}

async function compileDerivations(
  transform: Transform,
  problems: Problem[],
): Promise<Derivation[]> {
  if (transform.derivedFields.length === 0) return [];
  const formula = await import('./derived/formula.ts');
  return transform.derivedFields.flatMap((field) => {
    try {
      return [{ name: field.name, compute: formula.compileDerived(field) }];
    } catch (error) {
      if (error instanceof DocumentError) problems.push(...error.problems);
      else if (!(error instanceof PenstockError)) throw error;
      else problems.push({ severity: 'error', pointer: field.pointer, message: error.message });
      return [];
    }
  });
}

/**
 * A script that never names its own column cannot be misled by a bad value in it. For SQL the
 * leniency is kept to what published transforms rely on: a container pointed at plain text.
 */
function isOverwritten(column: OutputColumn, sqlWrites: ReadonlySet<string> | undefined): boolean {
  if (column.script !== undefined) return !column.script.includes(column.name);
  const { type } = column.datatype;
  return (type === 'array' || type === 'map') && sqlWrites?.has(column.name) === true;
}
