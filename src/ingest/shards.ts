import { shardOf } from '../catalog/shard.ts';
import type { BytesColumn } from '../columns/bytes-column.ts';
import { rankValues } from './ranks.ts';
import { sortByKey } from './sort.ts';

/** A flush gives this many shards files of their own. Smaller ones share files that have none. */
const MAX_SHARDS = 256;

export interface Shard {
  readonly shard: string | null;
  readonly rows: Uint32Array;
}

/** Reorders `rows` so that each shard's are together, in the order that they had. */
export async function splitByShard(rows: Uint32Array, column: BytesColumn): Promise<Shard[]> {
  const { ids, dictionary } = column;
  const { ranks, idOfRank } = await rankValues(rows, column);
  // Null goes with the empty string.
  if (idOfRank.length > 0 && dictionary.entry(idOfRank[0]!).length === 0) ranks[0] = 0;
  const sizes = new Uint32Array(idOfRank.length + 1);
  for (const row of rows) sizes[ranks[ids[row]!]!]!++;
  const largest = largestFirst(sizes)
    .subarray(0, MAX_SHARDS)
    .filter((rank) => sizes[rank]! > 0);
  const places = new Uint16Array(sizes.length).fill(MAX_SHARDS);
  largest.forEach((rank, place) => (places[rank] = place));
  sortByKey(rows, (row) => places[ranks[ids[row]!]!]!);
  let end = 0;
  const shards = Array.from(largest, (rank): Shard => {
    const own = rows.subarray(end, (end += sizes[rank]!));
    return { shard: shardOf((column.get(own[0]!) as string | null) ?? ''), rows: own };
  });
  return end === rows.length ? shards : [...shards, { shard: null, rows: rows.subarray(end) }];
}

function largestFirst(sizes: Uint32Array): Uint32Array {
  const indexes = sizes.map((_, index) => index);
  sortByKey(indexes, (index) => ~sizes[index]!);
  return indexes;
}
