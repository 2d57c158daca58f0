import type { Commit, CommitResult } from './catalog.ts';
import { takeClaims } from './claims.ts';
import type { Database, Sql } from './database.ts';
import { holdDefinitions } from './locks.ts';
import { moveOffsets } from './offsets.ts';
import { addPartitions, anyAbandoned, deactivatePartitions } from './partitions.ts';

/** Thrown to undo the transaction. */
class Refusal extends Error {
  readonly result: CommitResult;

  constructor(result: Exclude<CommitResult, 'committed'>) {
    super(result);
    this.result = result;
  }
}

export async function commit(database: Database, request: Commit): Promise<CommitResult> {
  try {
    await database.write((db) => applyCommit(database, db, request));
    return 'committed';
  } catch (error) {
    if (error instanceof Refusal) return error.result;
    throw error;
  }
}

async function applyCommit(database: Database, db: Sql, request: Commit): Promise<void> {
  const { add, deactivate = [], offsets, claims = [] } = request;
  const nowMs = Date.now();
  if (!(await recordId(db, request.id, nowMs))) return;

  const owners = ownersOf(request);
  if ((await holdDefinitions(database, db, owners, 'shared')) < owners.length) {
    throw new Refusal('table_gone');
  }
  if (await anyAbandoned(db, add)) throw new Refusal('partition_gone');
  const replaced = await deactivatePartitions(db, deactivate, nowMs);
  // Before any further refusal, because it fails if the files are in use.
  await addPartitions(db, add, request.merged && replaced ? replaced.committedMs : nowMs);
  if (replaced === undefined) throw new Refusal('partition_gone');
  if (!(await takeClaims(db, claims, nowMs))) throw new Refusal('already_claimed');
  // Last, because these are the rows that other workers may be waiting for.
  if (offsets && !(await moveOffsets(database, db, offsets.sourceUuid, offsets.moves))) {
    throw new Refusal('offsets_moved');
  }
}

/** False if the commit has taken effect before. Waits for an earlier sending that is under way. */
async function recordId(db: Sql, id: string, nowMs: number): Promise<boolean> {
  const { numInsertedOrUpdatedRows } = await db
    .insertInto('commits')
    .values({ id, committed_ms: nowMs })
    .onConflict((conflict) => conflict.doNothing())
    .executeTakeFirstOrThrow();
  return numInsertedOrUpdatedRows === 1n;
}

function ownersOf({ add, claims = [], offsets }: Commit): string[] {
  const owners = new Set([...add, ...claims].map(({ tableUuid }) => tableUuid));
  if (offsets !== undefined) owners.add(offsets.sourceUuid);
  return [...owners];
}
