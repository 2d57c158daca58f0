// Which partitions to merge. Pure, so that every merger comes to the same plan.
import type { Partition } from '../catalog/catalog.ts';
import { DAY_MS, HOUR_MS, MIB, MINUTE_MS } from '../units.ts';

interface Tier {
  readonly widthMs: number;
  /** How long after its end a window is taken to have had its rows. */
  readonly settleMs: number;
  /** Before compression. */
  readonly maxBytes: number;
}

/** Narrowest first. Windows are aligned to the epoch, so each lies within one of the next tier. */
const TIERS: readonly Tier[] = [
  { widthMs: 5 * MINUTE_MS, settleMs: 0, maxBytes: 256 * MIB },
  { widthMs: HOUR_MS, settleMs: 10 * MINUTE_MS, maxBytes: 512 * MIB },
  { widthMs: DAY_MS, settleMs: HOUR_MS, maxBytes: 1024 * MIB },
];

export const MAX_INPUTS = 500;

// Nulls and repeats take almost no bytes in a file, and still have to be sorted.
const MAX_ROWS = 20_000_000;
const MAX_VALUES = 200_000_000;

/** Cheap enough to rewrite for the sake of any neighbour. */
const SMALL_BYTES = 4 * MIB;

interface Window {
  readonly key: string;
  readonly maxBytes: number;
}

/** Each group is to become one file. Shards are never mixed. */
export function planMerges(
  partitions: readonly Partition[],
  nowMs: number,
  columnCount = 1,
): Partition[][] {
  const maxRows = Math.min(MAX_ROWS, MAX_VALUES / columnCount);
  const windows = Map.groupBy(partitions, (partition) =>
    JSON.stringify([windowOf(partition, nowMs).key, partition.shard, partition.primaryColumn]),
  );
  return [...windows.values()]
    .flatMap((members) => pack(members, windowOf(members[0]!, nowMs).maxBytes, maxRows))
    .map(withoutGiants)
    .filter((group) => group.length > 1);
}

/** The widest settled window that holds the partition, or else the narrowest that does. */
function windowOf({ minTimeMs, maxTimeMs }: Partition, nowMs: number): Window {
  const indexIn = (widthMs: number): number => Math.floor(minTimeMs / widthMs);
  const endIn = ({ widthMs }: Tier): number => (indexIn(widthMs) + 1) * widthMs;
  const holding = TIERS.filter((tier) => maxTimeMs < endIn(tier));
  const tier = holding.findLast((one) => endIn(one) + one.settleMs <= nowMs) ?? holding[0];
  if (tier) return { key: `${tier.widthMs} ${indexIn(tier.widthMs)}`, maxBytes: tier.maxBytes };
  // One that crosses midnight goes with others about as wide that begin about as early.
  const widthMs = DAY_MS * 2 ** Math.ceil(Math.log2(Math.max(1, (maxTimeMs - minTimeMs) / DAY_MS)));
  return { key: `across ${widthMs} ${indexIn(widthMs)}`, maxBytes: TIERS.at(-1)!.maxBytes };
}

/** Fills groups in order of time, so that the files of a busy window hardly overlap. */
function pack(members: readonly Partition[], maxBytes: number, maxRows: number): Partition[][] {
  const groups: Partition[][] = [[]];
  let bytes = 0;
  let rows = 0;
  for (const partition of members.toSorted(byTime)) {
    // Half full is full enough, and must not come between small neighbours.
    if (partition.memSize > maxBytes / 2 || partition.rows > maxRows / 2) continue;
    bytes += partition.memSize;
    rows += partition.rows;
    if (bytes > maxBytes || rows > maxRows || groups.at(-1)!.length === MAX_INPUTS) {
      groups.push([]);
      bytes = partition.memSize;
      rows = partition.rows;
    }
    groups.at(-1)!.push(partition);
  }
  return groups;
}

/**
 * A large file is rewritten only to grow by half, so a trickle of late rows costs each row a
 * number of rewrites that is logarithmic, not one for each pass.
 */
function withoutGiants(group: readonly Partition[]): Partition[] {
  const kept = group.toSorted((left, right) => left.memSize - right.memSize);
  let bytes = kept.reduce((sum, { memSize }) => sum + memSize, 0);
  while (kept.length > 0) {
    const largest = kept.at(-1)!.memSize;
    if (largest <= SMALL_BYTES || bytes >= largest * 1.5) break;
    bytes -= largest;
    kept.pop();
  }
  return kept.sort(byTime);
}

function byTime(left: Partition, right: Partition): number {
  return left.minTimeMs - right.minTimeMs || (left.path < right.path ? -1 : 1);
}
