import { sql } from 'kysely';
import type { Sql } from './database.ts';
import { definitionOf } from './documents.ts';
import type { Draft } from './draft.ts';
import { storableTime } from './partitions.ts';
import type { Head } from './snapshot.ts';
import type { DefinitionRow } from './tables.ts';

export interface DefinitionRows extends Head {
  /** By UUID. */
  readonly rows: ReadonlyMap<string, DefinitionRow>;
}

export function readHead(db: Sql): Promise<Head & { schemaVersion: number }> {
  return db
    .selectFrom('penstock')
    .select(['definitions_version as version', 'org_uuid as orgUuid'])
    .select('schema_version as schemaVersion')
    .executeTakeFirstOrThrow();
}

/** One statement, and so one moment. Documents that `known` has are not fetched again. */
export async function readRows(
  db: Sql,
  known: DefinitionRows | undefined,
): Promise<DefinitionRows> {
  const knownVersion = known?.version ?? 0;
  const found = await db
    .selectFrom('penstock')
    .leftJoin('definitions', (join) => join.onTrue())
    .select(['definitions_version', 'org_uuid', 'uuid', 'kind', 'parent_uuid', 'name'])
    .select(['revision', 'columns', 'created_ms', 'modified_ms', 'version'])
    .select(sql<string>`case when version > ${knownVersion} then document end`.as('document'))
    .execute();
  const rows = new Map<string, DefinitionRow>();
  for (const { definitions_version: _version, org_uuid: _org, ...row } of found) {
    if (row.uuid === null) continue;
    const whole = row.version! > knownVersion ? (row as DefinitionRow) : known?.rows.get(row.uuid);
    // The catalog has been put back from a backup, so what is known is of another history.
    if (whole?.version !== row.version) return readRows(db, undefined);
    rows.set(row.uuid, whole);
  }
  return { version: found[0]!.definitions_version, orgUuid: found[0]!.org_uuid, rows };
}

/** False, and nothing is written, if another process has made this version first. */
export async function writeDraft(db: Sql, draft: Draft): Promise<boolean> {
  const { numUpdatedRows } = await db
    .updateTable('penstock')
    .set({ definitions_version: draft.version })
    .where('definitions_version', '=', draft.version - 1)
    .executeTakeFirstOrThrow();
  if (numUpdatedRows === 0n) return false;
  for (const row of draft.removed) await removeRow(db, row);
  for (const { uuid, ...values } of draft.written) {
    await db
      .insertInto('definitions')
      .values({ uuid, ...values })
      .onConflict((conflict) => conflict.column('uuid').doUpdateSet(values))
      .execute();
  }
  return true;
}

/** A table's partitions may be very many, so they are left for maintenance. */
async function removeRow(db: Sql, row: DefinitionRow): Promise<void> {
  await db.deleteFrom('definitions').where('uuid', '=', row.uuid).execute();
  if (row.kind === 'source') {
    await db.deleteFrom('offsets').where('source_uuid', '=', row.uuid).execute();
  } else if (row.kind === 'table') {
    const { reaperMs } = definitionOf<'table'>(row).value;
    const times = { deleted_ms: Date.now(), reaper_ms: Math.ceil(storableTime(reaperMs)) };
    await db
      .insertInto('deleted_tables')
      .values({ uuid: row.uuid, project_uuid: row.parent_uuid, ...times })
      .execute();
  }
}
