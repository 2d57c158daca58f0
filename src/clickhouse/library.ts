// Projects' functions and dictionaries, as the engine comes to know them.
import { randomUUID } from 'node:crypto';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Field } from '../columns/column-type.ts';
import { PenstockError } from '../errors.ts';
import { isSqlFault } from './sandbox-process.ts';
import { quoteName, quoteString } from './sql-text.ts';
import { clickhouseType } from './types.ts';

export interface FunctionSource {
  /** A lambda. */
  readonly sql: string;
}

export interface DictionarySource {
  readonly columns: readonly Field[];
  readonly primaryKey: readonly string[];
  readonly layout: string;
  readonly format: string;
  readonly content: string;
}

/** By the names that SQL uses. */
export interface SqlLibrary {
  /** A sandbox forgets all that it has installed when the owner changes. */
  readonly owner: string;
  readonly functions: ReadonlyMap<string, FunctionSource>;
  readonly dictionaries: ReadonlyMap<string, DictionarySource>;
}

type ProjectSources = Omit<SqlLibrary, 'owner'> & { readonly project: string };

/** Each entry is `<project>_<name>`; one whose name starts that way already keeps it as well. */
export function sqlLibrary(projects: readonly ProjectSources[]): SqlLibrary {
  return {
    owner: projects.map(({ project }) => project).join(),
    functions: new Map(projects.flatMap((one) => sqlNames(one.project, one.functions))),
    dictionaries: new Map(projects.flatMap((one) => sqlNames(one.project, one.dictionaries))),
  };
}

function sqlNames<T>(project: string, entries: ReadonlyMap<string, T>): [string, T][] {
  const prefix = `${project}_`;
  return [
    ...[...entries].filter(([name]) => name.startsWith(prefix)),
    ...[...entries].map(([name, entry]): [string, T] => [prefix + name, entry]),
  ];
}

/** What one life of a sandbox's process has been given. */
export class InstalledLibrary {
  readonly #run: (sql: string) => Promise<unknown>;
  readonly #folder: string;
  #owner: string | undefined;
  readonly #functions = new Map<string, string>();
  readonly #dictionaries = new Map<string, DictionarySource>();

  constructor(run: (sql: string) => Promise<unknown>, folder: string) {
    this.#run = run;
    this.#folder = folder;
  }

  async install(library: SqlLibrary): Promise<void> {
    if (library.owner !== this.#owner) await this.#clear();
    this.#owner = library.owner;
    for (const [name, dictionary] of library.dictionaries) {
      if (this.#dictionaries.get(name) === dictionary) continue;
      this.#dictionaries.delete(name);
      await naming(`dictionary "${name}"`, this.#load(name, dictionary));
      this.#dictionaries.set(name, dictionary);
    }
    for (const [name, { sql }] of library.functions) {
      if (this.#functions.get(name) === sql) continue;
      const create = `CREATE OR REPLACE FUNCTION ${quoteName(name)} AS ${sql}`;
      await naming(`function "${name}"`, this.#run(create));
      this.#functions.set(name, sql);
    }
  }

  async #clear(): Promise<void> {
    for (const name of this.#functions.keys()) await this.#run(`DROP FUNCTION ${quoteName(name)}`);
    for (const name of this.#dictionaries.keys()) {
      await this.#run(`DROP DICTIONARY ${quoteName(name)}`);
    }
    this.#functions.clear();
    this.#dictionaries.clear();
  }

  async #load(name: string, dictionary: DictionarySource): Promise<void> {
    const file = join(this.#folder, `dictionary-${randomUUID()}`);
    await writeFile(file, dictionary.content);
    try {
      await this.#run(`DROP DICTIONARY IF EXISTS ${quoteName(name)}`);
      await this.#run(createDictionary(name, dictionary, file));
      // Loads it now. With a lifetime of 0 it is never read again.
      await this.#run(`SYSTEM RELOAD DICTIONARY ${quoteName(name)}`);
    } finally {
      await rm(file, { force: true });
    }
  }
}

function createDictionary(name: string, dictionary: DictionarySource, file: string): string {
  const columns = dictionary.columns
    .map((column) => `${quoteName(column.name)} ${clickhouseType(column.type, false)}`)
    .join(', ');
  const source = [file, dictionary.format, columns].map(quoteString).join(', ');
  return `CREATE DICTIONARY ${quoteName(name)} (${columns})
    PRIMARY KEY ${dictionary.primaryKey.map(quoteName).join(', ')}
    SOURCE(CLICKHOUSE(QUERY ${quoteString(`SELECT * FROM file(${source})`)}))
    LAYOUT(${quoteName(dictionary.layout)}()) LIFETIME(0)`;
}

async function naming(what: string, work: Promise<unknown>): Promise<void> {
  try {
    await work;
  } catch (error) {
    if (!isSqlFault(error)) throw error;
    throw new PenstockError('query_failed', `the ${what} cannot be loaded: ${error.message}`);
  }
}
