import { checkSelect } from '../../clickhouse/guard.ts';
import { sqlLibrary, type SqlLibrary } from '../../clickhouse/library.ts';
import type { Sandbox } from '../../clickhouse/sandbox.ts';
import { quoteName, quoteString } from '../../clickhouse/sql-text.ts';
import { applyEdits, tokenize } from '../../clickhouse/tokens.ts';
import { clickhouseType } from '../../clickhouse/types.ts';
import { PenstockError } from '../../errors.ts';
import { storedType } from '../../schema/stored-type.ts';
import type { OutputColumn, ProjectLibrary, Transform } from '../../schema/types.ts';
import { widen } from './casts.ts';
import { nullOnDivisionByZero } from './division.ts';
import { traceRows } from './lineage.ts';
import { ROW, STREAM, Statement } from './statement.ts';
import { usageOf, type Usage } from './usage.ts';

export const MAX_COMPILE_CPU_MS = 10_000;

/** Columns are given by their index in the transform. */
export interface CompiledSql {
  /** The query over a Native file of `inputs`. It yields the row's number, then `outputs`. */
  query(file: string): string;
  readonly library: SqlLibrary;
  readonly inputs: readonly number[];
  readonly outputs: readonly number[];
  /** Stored columns that come out unchanged, and so stay where they are. */
  readonly kept: readonly number[];
  /** Stored columns that the SQL leaves out. */
  readonly omitted: readonly number[];
  readonly writes: Set<string>;
  readonly warnings: readonly string[];
}

/** Fails with `query_failed`. */
export async function compileSql(
  sandbox: Sandbox,
  { sql, columns }: Transform,
  project: ProjectLibrary | undefined,
): Promise<CompiledSql> {
  const rules = {
    tables: new Set([STREAM]),
    columns: columns.map(({ name }) => name),
    library: sqlLibrary(project ? [project] : []),
  };
  const checked = await checkSelect(sandbox, nameStream(sql!), rules);
  const { sql: divided, library } = nullOnDivisionByZero(checked);
  const statement = new Statement(divided);
  const lineage = traceRows(statement);
  const bodies = [...checked.library.functions.values()].map((source) => source.sql);
  const usage = usageOf(statement, lineage, bodies);

  const inputs = indexesOf(columns, ({ name }) => !usage.simple || usage.read.has(name));
  const structure = quoteString(structureOf(inputs.map((index) => columns[index]!)));
  const over = streamReplacer(lineage.sql);
  const described = await sandbox.rows<{ name: string; type: string }>(
    `DESCRIBE (${over(`null(${structure})`)})`,
    { library, maxCpuMs: MAX_COMPILE_CPU_MS },
  );
  const yielded = new Map(described.map(({ name, type }) => [name, type]));
  const fates = sortColumns(columns, yielded, usage);
  const list = selectList(columns, fates.outputs, yielded, usage);
  return {
    query: (file) =>
      `SELECT ${list} FROM (${over(`file(${quoteString(file)}, Native, ${structure})`)})`,
    library,
    inputs,
    ...fates,
    writes: new Set([...usage.aliases].filter((name) => yielded.has(name))),
    warnings: warningsOf(statement),
  };
}

function nameStream(sql: string): string {
  const tokens = tokenize(sql);
  const edits = tokens.flatMap(({ text, start }, at) => {
    const [word, closer] = tokens.slice(at + 1, at + 3);
    const found = text === '{' && word?.text.toUpperCase() === 'STREAM' && closer?.text === '}';
    return found ? [{ start, end: closer.end, text: ` ${STREAM} ` }] : [];
  });
  return applyEdits(sql, edits);
}

/** Gives the SQL with a table function for the stream. */
function streamReplacer(sql: string): (table: string) => string {
  const tokens = tokenize(sql);
  const places = tokens.flatMap((token, at) => {
    const next = tokens[at + 1]?.text;
    if (token.text !== STREAM || next === '.') return [];
    return [{ ...token, alias: next === 'AS' ? '' : ` AS ${STREAM}` }];
  });
  return (table) =>
    applyEdits(
      sql,
      places.map((place) => ({ ...place, text: `(SELECT * FROM ${table})${place.alias}` })),
    );
}

function structureOf(columns: readonly OutputColumn[]): string {
  const types = columns.map(
    ({ name, datatype }) => `${quoteName(name)} ${clickhouseType(storedType(datatype))}`,
  );
  return [...types, `${ROW} UInt32`].join(', ');
}

function indexesOf(
  columns: readonly OutputColumn[],
  test: (one: OutputColumn) => boolean,
): number[] {
  return [...columns.keys()].filter((index) => test(columns[index]!));
}

function mayChange(name: string, usage: Usage): boolean {
  return !usage.simple || usage.aliases.has(name);
}

function sortColumns(
  columns: readonly OutputColumn[],
  yielded: ReadonlyMap<string, string>,
  usage: Usage,
): Pick<CompiledSql, 'outputs' | 'kept' | 'omitted'> {
  const fateOf = ({ name, stored, primary }: OutputColumn): string | undefined => {
    if (!stored && !primary) return undefined;
    if (yielded.has(name)) return mayChange(name, usage) ? 'output' : 'kept';
    if (usage.keepsUnnamed && !usage.read.has(name)) return 'kept';
    if (!primary) return 'omitted';
    const message = `it does not yield the primary column ${JSON.stringify(name)}; select it, or *`;
    throw new PenstockError('query_failed', message);
  };
  const having = (fate: string): number[] => indexesOf(columns, (one) => fateOf(one) === fate);
  // catch_rejects is written first, because writing the others may add to it.
  const rank = (index: number): number => (columns[index]!.source.kind === 'catch_rejects' ? 0 : 1);
  const outputs = having('output').sort((a, b) => rank(a) - rank(b));
  return { outputs, kept: having('kept'), omitted: having('omitted') };
}

function selectList(
  columns: readonly OutputColumn[],
  outputs: readonly number[],
  yielded: ReadonlyMap<string, string>,
  usage: Usage,
): string {
  const written = outputs.map((index) => columns[index]!);
  const items = written.map(({ name, datatype }) =>
    widen(quoteName(name), yielded.get(name)!, datatype),
  );
  // The engine skips what nothing uses, but a scratch value may be there to fail, as throwIf is.
  const known = new Set(columns.map(({ name }) => name));
  const taken = new Set([ROW, ...written.map(({ name }) => name)]);
  const scratch = [...yielded.keys()].filter(
    (name) => !taken.has(name) && (!known.has(name) || usage.aliases.has(name)),
  );
  if (scratch.length > 0) items.push(`toBool(ignore(${scratch.map(quoteName).join(', ')}))`);
  return [ROW, ...items].join(', ');
}

function warningsOf(statement: Statement): string[] {
  const has = (keyword: string): boolean =>
    statement.tokens.some((_token, at) => statement.isClause(at, keyword));
  const found = [
    has('LIMIT') && 'LIMIT',
    has('GROUP') && 'GROUP BY',
    statement.sql.includes('SELECT DISTINCT') && 'DISTINCT',
  ];
  return found
    .filter((clause) => clause !== false)
    .map((clause) => `${clause} drops rows within each batch, and batches have no fixed size`);
}
