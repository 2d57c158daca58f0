// How Hydrolix's routes and shapes map to definitions.
import type {
  Definition,
  DefinitionKind,
  DefinitionPath,
  Project,
  Snapshot,
  Table,
} from '../../catalog/definitions.ts';
import { qualifiedName } from '../../catalog/lookup.ts';
import { HttpError } from '../errors.ts';
import type { Fields } from './documents.ts';
import { TABLE_DEFAULTS } from './table-defaults.ts';

export const ROOT = '/config/v1';
export const ORG = `${ROOT}/orgs/:org_id`;
export const PROJECT = `${ORG}/projects/:project_id`;
export const TABLE = `${PROJECT}/tables/:table_id`;

export type Ids = Readonly<Record<string, string | undefined>>;

/** The definitions of one kind under one parent. */
export interface Collection {
  readonly items: readonly Definition<unknown>[];
  /** What Hydrolix says of the parent in each item. */
  readonly parentFields: Readonly<Record<string, string>>;
  pathOf(name: string): DefinitionPath;
}

export interface Resource {
  readonly kind: DefinitionKind;
  /** The route of the list. An item's route adds `:<kind>_id`. */
  readonly route: string;
  readonly patchable: boolean;
  /** Shown where the document says nothing. */
  readonly defaults?: Fields;
  collection(snapshot: Snapshot, ids: Ids): Collection;
}

export const RESOURCES: readonly Resource[] = [
  {
    kind: 'project',
    route: `${ORG}/projects`,
    patchable: true,
    collection: (snapshot, ids) => ({
      items: orgOf(snapshot, ids).projects,
      parentFields: { org: snapshot.orgUuid },
      pathOf: (name) => ({ kind: 'project', project: name, name }),
    }),
  },
  { ...inProject('table', 'tables'), defaults: TABLE_DEFAULTS },
  inProject('function', 'functions'),
  inProject('dictionary', 'dictionaries'),
  inTable('transform', 'transforms'),
  inTable('view', 'views'),
  {
    ...inTable('source', 'sources', qualifiedName),
    route: `${TABLE}/sources/kafka`,
    patchable: true,
    defaults: { type: 'pull', subtype: 'kafka' },
  },
];

function inProject(
  kind: DefinitionKind,
  member: 'tables' | 'functions' | 'dictionaries',
): Resource {
  return {
    kind,
    route: `${PROJECT}/${member}`,
    patchable: true,
    collection(snapshot, ids) {
      const project = projectOf(snapshot, ids);
      return {
        items: project[member],
        parentFields: { project: project.uuid },
        pathOf: (name) => ({ kind, project: project.name, name }),
      };
    },
  };
}

function inTable(
  kind: DefinitionKind,
  member: 'transforms' | 'views' | 'sources',
  referenceTo = (table: Table): string => table.uuid,
): Resource {
  return {
    kind,
    route: `${TABLE}/${member}`,
    patchable: false,
    collection(snapshot, ids) {
      const table = tableOf(snapshot, ids);
      return {
        items: table[member],
        parentFields: { table: referenceTo(table) },
        pathOf: (name) => ({ kind, project: table.project.name, table: table.name, name }),
      };
    },
  };
}

export function orgOf(snapshot: Snapshot, ids: Ids): Snapshot {
  itemOf([{ uuid: snapshot.orgUuid }], 'org', ids);
  return snapshot;
}

function projectOf(snapshot: Snapshot, ids: Ids): Project {
  return itemOf(orgOf(snapshot, ids).projects, 'project', ids);
}

export function tableOf(snapshot: Snapshot, ids: Ids): Table {
  return itemOf(projectOf(snapshot, ids).tables, 'table', ids);
}

export function itemOf<T extends { readonly uuid: string }>(
  items: readonly T[],
  kind: DefinitionKind | 'org',
  ids: Ids,
): T {
  const id = ids[`${kind}_id`];
  const item = items.find(({ uuid }) => uuid === id?.toLowerCase());
  if (item !== undefined) return item;
  throw new HttpError(404, `there is no ${kind} with the UUID ${JSON.stringify(id)} here`);
}
