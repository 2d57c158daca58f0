import { setImmediate } from 'node:timers/promises';
import { sql } from 'kysely';
import { DAY_MS } from '../units.ts';
import type { DeletedTable, Upkeep } from './catalog.ts';
import { BATCH_SIZE, batches, type Database, type Sql } from './database.ts';
import { holdDefinitions } from './locks.ts';
import { liveIn, storableTime } from './partitions.ts';

/** Far longer than a writer goes on sending a commit whose reply was lost. */
const COMMIT_ID_LIFE_MS = 7 * DAY_MS;

export class SqlUpkeep implements Upkeep {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  async areLive(paths: readonly string[]): Promise<boolean> {
    const states = await this.#database.read((db) => liveness(db, paths));
    return paths.every((path) => states.get(path));
  }

  async expirePartitions(tableUuid: string, beforeMs: number): Promise<number> {
    const before = Math.ceil(storableTime(beforeMs));
    let expired = 0;
    for (const kind of ['rows', 'rejects'] as const) {
      expired += await this.#inBatches(async (db) => {
        const old = liveIn(db, tableUuid, kind)
          .select('path')
          .where('min_time_ms', '<', before)
          .where('max_time_ms', '<', before);
        const { numUpdatedRows } = await db
          .updateTable('partitions')
          .set({ deactivated_ms: Date.now() })
          .where('path', 'in', old.limit(BATCH_SIZE))
          .where('deactivated_ms', 'is', null)
          .executeTakeFirstOrThrow();
        return numUpdatedRows;
      });
    }
    return expired;
  }

  async inactivePaths(tableUuid: string, beforeMs: number): Promise<string[]> {
    const rows = await this.#database.read((db) =>
      db
        .selectFrom('partitions')
        .select('path')
        .where('table_uuid', '=', tableUuid)
        .where('deactivated_ms', '<', Math.ceil(storableTime(beforeMs)))
        .limit(BATCH_SIZE)
        .execute(),
    );
    return rows.map(({ path }) => path);
  }

  async forgetPartitions(paths: readonly string[]): Promise<void> {
    for (const batch of batches(paths)) {
      await this.#database.write((db) =>
        db
          .deleteFrom('partitions')
          .where('path', 'in', batch)
          .where('deactivated_ms', 'is not', null)
          .execute(),
      );
    }
  }

  async abandon(tableUuid: string, paths: readonly string[]): Promise<string[]> {
    const abandoned: string[] = [];
    // Nearly every file is a partition, and finding that out needs no lock.
    for (const suspects of batches(await this.#database.read((db) => unknown(db, paths)))) {
      const orphans = await this.#database.write(async (db) => {
        await holdDefinitions(this.#database, db, [tableUuid], 'alone');
        const stillUnknown = await unknown(db, suspects);
        if (stillUnknown.length === 0) return [];
        await db
          .insertInto('abandoned_files')
          .values(stillUnknown.map((path) => ({ path, table_uuid: tableUuid })))
          .onConflict((conflict) => conflict.doNothing())
          .execute();
        return stillUnknown;
      });
      abandoned.push(...orphans);
    }
    return abandoned;
  }

  deletedTables(): Promise<DeletedTable[]> {
    return this.#database.read((db) =>
      db
        .selectFrom('deleted_tables')
        .select(['uuid', 'project_uuid as projectUuid'])
        .select(['deleted_ms as deletedMs', 'reaper_ms as reaperMs'])
        .execute(),
    );
  }

  async forgetTable(tableUuid: string): Promise<void> {
    await this.#deleteWhere('claims', 'table_uuid, key_hash', sql`table_uuid = ${tableUuid}`);
    await this.#deleteWhere('abandoned_files', 'path', sql`table_uuid = ${tableUuid}`);
    await this.#database.write((db) =>
      db.deleteFrom('deleted_tables').where('uuid', '=', tableUuid).execute(),
    );
  }

  async forgetExpired(nowMs: number): Promise<void> {
    await this.#deleteWhere('claims', 'table_uuid, key_hash', sql`expires_ms <= ${nowMs}`);
    await this.#deleteWhere('commits', 'id', sql`committed_ms < ${nowMs - COMMIT_ID_LIFE_MS}`);
  }

  async #deleteWhere(table: string, key: string, condition: ReturnType<typeof sql>): Promise<void> {
    // The condition is repeated for a row that changes between being chosen and being locked.
    const statement = sql`
      delete from ${sql.table(table)} where ${condition} and (${sql.raw(key)}) in (
        select ${sql.raw(key)} from ${sql.table(table)} where ${condition} limit ${BATCH_SIZE})`;
    await this.#inBatches(async (db) => (await statement.execute(db)).numAffectedRows ?? 0n);
  }

  /** Repeats a short transaction until it changes less than a whole batch, and counts the rows. */
  async #inBatches(change: (db: Sql) => Promise<bigint>): Promise<number> {
    for (let total = 0; ; await setImmediate()) {
      const changed = Number(await this.#database.write(change));
      total += changed;
      if (changed < BATCH_SIZE) return total;
    }
  }
}

/** Whether each is live, for those of the paths that are partitions. */
async function liveness(db: Sql, paths: readonly string[]): Promise<Map<string, boolean>> {
  const states = new Map<string, boolean>();
  for (const batch of batches(paths)) {
    const query = db.selectFrom('partitions').select(['path', 'deactivated_ms']);
    for (const row of await query.where('path', 'in', batch).execute()) {
      states.set(row.path, row.deactivated_ms === null);
    }
  }
  return states;
}

async function unknown(db: Sql, paths: readonly string[]): Promise<string[]> {
  const states = await liveness(db, paths);
  return paths.filter((path) => !states.has(path));
}
