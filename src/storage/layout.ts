// Version 1 of the file layout, which docs/storage.md describes. The catalog holds each file's
// whole path, so a later layout can live beside this one.
import { randomUUID } from 'node:crypto';
import { HOUR_MS } from '../units.ts';

/** A file that is not committed this long after it was written must be given up. */
export const MAX_UNCOMMITTED_MS = 6 * HOUR_MS;

/** How old a file that the catalog does not know must be before it is removed. */
export const ORPHAN_GRACE_MS = 24 * HOUR_MS;

export const LAYOUT_ROOT = 'v1/';

export interface TablePlace {
  readonly projectUuid: string;
  readonly tableUuid: string;
}

interface PartitionPlace extends TablePlace {
  readonly kind: 'rows' | 'rejects';
  readonly minTimeMs: number;
}

/** The folder of all of a table's files, with a final `/`. */
export function tableFolder({ projectUuid, tableUuid }: TablePlace): string {
  return `${LAYOUT_ROOT}${projectUuid}/${tableUuid}/`;
}

/** A path that has never been used. */
export function newPartitionPath(place: PartitionPlace): string {
  const [day, time] = new Date(place.minTimeMs).toISOString().split('T') as [string, string];
  const name = `${time.slice(0, 8).replaceAll(':', '')}-${randomUUID()}.parquet`;
  return `${tableFolder(place)}${place.kind}/${day}/${name}`;
}

const PARTITION_PATH = /\/(rows|rejects)\/[-+\d]+\/\d{6}-[-\da-f]{36}\.parquet$/;

/** Tells our files from whatever else someone has put in a table's folder. */
export function isPartitionPath(path: string): boolean {
  return PARTITION_PATH.test(path);
}
