import type { Database, Sql } from './database.ts';

/**
 * Counts those of the definitions that exist, and holds them to the end of the transaction.
 * Commits share the hold. Deleting a table and abandoning its files take it alone, so they come
 * wholly before or wholly after each commit. SQLite has one writer at a time, and needs no more.
 */
export async function holdDefinitions(
  { dialect }: Database,
  db: Sql,
  uuids: readonly string[],
  mode: 'shared' | 'alone',
): Promise<number> {
  if (uuids.length === 0) return 0;
  let query = db.selectFrom('definitions').select('uuid').where('uuid', 'in', uuids);
  if (dialect === 'postgres') query = mode === 'shared' ? query.forKeyShare() : query.forUpdate();
  return (await query.orderBy('uuid').execute()).length;
}
