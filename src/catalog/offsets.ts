import type { OffsetMove, StoredOffset } from './catalog.ts';
import { batches, type Database, type Sql } from './database.ts';
import type { OffsetRow } from './tables.ts';

export async function readOffsets(db: Sql, sourceUuid: string): Promise<StoredOffset[]> {
  const query = db.selectFrom('offsets').selectAll().where('source_uuid', '=', sourceUuid);
  return (await query.execute()).map(fromRow).sort(byPlace);
}

/** False if any stored offset is not what its move expects. The caller then undoes the rest. */
export async function moveOffsets(
  database: Database,
  db: Sql,
  sourceUuid: string,
  moves: readonly OffsetMove[],
): Promise<boolean> {
  // Workers take their locks in one order.
  for (const batch of batches(moves.toSorted((left, right) => byPlace(left.to, right.to)))) {
    const stored = await lockOffsets(database, db, sourceUuid, batch);
    if (!batch.every(({ from, to }) => isSame(from, stored.get(placeOf(to))))) return false;
    const rows = (first: boolean): OffsetRow[] =>
      batch.filter(({ from }) => !from === first).map(({ to }) => toRow(sourceUuid, to));
    if (!(await insertOffsets(db, rows(true)))) return false;
    await replaceOffsets(db, rows(false));
  }
  return true;
}

async function lockOffsets(
  { dialect }: Database,
  db: Sql,
  sourceUuid: string,
  moves: readonly OffsetMove[],
): Promise<Map<string, StoredOffset>> {
  const query = db
    .selectFrom('offsets')
    .selectAll()
    .where('source_uuid', '=', sourceUuid)
    .where((eb) =>
      eb(
        eb.refTuple('topic', 'partition'),
        'in',
        moves.map(({ to }) => eb.tuple(to.topic, to.partition)),
      ),
    )
    .orderBy('topic')
    .orderBy('partition');
  const rows = await (dialect === 'postgres' ? query.forUpdate() : query).execute();
  return new Map(rows.map((row) => [placeOf(row), fromRow(row)]));
}

/** A row that does not exist cannot be locked, so the primary key decides between two firsts. */
async function insertOffsets(db: Sql, rows: OffsetRow[]): Promise<boolean> {
  if (rows.length === 0) return true;
  const { numInsertedOrUpdatedRows } = await db
    .insertInto('offsets')
    .values(rows)
    .onConflict((conflict) => conflict.doNothing())
    .executeTakeFirstOrThrow();
  return Number(numInsertedOrUpdatedRows) === rows.length;
}

async function replaceOffsets(db: Sql, rows: OffsetRow[]): Promise<void> {
  if (rows.length === 0) return;
  await db
    .insertInto('offsets')
    .values(rows)
    .onConflict((conflict) =>
      conflict.columns(['source_uuid', 'topic', 'partition']).doUpdateSet((eb) => ({
        next_offset: eb.ref('excluded.next_offset'),
        topic_id: eb.ref('excluded.topic_id'),
        epoch: eb.ref('excluded.epoch'),
      })),
    )
    .execute();
}

function isSame(left: StoredOffset | undefined, right: StoredOffset | undefined): boolean {
  return (
    left?.offset === right?.offset &&
    left?.epoch === right?.epoch &&
    left?.topicId === right?.topicId
  );
}

function placeOf({ topic, partition }: { topic: string; partition: number }): string {
  return `${partition} ${topic}`;
}

function byPlace(left: StoredOffset, right: StoredOffset): number {
  if (left.topic === right.topic) return left.partition - right.partition;
  return left.topic < right.topic ? -1 : 1;
}

function toRow(sourceUuid: string, stored: StoredOffset): OffsetRow {
  const { topic, partition, offset, topicId, epoch } = stored;
  const place = { source_uuid: sourceUuid, topic, partition };
  return { ...place, next_offset: offset, topic_id: topicId, epoch };
}

function fromRow({ topic, partition, next_offset, topic_id, epoch }: OffsetRow): StoredOffset {
  return { topic, partition, offset: next_offset, topicId: topic_id, epoch };
}
