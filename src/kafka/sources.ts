import type { Definition, Snapshot, Table } from '../catalog/definitions.ts';
import { allTables, qualifiedName } from '../catalog/lookup.ts';
import { PenstockError } from '../errors.ts';
import type { KafkaSource } from '../schema/types.ts';
import type { GroupSettings } from './client/group.ts';

/** A Kafka source with its table, as of one snapshot. */
export interface Source {
  /** Such as `web.logs/main`. */
  readonly name: string;
  readonly uuid: string;
  readonly table: Table;
  readonly definition: Definition<KafkaSource>;
  readonly settings: KafkaSource;
}

export function sourcesOf(table: Table): Source[] {
  return table.sources.map((definition) => ({
    name: `${qualifiedName(table)}/${definition.name}`,
    uuid: definition.uuid,
    table,
    definition,
    settings: definition.value,
  }));
}

export function allSources(snapshot: Snapshot): Source[] {
  return allTables(snapshot).flatMap(sourcesOf);
}

/** `name` is `project.table/source`, or `project.table` or `project` for all of theirs. */
export function isNamed({ name: own, table }: Source, name: string): boolean {
  return name === own || name === qualifiedName(table) || name === table.project.name;
}

export function findSources(snapshot: Snapshot, name: string): Source[] {
  const all = allSources(snapshot);
  const found = all.filter((one) => isNamed(one, name));
  if (found.length > 0) return found;
  throw new PenstockError('not_found', `there is no Kafka source ${JSON.stringify(name)}`, {
    hint:
      all.length === 0
        ? 'The catalog has no sources. Add one to a config folder, and run "penstock apply DIR".'
        : `The sources are ${all.map((one) => one.name).join(', ')}.`,
  });
}

export function groupOf({ uuid, table, definition, settings }: Source): GroupSettings {
  return {
    groupId: settings.groupId ?? `penstock.${qualifiedName(table)}.${definition.name}`,
    protocol: `penstock-${uuid}`,
    sessionTimeoutMs: settings.sessionTimeoutMs,
  };
}
