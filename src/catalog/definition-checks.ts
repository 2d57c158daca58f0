import { nameProblem } from '../schema/names.ts';
import { checkTable, type Named } from '../schema/table-rules.ts';
import type { Problem } from '../schema/types.ts';
import type { Change, Definition, DefinitionKind, Snapshot } from './definitions.ts';
import { parseDocument } from './documents.ts';
import type { Draft } from './draft.ts';
import { allTables, describePath } from './lookup.ts';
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
  const problems: Problem[] = [];
  for (const table of allTables(buildSnapshot(draft, draft.rows.values(), undefined))) {
    if (!draft.touched.has(table.uuid)) continue;
    const earlier = earlierTables.get(table.uuid);
    const named = <T>(kind: DefinitionKind, { uuid, name, value }: Definition<T>): Named<T> => {
      const path = { kind, project: table.project.name, table: table.name, name };
      return { name, value, file: draft.files.get(uuid) ?? describePath(path) };
    };
    const checked = checkTable({
      table: named('table', table),
      transforms: table.transforms.map((transform) => named('transform', transform)),
      views: table.views.map((view) => named('view', view)),
      sources: table.sources.map((source) => named('source', source)),
      earlier: earlier && { columns: earlier.columns, settings: earlier.value },
    });
    draft.setColumns(table.uuid, checked.columns);
    problems.push(...checked.problems);
  }
  return problems;
}
