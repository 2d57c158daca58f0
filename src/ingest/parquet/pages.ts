import { warm } from '../warm.ts';
import { bytesValues } from './bytes-values.ts';
import { takeBody, type Body } from './compress.ts';
import { flatLevels, type RowList } from './flat-levels.ts';
import { ROW_STEP } from './levels.ts';
import { nestedLevels } from './nested-levels.ts';
import { int64Values, numberValues } from './number-values.ts';
import { Output } from './output.ts';
import type { Leaf } from './schema.ts';
import type { Encoding } from './structures.ts';
import type { Bounds, Values } from './values.ts';

const PAGE_ROWS = 1 << 15;
const PAGE_BYTES = 1 << 20;

export interface DataPage {
  readonly body: Body;
  readonly firstRow: number;
  readonly slots: number;
  readonly nulls: number;
  /** Only for an indexed leaf, and a page that has values. */
  readonly bounds: Bounds | undefined;
}

/** One leaf of one row group. */
export interface Pages {
  readonly encoding: Encoding;
  readonly dictionary: { readonly body: Body; readonly size: number } | undefined;
  readonly data: readonly DataPage[];
}

const out = new Output();

/** Does not wait anywhere, which is what lets every file share the encoders' scratch arrays. */
export function encodePages(leaf: Leaf, list: RowList): Pages {
  const { rows } = list;
  if (leaf.parents.length === 0) warmRows(leaf.column, list);
  const levels =
    leaf.parents.length === 0 ? flatLevels(leaf.column, list) : nestedLevels(leaf, rows);
  const values = valuesOf(leaf, levels.items);
  const fitting = (rows.length * PAGE_BYTES) / values.byteSize;
  const pageRows = Math.min(PAGE_ROWS, Math.ceil(fitting / ROW_STEP) * ROW_STEP);
  const data: DataPage[] = [];
  for (let firstRow = 0, from = 0; firstRow < rows.length; firstRow += pageRows) {
    const page = levels.writePage(out, Math.min(pageRows, rows.length - firstRow));
    const to = from + page.values;
    values.write(out, from, to);
    const bounds = leaf.index && to > from ? values.bounds(from, to) : undefined;
    const { slots } = page;
    data.push({ body: takeBody(out), firstRow, slots, nulls: slots - page.values, bounds });
    from = to;
  }
  values.dictionary?.write(out);
  const dictionary = values.dictionary && { body: takeBody(out), size: values.dictionary.size };
  return { encoding: values.encoding, dictionary, data };
}

function warmRows(column: Leaf['column'], { rows, start, end }: RowList): void {
  if (end - start > rows.length * 2) return;
  if (column.layout === 'bytes') warm(column.ids, start, end);
  else if (column.layout === 'int64') warm(column.words, start * 2, end * 2);
  else warm(column.values, start, end);
}

function valuesOf({ column, element }: Leaf, items: Uint32Array): Values {
  switch (column.layout) {
    case 'number':
      return numberValues(column, items, element.type === 'INT32' ? 4 : 8);
    case 'int64':
      return int64Values(column, items);
    case 'bytes':
      return bytesValues(column, items, element.type === 'FIXED_LEN_BYTE_ARRAY');
  }
}
