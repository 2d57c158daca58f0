import type {
  Definition,
  DefinitionKind,
  Project,
  Snapshot,
  Table,
  TableColumn,
} from './definitions.ts';
import { definitionOf, type ValueOf } from './documents.ts';
import { inheritLibrary } from './lookup.ts';
import type { DefinitionRow } from './tables.ts';

export interface Head {
  readonly version: number;
  readonly orgUuid: string;
}

/** The rows of one kind under one parent, by name. */
type Children = (parentUuid: string, kind: DefinitionKind) => DefinitionRow[];

export function buildSnapshot(
  head: Head,
  rows: Iterable<DefinitionRow>,
  earlier: Snapshot | undefined,
): Snapshot {
  const sorted = [...rows].sort((left, right) => (left.name < right.name ? -1 : 1));
  const byParent = Map.groupBy(sorted, (row) => `${row.parent_uuid} ${row.kind}`);
  const children: Children = (parentUuid, kind) => byParent.get(`${parentUuid} ${kind}`) ?? [];
  const projects = children(head.orgUuid, 'project').map((row) => buildProject(row, children));
  for (const project of projects) {
    const before = earlier?.projects.find(({ uuid }) => uuid === project.uuid);
    if (before !== undefined) inheritLibrary(project, before);
  }
  return { version: head.version, orgUuid: head.orgUuid, projects };
}

function buildProject(row: DefinitionRow, children: Children): Project {
  const tables: Table[] = [];
  const project: Project = {
    ...definitionOf<'project'>(row),
    tables,
    functions: definitionsUnder(row, 'function', children),
    dictionaries: definitionsUnder(row, 'dictionary', children),
  };
  tables.push(...children(row.uuid, 'table').map((table) => buildTable(table, project, children)));
  return project;
}

function buildTable(row: DefinitionRow, project: Project, children: Children): Table {
  const definition = definitionOf<'table'>(row);
  const transforms = definitionsUnder(row, 'transform', children);
  const calculated = [definition, ...transforms].flatMap(({ value }) => value.calculatedColumns);
  return {
    ...definition,
    project,
    columns: JSON.parse(row.columns ?? '[]') as TableColumn[],
    // Several transforms may declare the same one.
    calculatedColumns: [...new Map(calculated.map((column) => [column.name, column])).values()],
    transforms,
    views: definitionsUnder(row, 'view', children),
    sources: definitionsUnder(row, 'source', children),
  };
}

function definitionsUnder<K extends DefinitionKind>(
  parent: DefinitionRow,
  kind: K,
  children: Children,
): Definition<ValueOf<K>>[] {
  return children(parent.uuid, kind).map((row) => definitionOf<K>(row));
}
