import { sql, type SelectQueryBuilder } from 'kysely';
import { PenstockError } from '../errors.ts';
import type {
  Partition,
  PartitionFilter,
  PartitionKind,
  PartitionTotals,
  TableSummary,
} from './catalog.ts';
import { BATCH_SIZE, batches, type Sql } from './database.ts';
import type { PartitionRow, Tables } from './tables.ts';

/** The range of a JavaScript date. Bounds are brought within it, so that they fit a bigint. */
const MAX_TIME_MS = 8.64e15;

export function liveIn(
  db: Sql,
  tableUuid: string,
  kind: PartitionKind,
): SelectQueryBuilder<Tables, 'partitions', object> {
  return db
    .selectFrom('partitions')
    .where('table_uuid', '=', tableUuid)
    .where('kind', '=', kind)
    .where('deactivated_ms', 'is', null);
}

export function storableTime(timeMs: number): number {
  return Math.max(-MAX_TIME_MS, Math.min(MAX_TIME_MS, timeMs));
}

/** One statement, so that a merge is seen either done or not begun. */
export async function livePartitions(db: Sql, filter: PartitionFilter): Promise<Partition[]> {
  const { tableUuid, kind, fromMs, toMs, shards } = filter;
  let query = liveIn(db, tableUuid, kind).selectAll().orderBy('min_time_ms');
  if (fromMs !== undefined) {
    // No partition that overlaps can begin earlier than the widest one is wide. That makes the
    // search a short run of one index, however much lies before and after it.
    const from = Math.ceil(storableTime(fromMs));
    const span = sql<number>`max_time_ms - min_time_ms`;
    const widest = liveIn(db, tableUuid, kind).select(span.as('span')).orderBy(span, 'desc');
    query = query
      .where('min_time_ms', '>=', sql<number>`${from} - ${widest.limit(1)}`)
      .where('max_time_ms', '>=', from);
  }
  if (toMs !== undefined) query = query.where('min_time_ms', '<=', Math.floor(storableTime(toMs)));
  if (shards !== undefined && shards.length > 0 && shards.length <= BATCH_SIZE) {
    query = query.where((is) => is.or([is('shard', 'is', null), is('shard', 'in', shards)]));
  }
  const wanted = shards && new Set([null, ...shards]);
  return (await query.execute()).filter((row) => wanted?.has(row.shard) ?? true).map(fromRow);
}

export async function summarize(db: Sql, tableUuid: string): Promise<TableSummary> {
  const totals = (kind: PartitionKind): Promise<PartitionTotals> =>
    liveIn(db, tableUuid, kind)
      .select([
        sql<number>`count(*)`.as('partitions'),
        sql<number>`coalesce(sum(row_count), 0)`.as('rows'),
        sql<number>`coalesce(sum(manifest_size + index_size + data_size), 0)`.as('bytes'),
        sql<number | null>`min(min_time_ms)`.as('minTimeMs'),
        sql<number | null>`max(max_time_ms)`.as('maxTimeMs'),
        sql<number | null>`max(committed_ms)`.as('lastCommitMs'),
      ])
      .executeTakeFirstOrThrow();
  return { rows: { ...(await totals('rows')) }, rejects: { ...(await totals('rejects')) } };
}

export async function addPartitions(
  db: Sql,
  partitions: readonly Partition[],
  committedMs: number,
): Promise<void> {
  for (const batch of batches(partitions)) {
    const { numInsertedOrUpdatedRows } = await db
      .insertInto('partitions')
      .values(batch.map((partition) => toRow(partition, committedMs)))
      .onConflict((conflict) => conflict.doNothing())
      .executeTakeFirstOrThrow();
    // Not a refusal, after which a writer may remove its files: these are in use.
    if (Number(numInsertedOrUpdatedRows) < batch.length) {
      throw new PenstockError('conflict', 'a commit adds a file that the catalog already has');
    }
  }
}

/** Gives the time of the last commit among them, or undefined if one of them was not live. */
export async function deactivatePartitions(
  db: Sql,
  paths: readonly string[],
  nowMs: number,
): Promise<{ committedMs: number } | undefined> {
  let committedMs = 0;
  for (const batch of batches(paths.toSorted())) {
    const rows = await db
      .updateTable('partitions')
      .set({ deactivated_ms: nowMs })
      .where('path', 'in', batch)
      .where('deactivated_ms', 'is', null)
      .returning('committed_ms')
      .execute();
    if (rows.length < batch.length) return undefined;
    committedMs = Math.max(committedMs, ...rows.map((row) => row.committed_ms));
  }
  return { committedMs };
}

export async function anyAbandoned(db: Sql, partitions: readonly Partition[]): Promise<boolean> {
  for (const paths of batches(partitions.map(({ path }) => path))) {
    const query = db.selectFrom('abandoned_files').select('path').where('path', 'in', paths);
    if (await query.executeTakeFirst()) return true;
  }
  return false;
}

function toRow(partition: Partition, committedMs: number): PartitionRow {
  return {
    path: partition.path,
    table_uuid: partition.tableUuid,
    kind: partition.kind,
    min_time_ms: partition.minTimeMs,
    max_time_ms: partition.maxTimeMs,
    row_count: partition.rows,
    manifest_size: partition.manifestSize,
    index_size: partition.indexSize,
    data_size: partition.dataSize,
    mem_size: partition.memSize,
    shard: partition.shard,
    primary_column: partition.primaryColumn,
    committed_ms: committedMs,
    deactivated_ms: null,
  };
}

function fromRow(row: PartitionRow): Partition {
  return {
    path: row.path,
    tableUuid: row.table_uuid,
    kind: row.kind,
    minTimeMs: row.min_time_ms,
    maxTimeMs: row.max_time_ms,
    rows: row.row_count,
    manifestSize: row.manifest_size,
    indexSize: row.index_size,
    dataSize: row.data_size,
    memSize: row.mem_size,
    shard: row.shard,
    primaryColumn: row.primary_column,
  };
}
