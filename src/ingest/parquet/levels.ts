import type { Output } from './output.ts';

/**
 * A leaf's rows as Parquet sees them. There is a slot for each value, null or empty collection.
 * Its definition level says how deep it gets, and its repetition level at which depth it goes on
 * from the slot before (0 starts a row).
 */
export interface Levels {
  /** The places in the leaf's column of the values that are not null. */
  readonly items: Uint32Array;
  /** Writes the levels of the next rows. Only the last page may be no multiple of `ROW_STEP`. */
  writePage(out: Output, rowCount: number): { readonly slots: number; readonly values: number };
}

export const ROW_STEP = 32;

/** A page's levels have their length before them. */
export function writeWithLength(out: Output, write: () => void): void {
  out.reserve(4);
  const lengthAt = out.length;
  out.int32(0);
  write();
  out.bytes.view.setInt32(lengthAt, out.length - lengthAt - 4, true);
}
