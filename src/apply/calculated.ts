import { mkdtempDisposable } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { DefinitionPath, Snapshot, Table } from '../catalog/definitions.ts';
import { allTables, describePath, libraryOf } from '../catalog/lookup.ts';
import { openCatalog } from '../catalog/open.ts';
import { readConfigFolder } from '../schema/config-folder.ts';
import type { CalculatedColumn, Problem } from '../schema/types.ts';

/** Checks the calculated columns of each table in which they, or what they may use, have changed. */
export async function checkCalculatedChanges(
  next: Snapshot,
  previous: Snapshot,
  fileOf: (path: DefinitionPath) => string,
): Promise<Problem[]> {
  const earlier = new Map(allTables(previous).map((table) => [table.uuid, table]));
  const documents = allTables(next)
    .filter((table) => ownersIn(table).length > 0 && !holdsStill(table, earlier.get(table.uuid)))
    .flatMap((table) =>
      ownersIn(table).map(({ path, own }) => ({
        file: fileOf(path),
        own,
        shared: table.calculatedColumns,
        stored: table.columns,
        library: libraryOf(table.project),
      })),
    );
  if (documents.length === 0) return [];
  const { checkCalculated } = await import('../query/calculated-check.ts');
  return checkCalculated(documents);
}

/** For a folder that is otherwise sound. Its tables are put together in a catalog that is thrown away. */
export async function checkCalculatedInFolder(dir: string): Promise<Problem[]> {
  const documents = await readConfigFolder(dir);
  const files = new Map(documents.map(({ path, file }) => [describePath(path), file]));
  await using scratch = await mkdtempDisposable(join(tmpdir(), 'penstock-check-'));
  const catalog = await openCatalog(join(scratch.path, 'catalog.sqlite'));
  try {
    const empty = await catalog.definitions.snapshot();
    const changes = documents.map((document) => ({ action: 'put' as const, ...document }));
    const { snapshot } = await catalog.definitions.apply(changes, { dryRun: true });
    return await checkCalculatedChanges(snapshot, empty, (path) => files.get(describePath(path))!);
  } finally {
    await catalog.close();
  }
}

/** Stored columns never go or change their type, so only the first ones are news. */
function holdsStill(table: Table, earlier: Table | undefined): boolean {
  return (
    earlier !== undefined &&
    (earlier.columns.length > 0 || table.columns.length === 0) &&
    libraryOf(earlier.project) === libraryOf(table.project) &&
    JSON.stringify(ownersIn(earlier)) === JSON.stringify(ownersIn(table))
  );
}

interface Owner {
  readonly path: DefinitionPath;
  readonly own: readonly CalculatedColumn[];
}

function ownersIn(table: Table): Owner[] {
  const project = table.project.name;
  const children = (kind: 'transform' | 'view'): Owner[] =>
    table[`${kind}s`].map(({ name, value }) => ({
      path: { kind, project, table: table.name, name },
      own: value.calculatedColumns,
    }));
  const path = { kind: 'table', project, name: table.name } as const;
  const itself = { path, own: table.value.calculatedColumns };
  return [itself, ...children('transform'), ...children('view')].filter(({ own }) => own.length);
}
