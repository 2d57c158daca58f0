import type { NestedColumn } from '../../columns/column.ts';
import type { Encoder } from './encoder.ts';
import { loadItems } from './items.ts';
import { bitWidth, type Levels } from './levels.ts';
import type { Leaf } from './schema.ts';

/** Slots part of the way down. `items` means something only where `definitions` is the depth. */
interface Slots {
  readonly items: Uint32Array;
  readonly definitions: Int32Array;
  readonly repetitions: Int32Array;
}

/** For a leaf inside arrays or maps. */
export function nestedLevels(
  encoder: Encoder,
  { column, parents, element }: Leaf,
  rows: Uint32Array,
): Levels {
  const top = new Int32Array(rows.length);
  const slots = parents.reduce(descend, { items: rows, definitions: top, repetitions: top });
  const { items, definitions } = slots;
  const depth = parents.length;
  const maxDefinition = element.repetition_type === 'OPTIONAL' ? depth + 1 : depth;
  let count = 0;
  for (let slot = 0; slot < items.length; slot++) {
    if (definitions[slot] !== depth || column.isNull(items[slot]!)) continue;
    definitions[slot] = maxDefinition;
    items[count++] = items[slot]!;
  }
  return {
    items: loadItems(encoder, items.subarray(0, count)),
    writePage: pageWriter(encoder, slots, depth, maxDefinition),
  };
}

/** Each page starts with a row, as a page index needs. */
function pageWriter(
  encoder: Encoder,
  { definitions, repetitions }: Slots,
  depth: number,
  maxDefinition: number,
): Levels['writePage'] {
  const repetitionsAt = encoder.load(repetitions);
  const definitionsAt = encoder.load(definitions);
  let next = 0;
  return (rowCount) => {
    const from = next;
    let to = from;
    let values = 0;
    for (; to < repetitions.length; to++) {
      if (repetitions[to] === 0 && rowCount-- === 0) break;
      if (definitions[to] === maxDefinition) values++;
    }
    encoder.loops.writeLevels(repetitionsAt + from * 4, to - from, bitWidth(depth));
    encoder.loops.writeLevels(definitionsAt + from * 4, to - from, bitWidth(maxDefinition));
    next = to;
    return { slots: to - from, values };
  };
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
