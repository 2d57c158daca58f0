// Takes chosen values out of a column, and into the encoder's memory.
import { asBuffer } from '../../columns/bytes.ts';
import type { Address, Encoder } from './encoder.ts';

// Copying a span whole is so much faster than picking from it that some waste is fine.
const MAX_SPAN_FOR_EACH_ITEM = 16;

/** Places in a column, all of which lie from `start` up to `end`. */
export interface Items {
  /** Of a list of 32-bit indexes. */
  readonly address: Address;
  readonly count: number;
  readonly start: number;
  readonly end: number;
}

export function loadItems(encoder: Encoder, indexes: Uint32Array): Items {
  const address = encoder.load(indexes);
  return { address, count: indexes.length, ...rangeOf(encoder, address, indexes.length) };
}

/** Of a list of 32-bit indexes or ids. */
export function rangeOf(
  encoder: Encoder,
  list: Address,
  count: number,
): Pick<Items, 'start' | 'end'> {
  if (count === 0) return { start: 0, end: 0 };
  const result = encoder.loops.allocate(8);
  encoder.loops.findRange(list, count, result);
  const { view } = encoder.bytes;
  return { start: view.getUint32(result, true), end: view.getUint32(result + 4, true) + 1 };
}

/** False when the items are few and far between, as those of one shard among hundreds are. */
export function isDense({ count, start, end }: Omit<Items, 'address'>): boolean {
  return end - start <= count * MAX_SPAN_FOR_EACH_ITEM;
}

/** The items' values in order. `column` has one of `width` bytes for each row. */
export function gather(
  encoder: Encoder,
  column: ArrayBufferView,
  width: 1 | 4 | 8,
  items: Items,
): Address {
  const { address, count, start, end } = items;
  if (!isDense(items)) return pick(encoder, column, width, items);
  const span = asBuffer(column).subarray(start * width, end * width);
  return encoder.loops.gather(encoder.load(span), start, width, address, count);
}

function pick(encoder: Encoder, column: ArrayBufferView, width: number, items: Items): Address {
  const target = encoder.loops.allocate(items.count * width);
  const source = new DataView(column.buffer, column.byteOffset);
  const { view } = encoder.bytes;
  for (let index = 0, to = target; index < items.count; index++, to += width) {
    const from = view.getUint32(items.address + index * 4, true) * width;
    if (width === 1) view.setUint8(to, source.getUint8(from));
    else view.setInt32(to, source.getInt32(from));
    if (width === 8) view.setInt32(to + 4, source.getInt32(from + 4));
  }
  return target;
}
