import { randomUUID } from 'node:crypto';
import { PenstockError } from '../errors.ts';
import type {
  Change,
  ChangeOutcome,
  DefinitionKind,
  DefinitionPath,
  TableColumn,
} from './definitions.ts';
import { describePath } from './lookup.ts';
import type { Head } from './snapshot.ts';
import type { DefinitionRow } from './tables.ts';

/** The next version of the definitions, worked out in memory while no lock is held. */
export class Draft implements Head {
  readonly version: number;
  readonly orgUuid: string;
  /** By UUID. */
  readonly rows: Map<string, DefinitionRow>;
  readonly removed: DefinitionRow[] = [];
  /** Where the documents came from, by UUID. */
  readonly files = new Map<string, string>();
  /** The UUIDs of the definitions that a change has named, and of their parents. */
  readonly touched = new Set<string>();

  constructor(head: Head, rows: ReadonlyMap<string, DefinitionRow>) {
    this.version = head.version + 1;
    this.orgUuid = head.orgUuid;
    this.rows = new Map(rows);
  }

  get written(): DefinitionRow[] {
    return [...this.rows.values()].filter((row) => row.version === this.version);
  }

  get isEmpty(): boolean {
    return this.removed.length === 0 && this.written.length === 0;
  }

  change(change: Change): ChangeOutcome {
    const { path, expected } = change;
    const parentUuid = this.#parentOf(path);
    const row = this.#child(parentUuid, path.kind, path.name);
    if (expected && (expected.uuid !== row?.uuid || expected.revision !== row.revision)) {
      throw new PenstockError('conflict', `${describePath(path)} has been changed meanwhile`);
    }
    this.touched.add(parentUuid);
    if (change.action === 'delete') return this.#remove(existing(row, path));
    if (change.action === 'rename') return this.#rename(existing(row, path), path, change.name);
    if (change.action === 'create' && row !== undefined) throw nameTaken(path);

    const document = JSON.stringify(change.document ?? {});
    const uuid = row?.uuid ?? randomUUID();
    this.touched.add(uuid);
    if (change.file !== undefined) this.files.set(uuid, change.file);
    if (row === undefined) return this.#create(uuid, parentUuid, path, document);
    if (row.document === document) return 'unchanged';
    return this.#update(row, { document, revision: row.revision + 1, modified_ms: Date.now() });
  }

  setColumns(tableUuid: string, tableColumns: readonly TableColumn[]): void {
    const row = this.rows.get(tableUuid)!;
    const columns = JSON.stringify(tableColumns);
    if (columns !== row.columns) this.#update(row, { columns });
  }

  #create(uuid: string, parentUuid: string, path: DefinitionPath, document: string): 'created' {
    const nowMs = Date.now();
    this.rows.set(uuid, {
      uuid,
      kind: path.kind,
      parent_uuid: parentUuid,
      name: path.name,
      revision: 1,
      document,
      columns: null,
      created_ms: nowMs,
      modified_ms: nowMs,
      version: this.version,
    });
    return 'created';
  }

  #update(row: DefinitionRow, values: Partial<DefinitionRow>): 'updated' {
    this.rows.set(row.uuid, { ...row, ...values, version: this.version });
    return 'updated';
  }

  #rename(row: DefinitionRow, path: DefinitionPath, name: string): ChangeOutcome {
    if (name === row.name) return 'unchanged';
    if (this.#child(row.parent_uuid, row.kind, name)) throw nameTaken({ ...path, name });
    return this.#update(row, { name, modified_ms: Date.now() });
  }

  #remove(row: DefinitionRow): 'deleted' {
    this.rows.delete(row.uuid);
    this.removed.push(row);
    for (const child of this.rows.values()) if (child.parent_uuid === row.uuid) this.#remove(child);
    return 'deleted';
  }

  #parentOf({ kind, project, table = '' }: DefinitionPath): string {
    if (kind === 'project') return this.orgUuid;
    const under = (parentUuid: string, path: DefinitionPath): string =>
      existing(this.#child(parentUuid, path.kind, path.name), path).uuid;
    const projectUuid = under(this.orgUuid, { kind: 'project', project, name: project });
    if (kind === 'table' || kind === 'function' || kind === 'dictionary') return projectUuid;
    return under(projectUuid, { kind: 'table', project, name: table });
  }

  #child(parentUuid: string, kind: DefinitionKind, name: string): DefinitionRow | undefined {
    for (const row of this.rows.values()) {
      if (row.name === name && row.kind === kind && row.parent_uuid === parentUuid) return row;
    }
    return undefined;
  }
}

function existing(row: DefinitionRow | undefined, path: DefinitionPath): DefinitionRow {
  if (row === undefined) throw new PenstockError('not_found', `there is no ${describePath(path)}`);
  return row;
}

function nameTaken(path: DefinitionPath): PenstockError {
  return new PenstockError('conflict', `${describePath(path)} exists already`);
}
