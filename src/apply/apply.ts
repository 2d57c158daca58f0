import type { Catalog } from '../catalog/catalog.ts';
import type {
  Applied,
  Change,
  DefinitionPath,
  Project,
  Snapshot,
  Table,
} from '../catalog/definitions.ts';
import { allTables, describePath, libraryOf } from '../catalog/lookup.ts';
import { PenstockError } from '../errors.ts';
import { readConfigFolder } from '../schema/config-folder.ts';
import type { Problem } from '../schema/types.ts';
import { checkTransform } from '../transform/plan.ts';
import { checkCalculatedChanges } from './calculated.ts';
import { replacedSources } from './replaced-sources.ts';

interface FolderOptions {
  /** Deletes what the folder's projects have in the catalog and not in the folder, but no table. */
  readonly prune?: boolean;
  /** Tables to delete with their rows, as `project.table`. The folder must not have them. */
  readonly deleteTables?: readonly string[];
  readonly dryRun?: boolean;
}

export interface AppliedFolder extends Applied {
  /** One for each outcome. */
  readonly changes: readonly Change[];
  /** What the folder's projects still have in the catalog, and the folder does not. */
  readonly kept: readonly DefinitionPath[];
}

/** The one way in for `apply`, `--config` and the API: all of the changes are made, or none. */
export function applyChanges(
  catalog: Catalog,
  changes: readonly Change[],
  { dryRun = false } = {},
): Promise<Applied> {
  const files = new Map(
    changes.map((change) => [
      describePath(change.path),
      'file' in change ? change.file : undefined,
    ]),
  );
  const fileOf = (path: DefinitionPath): string =>
    files.get(describePath(path)) ?? describePath(path);
  return catalog.definitions.apply(changes, {
    dryRun,
    check: async (next, previous) => [
      ...(await checkTransforms(next, previous, fileOf)),
      ...(await checkCalculatedChanges(next, previous, fileOf)),
    ],
  });
}

/** Repeatable. Deletes nothing unless asked to, and never touches another project. */
export async function applyFolder(
  catalog: Catalog,
  dir: string,
  { prune = false, deleteTables = [], dryRun }: FolderOptions = {},
): Promise<AppliedFolder> {
  const documents = await readConfigFolder(dir);
  const given = documents.map(({ path }) => path);
  refuseDeletingGiven(deleteTables, given);
  const snapshot = await catalog.definitions.snapshot();
  const absent = missingFrom(given, snapshot);
  const { renames, warnings } = replacedSources(snapshot, documents);
  const renamed = new Set(renames.map(({ path }) => describePath(path)));
  const missing = absent.filter((path) => !renamed.has(describePath(path)));
  const doomed = (path: DefinitionPath): boolean =>
    path.kind === 'table' ? deleteTables.includes(`${path.project}.${path.name}`) : prune;
  const changes: Change[] = [
    ...renames,
    ...documents.map((document) => ({ action: 'put' as const, ...document })),
    ...missing.filter(doomed).map((path) => ({ action: 'delete' as const, path })),
  ];
  const applied = await applyChanges(catalog, changes, { dryRun });
  const kept = missing.filter((path) => !doomed(path));
  return { ...applied, warnings: [...applied.warnings, ...warnings], changes, kept };
}

/** Compiles the transforms that have changed, and those whose functions or dictionaries have. */
async function checkTransforms(
  next: Snapshot,
  previous: Snapshot,
  fileOf: (path: DefinitionPath) => string,
): Promise<Problem[]> {
  const known = new Set(allTables(previous).flatMap((table) => table.transforms));
  const knownLibraries = new Set(previous.projects.map(libraryOf));
  const problems: Problem[] = [];
  for (const table of allTables(next)) {
    const library = libraryOf(table.project);
    for (const transform of table.transforms) {
      const libraryHolds = transform.value.sql === undefined || knownLibraries.has(library);
      if (known.has(transform) && libraryHolds) continue;
      const file = fileOf(pathIn(table, 'transform', transform.name));
      const found = await checkTransform(transform.value, library);
      problems.push(...found.map((problem) => ({ ...problem, file })));
    }
  }
  return problems;
}

function refuseDeletingGiven(names: readonly string[], given: readonly DefinitionPath[]): void {
  const tables = given.filter(({ kind }) => kind === 'table');
  for (const name of names) {
    if (tables.some((path) => `${path.project}.${path.name}` === name)) {
      throw new PenstockError('usage', `table ${name} is in the folder, so it cannot be deleted`, {
        hint: 'Take its folder away first.',
      });
    }
    if (!given.some(({ project }) => name.startsWith(`${project}.`))) {
      throw new PenstockError('usage', `${JSON.stringify(name)} is in no project of the folder`, {
        hint: 'Name the table as project.table.',
      });
    }
  }
}

/** A table that is missing stands for everything in it. */
function missingFrom(given: readonly DefinitionPath[], snapshot: Snapshot): DefinitionPath[] {
  const names = new Set(given.map(describePath));
  const isGiven = (path: DefinitionPath): boolean => names.has(describePath(path));
  return snapshot.projects
    .filter(({ name }) => isGiven({ kind: 'project', project: name, name }))
    .flatMap((project) => [
      ...libraryPaths(project),
      ...project.tables.flatMap((table) => {
        const path: DefinitionPath = { kind: 'table', project: project.name, name: table.name };
        return isGiven(path) ? pathsIn(table) : [path];
      }),
    ])
    .filter((path) => !isGiven(path));
}

function libraryPaths({ name: project, functions, dictionaries }: Project): DefinitionPath[] {
  return [
    ...functions.map(({ name }) => ({ kind: 'function' as const, project, name })),
    ...dictionaries.map(({ name }) => ({ kind: 'dictionary' as const, project, name })),
  ];
}

function pathsIn(table: Table): DefinitionPath[] {
  return [
    ...table.transforms.map(({ name }) => pathIn(table, 'transform', name)),
    ...table.views.map(({ name }) => pathIn(table, 'view', name)),
    ...table.sources.map(({ name }) => pathIn(table, 'source', name)),
  ];
}

function pathIn(table: Table, kind: DefinitionPath['kind'], name: string): DefinitionPath {
  return { kind, project: table.project.name, table: table.name, name };
}
