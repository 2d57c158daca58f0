/** A value as it leaves a column: 64-bit integers as bigint, ip and uuid as their usual text. */
export type StoredValue =
  | null
  | number
  | bigint
  | string
  | Date
  | Uint8Array
  | StoredValue[]
  | Map<StoredValue, StoredValue>;

/**
 * Columns are addressed by row, not appended to, and every row starts as null. A field that a
 * record lacks therefore costs nothing, and a later stage can overwrite a value in place.
 */
export interface ColumnBuffer {
  /** Makes rows below `capacity` writable. It may replace the column's arrays. */
  reserve(capacity: number): void;
  /** Makes every row null again, and keeps the memory. */
  clear(): void;
  isNull(row: number): boolean;
  setNull(row: number): void;
  /** Builds a JavaScript value: for dry runs and rare paths, not for every row. */
  get(row: number): StoredValue;
  /** A function that writes the value now in `row` to other rows, without converting it again. */
  repeater(row: number): (row: number) => void;
  /** The memory that the first `rowCount` rows take. */
  byteSize(rowCount: number): number;
  /** The memory that it holds, used or not. */
  readonly reservedBytes: number;
}
