// Outside arrays and maps a slot is a row, and its only level is one bit: whether it has a value.
import type { Encoder } from './encoder.ts';
import { gather, isDense, loadItems } from './items.ts';
import type { Levels } from './levels.ts';
import type { Leaf } from './schema.ts';

export function flatLevels(encoder: Encoder, column: Leaf['column'], rows: Uint32Array): Levels {
  const { loops } = encoder;
  const all = loadItems(encoder, rows);
  const marks = column.layout === 'bytes' ? column.ids : column.present;
  if (isDense(all) && !marks.subarray(all.start, all.end).includes(0)) {
    return {
      items: all,
      writePage(slots) {
        loops.writeAllPresent(slots);
        return { slots, values: slots };
      },
    };
  }
  const width = column.layout === 'bytes' ? 4 : 1;
  const sorted = gather(encoder, marks, width, all);
  let bits = loops.allocate(Math.ceil(all.count / 8));
  return {
    items: { ...all, count: loops.findPresent(sorted, width, all.address, all.count, bits) },
    writePage(slots) {
      const values = loops.writeBits(bits, slots);
      bits += slots / 8;
      return { slots, values };
    },
  };
}
