import { grown } from './bytes.ts';
import type { Field } from './column-type.ts';
import { createColumn, type Column } from './column.ts';

const FIRST_CAPACITY = 64;

/** Rows in columns. A row is never moved: one that is rejected or filtered is marked dropped. */
export class Batch {
  readonly fields: readonly Field[];
  /** In the order of `fields`. */
  readonly columns: readonly Column[];
  /** Counts dropped rows too. */
  rowCount = 0;
  /** 1 for a row that must not be stored. */
  dropped: Uint8Array = new Uint8Array(0);

  constructor(fields: readonly Field[]) {
    this.fields = fields;
    this.columns = fields.map((field) => createColumn(field.type));
  }

  get byteSize(): number {
    return this.columns.reduce((sum, column) => sum + column.byteSize(this.rowCount), 0);
  }

  /** Adds `count` rows of nulls, and returns the index of the first. */
  addRows(count: number): number {
    const first = this.rowCount;
    this.rowCount += count;
    if (this.rowCount > this.dropped.length) this.#grow();
    return first;
  }

  /** Takes back the rows from `rowCount` on. What they put in dictionaries stays there, unused. */
  truncate(rowCount: number): void {
    for (const column of this.columns) {
      for (let row = rowCount; row < this.rowCount; row++) column.setNull(row);
    }
    this.dropped.fill(0, rowCount, this.rowCount);
    this.rowCount = rowCount;
  }

  /** The rows from `first` on that are not dropped, in order. */
  liveRows(first = 0): Uint32Array {
    const rows = new Uint32Array(this.rowCount - first);
    let count = 0;
    for (let row = first; row < this.rowCount; row++) {
      if (this.dropped[row] === 0) rows[count++] = row;
    }
    return rows.subarray(0, count);
  }

  #grow(): void {
    const capacity = Math.max(FIRST_CAPACITY, this.dropped.length * 2, this.rowCount);
    this.dropped = grown(this.dropped, capacity);
    for (const column of this.columns) column.reserve(capacity);
  }
}
