import { randomUUID } from 'node:crypto';
import { sql } from 'kysely';
import { PenstockError } from '../errors.ts';
import type { Database, Sql } from './database.ts';

/**
 * Migration n takes a catalog from schema version n - 1 to n, in SQL that both databases read
 * alike. One that has been released is never edited.
 */
const MIGRATIONS: readonly (readonly string[])[] = [
  [
    `create table definitions (
      uuid text not null primary key,
      kind text not null,
      parent_uuid text not null,
      name text not null,
      revision integer not null,
      document text not null,
      columns text,
      created_ms bigint not null,
      modified_ms bigint not null,
      version bigint not null
    )`,
    `create table partitions (
      path text not null primary key,
      table_uuid text not null,
      kind text not null,
      min_time_ms bigint not null,
      max_time_ms bigint not null,
      row_count bigint not null,
      manifest_size bigint not null,
      index_size bigint not null,
      data_size bigint not null,
      mem_size bigint not null,
      shard text,
      primary_column text not null,
      committed_ms bigint not null,
      deactivated_ms bigint
    )`,
    `create index partitions_by_time on partitions (table_uuid, kind, min_time_ms, max_time_ms)
      where deactivated_ms is null`,
    `create index partitions_by_span on partitions (table_uuid, kind, (max_time_ms - min_time_ms))
      where deactivated_ms is null and max_time_ms - min_time_ms <= 86400000`,
    `create index partitions_wide on partitions (table_uuid, kind, min_time_ms, max_time_ms)
      where deactivated_ms is null and max_time_ms - min_time_ms > 86400000`,
    `create index partitions_inactive on partitions (table_uuid, deactivated_ms)
      where deactivated_ms is not null`,
    `create table offsets (
      source_uuid text not null,
      topic text not null,
      partition integer not null,
      next_offset bigint not null,
      topic_id text,
      epoch integer not null,
      primary key (source_uuid, topic, partition)
    )`,
    `create table commits (id text not null primary key, committed_ms bigint not null)`,
    `create index commits_by_time on commits (committed_ms)`,
    `create table claims (
      table_uuid text not null,
      key_hash text not null,
      value text not null,
      expires_ms bigint not null,
      primary key (table_uuid, key_hash)
    )`,
    `create index claims_by_expiry on claims (expires_ms)`,
    `create table abandoned_files (path text not null primary key, table_uuid text not null)`,
    `create table deleted_tables (
      uuid text not null primary key,
      project_uuid text not null,
      deleted_ms bigint not null,
      reaper_ms bigint not null
    )`,
    `create table secrets (name text not null primary key, value text not null)`,
  ],
];

/** "penstock" in ASCII. */
const MIGRATION_LOCK = 0x70656e73746f636bn;

/** Safe in many processes at once. A catalog that is up to date is only read. */
export async function migrate(database: Database): Promise<void> {
  if ((await database.read((db) => schemaVersion(database, db))) === MIGRATIONS.length) return;
  await database.write(async (db) => {
    if (database.dialect === 'postgres') {
      await sql`select pg_advisory_xact_lock(${sql.lit(MIGRATION_LOCK)})`.execute(db);
    }
    const version = await schemaVersion(database, db);
    if (version === 0) await createVersionTable(db);
    for (const statement of MIGRATIONS.slice(version).flat()) await sql.raw(statement).execute(db);
    await db.updateTable('penstock').set({ schema_version: MIGRATIONS.length }).execute();
  });
}

/** Fails if the catalog is newer than this release. */
export function checkSchemaVersion(database: Database, version: number): void {
  if (version <= MIGRATIONS.length) return;
  throw new PenstockError(
    'conflict',
    `the catalog ${database.name} is from a newer release of Penstock: ` +
      `its schema is version ${version}, and this release knows up to ${MIGRATIONS.length}`,
    { hint: 'Upgrade Penstock. The catalog has not been changed.' },
  );
}

async function schemaVersion(database: Database, db: Sql): Promise<number> {
  // Not to_regclass: its cache can miss a table made while this transaction waited for the lock.
  const versionTable =
    database.dialect === 'postgres'
      ? sql`select 1 from pg_tables
            where tablename = 'penstock' and schemaname = any (current_schemas(false))`
      : sql`select 1 from sqlite_schema where name = 'penstock'`;
  if ((await versionTable.execute(db)).rows.length === 0) return 0;
  const row = await db.selectFrom('penstock').select('schema_version').executeTakeFirstOrThrow();
  checkSchemaVersion(database, row.schema_version);
  return row.schema_version;
}

async function createVersionTable(db: Sql): Promise<void> {
  await sql`create table penstock (
    org_uuid text not null primary key,
    schema_version integer not null,
    definitions_version bigint not null
  )`.execute(db);
  await db
    .insertInto('penstock')
    .values({ org_uuid: randomUUID(), schema_version: 0, definitions_version: 0 })
    .execute();
}
