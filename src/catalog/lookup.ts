import { PenstockError } from '../errors.ts';
import type { ProjectLibrary, Transform } from '../schema/types.ts';
import type { Definition, DefinitionPath, Project, Snapshot, Table } from './definitions.ts';

const MAX_NAMES_LISTED = 20;

export function qualifiedName(table: Table): string {
  return `${table.project.name}.${table.name}`;
}

/** As messages name it: `table web.logs`, `transform web.logs/json`, `function web/to_kb`. */
export function describePath({ kind, project, table, name }: DefinitionPath): string {
  if (kind === 'project') return `project ${name}`;
  if (kind === 'table') return `table ${project}.${name}`;
  return `${kind} ${project}${table === undefined ? '' : `.${table}`}/${name}`;
}

export function allTables(snapshot: Snapshot): Table[] {
  return snapshot.projects.flatMap((project) => project.tables);
}

/** `name` is `project.table`. */
export function findTable(snapshot: Snapshot, name: string): Table {
  const tables = allTables(snapshot);
  const table = tables.find((candidate) => qualifiedName(candidate) === name);
  if (table !== undefined) return table;
  throw new PenstockError('not_found', `there is no table ${JSON.stringify(name)}`, {
    hint:
      tables.length === 0
        ? 'The catalog has no tables. Make them with "penstock apply DIR".'
        : `The tables are ${listed(tables.map(qualifiedName))}.`,
  });
}

/** Without a name, the table's default transform. */
export function findTransform(table: Table, name?: string): Definition<Transform> {
  const { transforms } = table;
  const found = transforms.find((transform) =>
    name === undefined ? transform.value.isDefault : transform.name === name,
  );
  if (found !== undefined) return found;
  const wanted = name === undefined ? 'default transform' : `transform ${JSON.stringify(name)}`;
  throw new PenstockError('not_found', `table ${qualifiedName(table)} has no ${wanted}`, {
    hint:
      transforms.length === 0
        ? 'It has no transforms at all.'
        : `Name one of its transforms: ${listed(transforms.map((transform) => transform.name))}.`,
  });
}

const libraries = new WeakMap<Project, ProjectLibrary>();

/** The same object for as long as the project's name, functions and dictionaries are unchanged. */
export function libraryOf(project: Project): ProjectLibrary {
  let library = libraries.get(project);
  if (library === undefined) {
    library = {
      project: project.name,
      functions: new Map(project.functions.map(({ name, value }) => [name, value])),
      dictionaries: new Map(project.dictionaries.map(({ name, value }) => [name, value])),
    };
    libraries.set(project, library);
  }
  return library;
}

/** Hands the library on to the same project in a later snapshot, if it still holds. */
export function inheritLibrary(project: Project, earlier: Project): void {
  const unchanged =
    project.name === earlier.name &&
    sameItems(project.functions, earlier.functions) &&
    sameItems(project.dictionaries, earlier.dictionaries);
  if (unchanged) libraries.set(project, libraryOf(earlier));
}

function sameItems<T>(left: readonly T[], right: readonly T[]): boolean {
  return left.length === right.length && left.every((item, index) => item === right[index]);
}

function listed(names: readonly string[]): string {
  const more = names.length - MAX_NAMES_LISTED;
  return names.slice(0, MAX_NAMES_LISTED).join(', ') + (more > 0 ? ` and ${more} more` : '');
}
