import type { NestedColumn } from '../../columns/column.ts';
import { scratch } from '../scratch.ts';
import type { Leaf } from './schema.ts';

/**
 * A leaf's rows as Parquet sees them. There is a slot for each value, null or empty collection.
 * Its definition level says how deep it gets, and its repetition level at which depth it goes on
 * from the slot before (0 starts a row). The arrays are on loan, and may be longer than needed.
 */
export interface Levels {
  readonly slots: number;
  readonly definitions: Int32Array;
  readonly maxDefinition: number;
  /** Undefined outside arrays and maps, where each slot is a row. */
  readonly repetitions: Int32Array | undefined;
  /** The places in the leaf's column of the values that are not null. */
  readonly items: Uint32Array;
}

/** Slots part of the way down. `items` means something only where `definitions` is the depth. */
interface Slots {
  readonly items: Uint32Array;
  readonly definitions: Int32Array;
  readonly repetitions: Int32Array;
}

const borrowDefinitions = scratch(Int32Array);
const borrowItems = scratch(Uint32Array);

export function levelsOf(leaf: Leaf, rows: Uint32Array): Levels {
  return leaf.parents.length === 0 ? flatLevels(leaf.column, rows) : nestedLevels(leaf, rows);
}

function flatLevels(column: Leaf['column'], rows: Uint32Array): Levels {
  const definitions = borrowDefinitions(rows.length);
  const items = borrowItems(rows.length);
  const count =
    column.layout === 'bytes'
      ? findIds(column.ids, rows, definitions, items)
      : findPresent(column.present, rows, definitions, items);
  return {
    slots: rows.length,
    definitions,
    maxDefinition: 1,
    repetitions: undefined,
    items: items.subarray(0, count),
  };
}

// These two loops have no branch, since nulls come in no order that a processor could predict.
// They stay apart so that each sees one kind of array.
function findPresent(
  present: Uint8Array,
  rows: Uint32Array,
  definitions: Int32Array,
  items: Uint32Array,
): number {
  let count = 0;
  for (let slot = 0; slot < rows.length; slot++) {
    const row = rows[slot]!;
    items[count] = row;
    count += definitions[slot] = present[row]!;
  }
  return count;
}

function findIds(
  ids: Int32Array,
  rows: Uint32Array,
  definitions: Int32Array,
  items: Uint32Array,
): number {
  let count = 0;
  for (let slot = 0; slot < rows.length; slot++) {
    const row = rows[slot]!;
    items[count] = row;
    count += definitions[slot] = -ids[row]! >>> 31;
  }
  return count;
}

function nestedLevels({ column, parents, element }: Leaf, rows: Uint32Array): Levels {
  const top = new Int32Array(rows.length);
  const { items, definitions, repetitions } = parents.reduce(descend, {
    items: rows,
    definitions: top,
    repetitions: top,
  });
  const depth = parents.length;
  const maxDefinition = element.repetition_type === 'OPTIONAL' ? depth + 1 : depth;
  let count = 0;
  for (let slot = 0; slot < items.length; slot++) {
    if (definitions[slot] !== depth || column.isNull(items[slot]!)) continue;
    definitions[slot] = maxDefinition;
    items[count++] = items[slot]!;
  }
  const slots = items.length;
  return { slots, definitions, maxDefinition, repetitions, items: items.subarray(0, count) };
}

/** Gives each item of each collection a slot. An empty one keeps its single slot. */
function descend(outer: Slots, { starts, lengths }: NestedColumn, depth: number): Slots {
  const lengthAt = (slot: number): number =>
    outer.definitions[slot] === depth ? lengths[outer.items[slot]!]! : 0;
  let total = 0;
  for (let slot = 0; slot < outer.items.length; slot++) total += lengthAt(slot) || 1;
  const items = new Uint32Array(total);
  const definitions = new Int32Array(total).fill(depth + 1);
  const repetitions = new Int32Array(total).fill(depth + 1);
  for (let slot = 0, at = 0; slot < outer.items.length; slot++) {
    const length = lengthAt(slot);
    repetitions[at] = outer.repetitions[slot]!;
    if (length === 0) definitions[at++] = outer.definitions[slot]!;
    for (let item = 0; item < length; item++) items[at++] = starts[outer.items[slot]!]! + item;
  }
  return { items, definitions, repetitions };
}
