import { shardOf } from '../catalog/shard.ts';
import type { BytesColumn } from '../columns/bytes-column.ts';
import { sortByKey } from './sort.ts';

/** A flush gives this many shards files of their own. Smaller ones share files that have none. */
export const MAX_SHARDS = 256;

export interface Shard {
  readonly shard: string | null;
  readonly rows: Uint32Array;
}

/** Reorders `rows` so that each shard's are together, in the order that they had. */
export function splitByShard(rows: Uint32Array, column: BytesColumn): Shard[] {
  const { ids } = column;
  // Several ids can hold one value, and null goes with the empty string.
  const groups = new Map<string, { size: number; rank: number }>();
  const groupOfId = new Map<number, { size: number; rank: number }>();
  for (const row of rows) {
    let group = groupOfId.get(ids[row]!);
    if (group === undefined) {
      const value = (column.get(row) as string | null) ?? '';
      group = groups.get(value) ?? { size: 0, rank: MAX_SHARDS };
      groups.set(value, group);
      groupOfId.set(ids[row]!, group);
    }
    group.size++;
  }
  const largest = [...groups].sort(([, a], [, b]) => b.size - a.size).slice(0, MAX_SHARDS);
  let end = 0;
  const shards = largest.map(([value, group], rank): Shard => {
    group.rank = rank;
    end += group.size;
    return { shard: shardOf(value), rows: rows.subarray(end - group.size, end) };
  });
  sortByKey(rows, (row) => groupOfId.get(ids[row]!)!.rank);
  return end === rows.length ? shards : [...shards, { shard: null, rows: rows.subarray(end) }];
}
