import type { BytesColumn } from './bytes-column.ts';
import { grown } from './bytes.ts';
import type { Field } from './column-type.ts';
import { createColumn, type Column } from './column.ts';

const FIRST_CAPACITY = 64;
const HEADROOM = 1.1;
// A spare is dropped when it is this much larger than needed, so memory follows a falling load.
const MAX_SLACK = 3;

/** Rows in columns. A row is never moved: one that is rejected or filtered is marked dropped. */
export class Batch {
  readonly fields: readonly Field[];
  /** In the order of `fields`. */
  readonly columns: readonly Column[];
  /** Counts dropped rows too. */
  rowCount = 0;
  /** 1 for a row that must not be stored. */
  dropped: Uint8Array = new Uint8Array(0);
  /** Rows from here on are all nulls. */
  #writableRows = 0;
  /** Set from `successor` until `release`. */
  #next: Batch | undefined;
  /** The batch before this one, once it has been released. */
  #spare: Batch | undefined;

  constructor(fields: readonly Field[]) {
    this.fields = fields;
    this.columns = fields.map((field) => createColumn(field.type));
  }

  get byteSize(): number {
    return this.columns.reduce((sum, column) => sum + column.byteSize(this.rowCount), 0);
  }

  /**
   * An empty batch with room for about as much as this one. Under a steady load two batches take
   * turns: fresh ones would cost page faults, and full garbage collections to free the old.
   */
  successor(): Batch {
    const spare = this.#spare;
    const fits = spare !== undefined && spare.#reservedBytes <= this.byteSize * MAX_SLACK;
    this.#spare = undefined;
    return (this.#next = fits ? spare.#cleared() : this.#emptyCopy());
  }

  /** Says that nothing will read it again, so that its memory may be written over. */
  release(): void {
    if (this.#next !== undefined && this.#next.#next === undefined) this.#next.#spare = this;
    this.#next = undefined;
  }

  /** Adds `count` rows of nulls, and returns the index of the first. */
  addRows(count: number): number {
    this.makeRoom(count);
    this.rowCount += count;
    return this.rowCount - count;
  }

  /** Lets the next `count` rows be written before they are added. */
  makeRoom(count: number): void {
    this.#writableRows = Math.max(this.#writableRows, this.rowCount + count);
    if (this.rowCount + count <= this.dropped.length) return;
    this.#reserve(Math.max(FIRST_CAPACITY, this.dropped.length * 2, this.rowCount + count));
  }

  /** Takes back the rows from `rowCount` on. What they put in dictionaries stays there, unused. */
  truncate(rowCount: number): void {
    for (const column of this.columns) {
      for (let row = rowCount; row < this.#writableRows; row++) column.setNull(row);
    }
    this.dropped.fill(0, rowCount, this.rowCount);
    this.rowCount = this.#writableRows = rowCount;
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

  get #reservedBytes(): number {
    return this.columns.reduce((sum, column) => sum + column.reservedBytes, 0);
  }

  #cleared(): this {
    for (const column of this.columns) column.clear();
    this.dropped.fill(0);
    this.rowCount = this.#writableRows = 0;
    this.#spare = undefined;
    return this;
  }

  #emptyCopy(): Batch {
    const copy = new Batch(this.fields);
    copy.#reserve(Math.ceil(this.rowCount * HEADROOM));
    this.columns.forEach((column, index) => {
      if (column.layout !== 'bytes') return;
      (copy.columns[index] as BytesColumn).dictionary.reserveLike(column.dictionary, HEADROOM);
    });
    return copy;
  }

  #reserve(capacity: number): void {
    this.dropped = grown(this.dropped, capacity);
    for (const column of this.columns) column.reserve(capacity);
  }
}
