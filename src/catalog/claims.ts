import { hash } from 'node:crypto';
import type { Claim } from './catalog.ts';
import { batches, type Sql } from './database.ts';
import { storableTime } from './partitions.ts';

export async function readClaims(
  db: Sql,
  tableUuid: string,
  keys: readonly string[],
): Promise<Map<string, string>> {
  const keysByHash = new Map(keys.map((key) => [hashOf(key), key]));
  const values = new Map<string, string>();
  for (const hashes of batches([...keysByHash.keys()])) {
    const rows = await db
      .selectFrom('claims')
      .select(['key_hash', 'value'])
      .where('table_uuid', '=', tableUuid)
      .where('key_hash', 'in', hashes)
      .where('expires_ms', '>', Date.now())
      .execute();
    for (const row of rows) values.set(keysByHash.get(row.key_hash)!, row.value);
  }
  return values;
}

/** False if any is claimed already, or is there twice. The caller then undoes the rest. */
export async function takeClaims(
  db: Sql,
  claims: readonly Claim[],
  nowMs: number,
): Promise<boolean> {
  if (new Set(claims.map(({ tableUuid, key }) => tableUuid + key)).size < claims.length) {
    return false;
  }
  const rows = claims.map(({ tableUuid, key, value, expiresMs }) => ({
    table_uuid: tableUuid,
    key_hash: hashOf(key),
    value,
    expires_ms: Math.ceil(storableTime(expiresMs)),
  }));
  // Processes take their locks in one order.
  rows.sort((left, right) => (left.key_hash < right.key_hash ? -1 : 1));
  for (const batch of batches(rows)) {
    const { numInsertedOrUpdatedRows } = await db
      .insertInto('claims')
      .values(batch)
      .onConflict((conflict) =>
        conflict
          .columns(['table_uuid', 'key_hash'])
          .doUpdateSet((eb) => ({
            value: eb.ref('excluded.value'),
            expires_ms: eb.ref('excluded.expires_ms'),
          }))
          .where('claims.expires_ms', '<=', nowMs),
      )
      .executeTakeFirstOrThrow();
    if (Number(numInsertedOrUpdatedRows) < batch.length) return false;
  }
  return true;
}

/** Keys come from clients, and an index takes neither any length nor any character. */
function hashOf(key: string): string {
  return hash('sha256', key, 'hex');
}
