import { nameProblem } from '../schema/names.ts';
import { checkTable } from '../schema/table-rules.ts';
import type { Problem } from '../schema/types.ts';
import type { Change, Definition, Snapshot } from './definitions.ts';
import { parseDocument } from './documents.ts';
import type { Draft } from './draft.ts';
import { allTables } from './lookup.ts';
import { buildSnapshot } from './snapshot.ts';

/** What can be told from one change alone. */
export function checkChange(change: Change): Problem[] {
  if (change.action === 'delete') return [];
  const { kind, name } = change.path;
  const message = nameProblem(kind, change.action === 'rename' ? change.name : name);
  const problems: Problem[] = message ? [{ severity: 'error', pointer: '', message }] : [];
  if (change.action === 'rename') return problems;
  problems.push(...parseDocument(kind, change.document ?? {}).problems);
  const { file } = change;
  return file === undefined ? problems : problems.map((problem) => ({ ...problem, file }));
}

/** Checks each table that the draft touches as a whole, and brings its columns up to date. */
export function settleTables(draft: Draft, previous: Snapshot): Problem[] {
  const earlierTables = new Map(allTables(previous).map((table) => [table.uuid, table]));
  const named = <T>({ uuid, name, value }: Definition<T>): Named<T> => {
    return { name, value, file: draft.files.get(uuid) };
  };
  const problems: Problem[] = [];
  for (const table of allTables(buildSnapshot(draft, draft.rows.values(), undefined))) {
    if (!draft.touched.has(table.uuid)) continue;
    const earlier = earlierTables.get(table.uuid);
    const checked = checkTable({
      table: named(table),
      transforms: table.transforms.map(named),
      views: table.views.map(named),
      sources: table.sources.map(named),
      earlier: earlier && { columns: earlier.columns, settings: earlier.value },
    });
    draft.setColumns(table.uuid, checked.columns);
    problems.push(...checked.problems);
  }
  return problems;
}

interface Named<T> {
  readonly name: string;
  readonly value: T;
  readonly file: string | undefined;
}
