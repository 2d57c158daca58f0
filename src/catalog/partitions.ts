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

// Written as the migrations write them, or the indexes would not be used.
const SPAN = sql<number>`max_time_ms - min_time_ms`;
const IS_NARROW = sql<boolean>`${SPAN} <= 86400000`;
const IS_WIDE = sql<boolean>`${SPAN} > 86400000`;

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
  const wanted = filter.shards && new Set([null, ...filter.shards]);
  return (await partitionsQuery(db, filter).execute())
    .filter((row) => wanted?.has(row.shard) ?? true)
    .map(fromRow)
    .sort((left, right) => left.minTimeMs - right.minTimeMs);
}

/**
 * A partition that overlaps the range cannot begin earlier than the widest one is wide, so the
 * search is a short run of one index, however much lies before and after it. The few that are
 * wider than a day would lengthen that run for all, and have an index of their own.
 */
export function partitionsQuery(
  db: Sql,
  { tableUuid, kind, fromMs = -Infinity, toMs = Infinity, shards = [] }: PartitionFilter,
): SelectQueryBuilder<Tables, 'partitions', PartitionRow> {
  const from = Math.ceil(storableTime(fromMs));
  const live = liveIn(db, tableUuid, kind);
  let overlapping = live
    .selectAll()
    .where('max_time_ms', '>=', from)
    .where('min_time_ms', '<=', Math.floor(storableTime(toMs)));
  if (shards.length > 0 && shards.length <= BATCH_SIZE) {
    overlapping = overlapping.where((is) => is('shard', 'is', null).or('shard', 'in', shards));
  }
  const widest = live.select(SPAN.as('span')).where(IS_NARROW).orderBy(SPAN, 'desc').limit(1);
  return overlapping
    .where(IS_NARROW)
    .where('min_time_ms', '>=', sql<number>`${from} - ${widest}`)
    .unionAll(overlapping.where(IS_WIDE));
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
