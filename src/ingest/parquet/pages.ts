import { MIB } from '../../units.ts';
import { bytesValues } from './bytes-values.ts';
import type { Body, Encoder } from './encoder.ts';
import { flatLevels } from './flat-levels.ts';
import type { Items } from './items.ts';
import { ROW_STEP } from './levels.ts';
import { nestedLevels } from './nested-levels.ts';
import { numberValues } from './number-values.ts';
import type { Leaf } from './schema.ts';
import { loadStrings } from './strings.ts';
import type { Encoding } from './structures.ts';
import type { Bounds, Values } from './values.ts';

const PAGE_ROWS = 1 << 15;
const PAGE_BYTES = MIB;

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

export function encodePages(encoder: Encoder, leaf: Leaf, rows: Uint32Array): Pages {
  const levels =
    leaf.parents.length === 0
      ? flatLevels(encoder, leaf.column, rows)
      : nestedLevels(encoder, leaf, rows);
  const values = valuesOf(encoder, leaf, levels.items);
  const fitting = (rows.length * PAGE_BYTES) / values.byteSize;
  const pageRows = Math.min(PAGE_ROWS, Math.ceil(fitting / ROW_STEP) * ROW_STEP);
  const data: DataPage[] = [];
  for (let firstRow = 0, first = 0; firstRow < rows.length; firstRow += pageRows) {
    const { slots, values: count } = levels.writePage(Math.min(pageRows, rows.length - firstRow));
    values.write(first, count);
    const body = encoder.takePage();
    const bounds = leaf.index && count > 0 ? values.bounds(first, count) : undefined;
    data.push({ body, firstRow, slots, nulls: slots - count, bounds });
    first += count;
  }
  values.dictionary?.write();
  const dictionary = values.dictionary && {
    body: encoder.takePage(),
    size: values.dictionary.size,
  };
  return { encoding: values.encoding, dictionary, data };
}

function valuesOf(encoder: Encoder, { column, element }: Leaf, items: Items): Values {
  if (column.layout !== 'bytes') {
    return numberValues(encoder, column, items, element.type === 'INT32' ? 4 : 8);
  }
  const strings = loadStrings(encoder, column, items);
  return bytesValues(encoder, strings, element.type === 'FIXED_LEN_BYTE_ARRAY');
}
