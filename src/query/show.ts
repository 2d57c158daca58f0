// SHOW and EXISTS, each turned into a SELECT over values from the catalog.
import type { Snapshot } from '../catalog/definitions.ts';
import { allTables, qualifiedName } from '../catalog/lookup.ts';
import { quoteName, quoteString } from '../clickhouse/sql-text.ts';
import { tokenize } from '../clickhouse/tokens.ts';
import { PenstockError, hasCode } from '../errors.ts';
import { nameAt } from './outline.ts';
import { findRelation, sqlName } from './relations.ts';

export type Describe = (table: string) => Promise<{ name: string; type: string }[]>;

/** Reads a formatted statement from its start. */
class Words {
  #rest: string;

  constructor(sql: string) {
    this.#rest = sql;
  }

  take(pattern: string): boolean {
    const match = new RegExp(`^\\s*(?:${pattern})\\b`).exec(this.#rest);
    this.#rest = this.#rest.slice(match?.[0].length);
    return match !== null;
  }

  name(): string[] {
    const parts = nameAt(tokenize(this.#rest), 0);
    this.#rest = this.#rest.slice(parts.at(-1)?.end);
    return parts.map(({ value }) => value);
  }

  /** What is left, as the end of a SELECT. LIKE applies to `column`. */
  ending(column: string): string {
    return this.#rest.replace(/^\s*(?=(?:NOT )?I?LIKE\b)/, ` WHERE ${column} `);
  }
}

export async function showAsSelect(
  sql: string,
  snapshot: Snapshot,
  describe: Describe,
): Promise<string> {
  const words = new Words(sql);
  if (words.take('SHOW DATABASES')) {
    return listOfNames(
      snapshot.projects.map(({ name }) => name),
      words,
    );
  }
  if (words.take('SHOW (?:FULL )?TABLES')) {
    const project = words.take('FROM') ? words.name().join('.') : undefined;
    return listOfNames(tableNames(snapshot, project), words);
  }
  if (words.take('SHOW (?:EXTENDED )?(?:FULL )?COLUMNS FROM')) {
    const table = words.name();
    const columns = await describe(
      sqlName(words.take('FROM') ? [...words.name(), ...table] : table),
    );
    const rows = columns.map(({ name, type }) => {
      const nullable = type.startsWith('Nullable(') ? 'YES' : 'NO';
      return `(${[name, type, nullable].map(quoteString).join(', ')})`;
    });
    const structure = quoteString('field String, type String, `null` String');
    return `SELECT * FROM values(${structure}, ${rows.join(', ')})${words.ending('field')}`;
  }
  if (words.take('SHOW CREATE (?:TABLE|VIEW)')) {
    const table = sqlName(words.name());
    const lines = (await describe(table)).map(({ name, type }) => `    ${quoteName(name)} ${type}`);
    return `SELECT ${quoteString(`CREATE TABLE ${table}\n(\n${lines.join(',\n')}\n)`)} AS statement`;
  }
  if (words.take('EXISTS TABLE'))
    return `SELECT ${Number(exists(snapshot, words.name()))} AS result`;
  throw new PenstockError('query_failed', 'this kind of SHOW or EXISTS is not supported', {
    hint: 'There are SHOW DATABASES, SHOW TABLES, SHOW COLUMNS, SHOW CREATE TABLE and EXISTS TABLE.',
  });
}

function listOfNames(names: readonly string[], words: Words): string {
  const array = `CAST([${names.toSorted().map(quoteString).join(', ')}], 'Array(String)')`;
  return `SELECT name FROM (SELECT arrayJoin(${array}) AS name)${words.ending('name')}`;
}

function tableNames(snapshot: Snapshot, project: string | undefined): string[] {
  if (project === undefined) return allTables(snapshot).map(qualifiedName);
  const found = snapshot.projects.find(({ name }) => name === project);
  if (found !== undefined) return found.tables.map(({ name }) => name);
  throw new PenstockError('not_found', `there is no project ${JSON.stringify(project)}`, {
    hint: 'SHOW DATABASES lists the projects.',
  });
}

function exists(snapshot: Snapshot, parts: readonly string[]): boolean {
  try {
    findRelation(snapshot, parts);
    return true;
  } catch (error) {
    if (hasCode(error, 'not_found')) return false;
    throw error;
  }
}
