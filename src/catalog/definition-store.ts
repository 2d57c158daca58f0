import { setTimeout } from 'node:timers/promises';
import { PenstockError } from '../errors.ts';
import { DocumentError, hasErrors } from '../schema/problems.ts';
import { mergeColumns } from '../schema/table-rules.ts';
import type { Problem, Transform } from '../schema/types.ts';
import type { Database } from './database.ts';
import { checkChange, settleTables } from './definition-checks.ts';
import { readHead, readRows, writeDraft, type DefinitionRows } from './definition-rows.ts';
import type { Applied, ApplyOptions, Change, Definitions, Snapshot } from './definitions.ts';
import { Draft } from './draft.ts';
import { allTables } from './lookup.ts';
import { checkSchemaVersion } from './migrations.ts';
import { buildSnapshot } from './snapshot.ts';

interface Loaded extends DefinitionRows {
  readonly snapshot: Snapshot;
}

/** A lost attempt means that another process's change went in, so few are ever needed. */
const MAX_ATTEMPTS = 30;

export class DefinitionStore implements Definitions {
  readonly #database: Database;
  #loaded: Loaded | undefined;

  constructor(database: Database) {
    this.#database = database;
  }

  async snapshot(): Promise<Snapshot> {
    return (await this.#load()).snapshot;
  }

  async apply(changes: readonly Change[], options: ApplyOptions = {}): Promise<Applied> {
    const documentWarnings = withoutErrors(changes.flatMap(checkChange));
    return this.#untilWritten(async (base) => {
      const draft = new Draft(base, base.rows);
      const outcomes = changes.map((change) => draft.change(change));
      const tableProblems = settleTables(draft, base.snapshot);
      const next = draft.isEmpty ? base : loadedFrom(draft, base);
      const further = (await options.check?.(next.snapshot, base.snapshot)) ?? [];
      const warnings = withoutErrors([...documentWarnings, ...tableProblems, ...further]);
      const kept = options.dryRun || next === base ? next : await this.#write(draft, next, base);
      return kept && { snapshot: kept.snapshot, outcomes, warnings };
    });
  }

  async addColumns(tableUuid: string, transform: Transform): Promise<void> {
    await this.#untilWritten(async (base) => {
      const table = allTables(base.snapshot).find(({ uuid }) => uuid === tableUuid);
      if (table === undefined) throw new PenstockError('not_found', 'the table has been deleted');
      const { columns, problems } = mergeColumns(table.columns, transform);
      withoutErrors(problems);
      const draft = new Draft(base, base.rows);
      draft.setColumns(tableUuid, columns);
      return draft.isEmpty ? base : this.#write(draft, loadedFrom(draft, base), base);
    });
  }

  /** `attempt` gives undefined when the definitions have moved since it was given them. */
  async #untilWritten<T>(attempt: (base: Loaded) => Promise<T | undefined>): Promise<T> {
    for (let count = 1; count <= MAX_ATTEMPTS; count++) {
      const result = await attempt(await this.#load());
      if (result !== undefined) return result;
      await setTimeout(Math.random() * 10 * count);
    }
    throw new PenstockError('unavailable', 'other processes keep changing the definitions');
  }

  async #write(draft: Draft, next: Loaded, base: Loaded): Promise<Loaded | undefined> {
    const written = await this.#database.write((db) => writeDraft(db, draft));
    return written ? this.#remember(next, base) : undefined;
  }

  async #load(): Promise<Loaded> {
    const known = this.#loaded;
    const head = await this.#database.read(readHead);
    checkSchemaVersion(this.#database, head.schemaVersion);
    if (head.version === known?.version && head.orgUuid === known.orgUuid) return known;
    const rows = await this.#database.read((db) => readRows(db, known));
    return this.#remember(loadedFrom(rows, known), known);
  }

  /** Loads and writes overlap, and a slow one must not replace what a later one has found. */
  #remember(loaded: Loaded, base: Loaded | undefined): Loaded {
    const current = this.#loaded;
    if (current !== base && current !== undefined && current.version >= loaded.version) {
      return current.version === loaded.version ? current : loaded;
    }
    this.#loaded = loaded;
    return loaded;
  }
}

function loadedFrom(source: DefinitionRows, earlier: Loaded | undefined): Loaded {
  const { version, orgUuid, rows } = source;
  const snapshot = buildSnapshot(source, rows.values(), earlier?.snapshot);
  return { version, orgUuid, rows, snapshot };
}

function withoutErrors(problems: readonly Problem[]): readonly Problem[] {
  if (hasErrors(problems)) throw new DocumentError(problems);
  return problems;
}
