import { bytesValues } from './bytes-values.ts';
import { bitWidth, writeRuns } from './integers.ts';
import { levelsOf, type Levels } from './levels.ts';
import { int64Values, numberValues } from './number-values.ts';
import { Output } from './output.ts';
import type { Leaf } from './schema.ts';
import type { Encoding } from './structures.ts';
import type { Bounds, Values } from './values.ts';

const PAGE_ROWS = 1 << 15;
const PAGE_BYTES = 1 << 20;

export interface DataPage {
  readonly body: Buffer;
  readonly firstRow: number;
  readonly slots: number;
  readonly nulls: number;
  /** Only for an indexed leaf, and a page that has values. */
  readonly bounds: Bounds | undefined;
}

/** One leaf of one row group, not yet compressed. */
export interface Pages {
  readonly encoding: Encoding;
  readonly dictionary: { readonly body: Buffer; readonly size: number } | undefined;
  readonly data: readonly DataPage[];
}

const out = new Output();

/** Does not wait anywhere, which is what lets every file share the encoders' scratch arrays. */
export function encodePages(leaf: Leaf, rows: Uint32Array): Pages {
  const levels = levelsOf(leaf, rows);
  const values = valuesOf(leaf, levels.items);
  const pageRows = Math.min(PAGE_ROWS, Math.ceil((rows.length * PAGE_BYTES) / values.byteSize));
  const data: DataPage[] = [];
  for (let firstRow = 0, slot = 0, from = 0; firstRow < rows.length; firstRow += pageRows) {
    const endSlot = slotAfter(levels, slot, pageRows);
    const to =
      endSlot === levels.slots ? levels.items.length : from + valuesIn(levels, slot, endSlot);
    if (levels.repetitions) writeLevels(levels.repetitions, slot, endSlot, leaf.parents.length);
    writeLevels(levels.definitions, slot, endSlot, levels.maxDefinition);
    values.write(out, from, to);
    const bounds = leaf.index && to > from ? values.bounds(from, to) : undefined;
    const slots = endSlot - slot;
    data.push({ body: out.take(), firstRow, slots, nulls: slots - (to - from), bounds });
    slot = endSlot;
    from = to;
  }
  values.dictionary?.write(out);
  const dictionary = values.dictionary && { body: out.take(), size: values.dictionary.size };
  return { encoding: values.encoding, dictionary, data };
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

/** Where a page of so many rows ends. A page index needs each page to start with a row. */
function slotAfter({ repetitions, slots }: Levels, slot: number, rows: number): number {
  if (repetitions === undefined) return Math.min(slot + rows, slots);
  for (; slot < slots; slot++) {
    if (repetitions[slot] === 0 && rows-- === 0) break;
  }
  return slot;
}

function valuesIn(levels: Levels, from: number, to: number): number {
  const { definitions, maxDefinition } = levels;
  if (levels.items.length === levels.slots) return to - from;
  let missing = 0;
  // The sign bit counts without a branch.
  for (let slot = from; slot < to; slot++) missing += (definitions[slot]! - maxDefinition) >>> 31;
  return to - from - missing;
}

function writeLevels(levels: Int32Array, from: number, to: number, maxLevel: number): void {
  out.reserve(4);
  const lengthAt = out.length;
  out.int32(0);
  writeRuns(out, levels, from, to, bitWidth(maxLevel));
  out.bytes.view.setInt32(lengthAt, out.length - lengthAt - 4, true);
}
