// Sets of rows, by primary time and shard. A set is a list of regions: the rows in any of them.
import type { Partition } from '../catalog/catalog.ts';

export interface Region {
  /** Both ends are included. */
  readonly fromMs: number;
  readonly toMs: number;
  /** Undefined is every shard. */
  readonly shards?: readonly string[];
}

export const EVERYWHERE: Region = { fromMs: -Infinity, toMs: Infinity };

/** Each AND of ORs multiplies the regions. Past this many, one that covers them stands for all. */
const MAX_REGIONS = 64;

export function union(sets: readonly (readonly Region[])[]): Region[] {
  return bounded(sets.flat());
}

export function intersection(sets: readonly (readonly Region[])[]): Region[] {
  return sets.reduce<Region[]>(
    (left, right) => bounded(left.flatMap((a) => right.flatMap((b) => overlap(a, b)))),
    [EVERYWHERE],
  );
}

/** The smallest region that covers one or more. */
export function cover(regions: readonly Region[]): Region {
  const sharded = regions.every(({ shards }) => shards !== undefined);
  return {
    fromMs: regions.reduce((least, { fromMs }) => Math.min(least, fromMs), Infinity),
    toMs: regions.reduce((most, { toMs }) => Math.max(most, toMs), -Infinity),
    shards: sharded ? [...new Set(regions.flatMap(({ shards }) => shards!))] : undefined,
  };
}

export function mayHoldRowsOf(partition: Partition, regions: readonly Region[]): boolean {
  const { minTimeMs, maxTimeMs, shard } = partition;
  return regions.some(
    ({ fromMs, toMs, shards }) =>
      minTimeMs <= toMs &&
      maxTimeMs >= fromMs &&
      (shard === null || (shards?.includes(shard) ?? true)),
  );
}

function overlap(a: Region, b: Region): Region[] {
  const fromMs = Math.max(a.fromMs, b.fromMs);
  const toMs = Math.min(a.toMs, b.toMs);
  const others = b.shards && new Set(b.shards);
  const shards = a.shards?.filter((shard) => others?.has(shard) ?? true) ?? b.shards;
  return fromMs > toMs || shards?.length === 0 ? [] : [{ fromMs, toMs, shards }];
}

function bounded(regions: Region[]): Region[] {
  return regions.length > MAX_REGIONS ? [cover(regions)] : regions;
}
