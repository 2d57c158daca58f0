// Helps to take chosen rows out of columns, for work that is done elsewhere.
import type { Column, NestedColumn } from './column.ts';

/** The items of these rows in order, and where each row's end: `ends[0]` is 0. */
export function itemsOf(
  column: NestedColumn,
  rows: Uint32Array,
): { items: Uint32Array; ends: Int32Array } {
  const { starts, lengths } = column;
  const ends = new Int32Array(rows.length + 1);
  for (let index = 0; index < rows.length; index++) {
    ends[index + 1] = ends[index]! + lengths[rows[index]!]!;
  }
  const items = new Uint32Array(ends[rows.length]!);
  for (let index = 0; index < rows.length; index++) {
    let item = starts[rows[index]!]!;
    for (let at = ends[index]!; at < ends[index + 1]!; at++) items[at] = item++;
  }
  return { items, ends };
}

/** The bytes that these rows' values take when each is written out, however many are equal. */
export function valueBytes(column: Column, rows: Uint32Array): number {
  if (column.layout === 'nested') {
    const { items } = itemsOf(column, rows);
    const keys = column.keys === undefined ? 0 : valueBytes(column.keys, items);
    return rows.length * 8 + keys + valueBytes(column.values, items);
  }
  if (column.layout !== 'bytes') return rows.length * 8;
  const { ids } = column;
  const { ends } = column.dictionary;
  let bytes = 0;
  for (let index = 0; index < rows.length; index++) {
    const id = ids[rows[index]!]!;
    if (id !== 0) bytes += ends[id]! - ends[id - 1]!;
  }
  return bytes;
}

/** The first rows, as many as fit in about `maxBytes`, and at least one. */
export function rowsWithin(
  columns: readonly Column[],
  rows: Uint32Array,
  maxBytes: number,
): Uint32Array {
  while (rows.length > 1) {
    const bytes = columns.reduce((sum, column) => sum + valueBytes(column, rows), 0);
    if (bytes <= maxBytes) break;
    rows = rows.subarray(0, Math.max(1, Math.floor((rows.length * maxBytes * 0.9) / bytes)));
  }
  return rows;
}
