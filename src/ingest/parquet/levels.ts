import type { Items } from './items.ts';

/**
 * A leaf's rows as Parquet sees them. There is a slot for each value, null or empty collection.
 * Its definition level says how deep it gets, and its repetition level at which depth it goes on
 * from the slot before (0 starts a row).
 */
export interface Levels {
  /** The places in the leaf's column of the values that are not null. */
  readonly items: Items;
  /** Writes the levels of the next rows. Only the last page may be no multiple of `ROW_STEP`. */
  writePage(rowCount: number): { readonly slots: number; readonly values: number };
}

export const ROW_STEP = 32;

export function bitWidth(max: number): number {
  return 32 - Math.clz32(max);
}
