// The only code that deletes a file which it did not write. Each step can be cut off and repeated.
import type { Catalog, DeletedTable } from '../catalog/catalog.ts';
import {
  ORPHAN_GRACE_MS,
  isPartitionPath,
  tableFolder,
  type TablePlace,
} from '../storage/layout.ts';
import type { Storage } from '../storage/storage.ts';

/** A query that has chosen its files can read them for this long, whatever `reaper` says. */
const READER_GRACE_MS = 15 * 60_000;

const REMOVALS_AT_ONCE = 8;
const LISTED_AT_ONCE = 1000;

export interface RemovalTools {
  readonly catalog: Catalog;
  readonly storage: Storage;
  readonly signal: AbortSignal;
  readonly nowMs: number;
}

/** Removes the files of the partitions that have been inactive for `reaperMs`, and counts them. */
export function reap(tools: RemovalTools, tableUuid: string, reaperMs: number): Promise<number> {
  return removeInactive(tools, tableUuid, tools.nowMs - Math.max(reaperMs, READER_GRACE_MS));
}

/**
 * Removes old files that the catalog does not know, and counts them. Only the folder of a table
 * that the catalog does know is searched, so a wrong or empty catalog removes nothing.
 */
export async function removeOrphans(tools: RemovalTools, place: TablePlace): Promise<number> {
  return removeUnknown(tools, place, tools.nowMs - ORPHAN_GRACE_MS);
}

/** Frees a deleted table's files once its reaper time has passed, and counts them. */
export async function removeDeletedTable(
  tools: RemovalTools,
  { uuid, projectUuid, deletedMs, reaperMs }: DeletedTable,
): Promise<number> {
  const { catalog, nowMs } = tools;
  if (nowMs < deletedMs + Math.max(reaperMs, READER_GRACE_MS)) return 0;
  await catalog.upkeep.expirePartitions(uuid, Infinity);
  const removed =
    (await removeInactive(tools, uuid, Infinity)) +
    (await removeUnknown(tools, { projectUuid, tableUuid: uuid }, Infinity));
  // Until then, a writer that has not heard of the deletion may leave another file.
  if (nowMs >= deletedMs + ORPHAN_GRACE_MS) await catalog.upkeep.forgetTable(uuid);
  return removed;
}

async function removeInactive(
  tools: RemovalTools,
  tableUuid: string,
  beforeMs: number,
): Promise<number> {
  for (let removed = 0; ;) {
    const paths = await tools.catalog.upkeep.inactivePaths(tableUuid, beforeMs);
    if (paths.length === 0) return removed;
    await removeFiles(tools, paths);
    await tools.catalog.upkeep.forgetPartitions(paths);
    removed += paths.length;
  }
}

async function removeUnknown(
  tools: RemovalTools,
  place: TablePlace,
  beforeMs: number,
): Promise<number> {
  const suspects: string[] = [];
  let removed = 0;
  const settle = async (): Promise<void> => {
    const orphans = await tools.catalog.upkeep.abandon(place.tableUuid, suspects.splice(0));
    await removeFiles(tools, orphans);
    removed += orphans.length;
  };
  for await (const { path, modifiedMs } of tools.storage.list(tableFolder(place))) {
    tools.signal.throwIfAborted();
    if (modifiedMs < beforeMs && isPartitionPath(path)) suspects.push(path);
    if (suspects.length === LISTED_AT_ONCE) await settle();
  }
  await settle();
  return removed;
}

async function removeFiles({ storage, signal }: RemovalTools, paths: string[]): Promise<void> {
  for (let start = 0; start < paths.length; start += REMOVALS_AT_ONCE) {
    signal.throwIfAborted();
    const batch = paths.slice(start, start + REMOVALS_AT_ONCE);
    await Promise.all(batch.map((path) => storage.remove(path)));
  }
}
