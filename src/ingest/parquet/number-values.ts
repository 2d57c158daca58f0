import type { Int64Column } from '../../columns/int64-column.ts';
import type { NumberColumn } from '../../columns/number-column.ts';
import type { Address, Encoder } from './encoder.ts';
import { gather, type Items } from './items.ts';
import { DOUBLES, SIGNED, UNSIGNED } from './orders.ts';
import { dictionaryCoded, type Bounds, type Indexed, type Values } from './values.ts';

const MAX_DICTIONARY_SIZE = 1 << 14;
const MIN_USES_OF_ENTRY = 4;
/** Values this close together can be delta-coded, and the deltas' spread still fits 31 bits. */
const MAX_SPREAD = 2 ** 30 - 1;

type Column = NumberColumn | Int64Column;

/** `size` is the bytes that a plain value takes in the file. */
export function numberValues(encoder: Encoder, column: Column, items: Items, size: 4 | 8): Values {
  const { loops } = encoder;
  const values = gather(
    encoder,
    column.layout === 'int64' ? column.words : column.values,
    8,
    items,
  );
  const isInteger = column.type.kind !== 'double';
  if (isInteger && column.layout === 'number') loops.toIntegers(values, items.count);
  const bounds = boundsFinder(encoder, column, values);
  const byteSize = items.count * size;

  // Deltas beat a dictionary on values that only rise, as the primary time does.
  const rises = isInteger && items.count > 0 && loops.rises(values, items.count) === 1;
  const indexed = rises ? undefined : findRepeats(encoder, values, items.count);
  if (indexed !== undefined) {
    const writeEntries = (): void => loops.writePlain(indexed.entries, indexed.size, size);
    return { ...dictionaryCoded(encoder, indexed, writeEntries), bounds };
  }
  if (isInteger && items.count > 0 && suitDeltas(bounds(0, items.count)!, size)) {
    const write: Values['write'] = (first, count) => loops.writeDeltas(values + first * 8, count);
    return { encoding: 'DELTA_BINARY_PACKED', byteSize, write, bounds };
  }
  const write: Values['write'] = (first, count) =>
    loops.writePlain(values + first * 8, count, size);
  return { encoding: 'PLAIN', byteSize, write, bounds };
}

function boundsFinder(encoder: Encoder, column: Column, values: Address): Values['bounds'] {
  const { kind } = column.type;
  const order = kind === 'double' ? DOUBLES : kind === 'uint64' ? UNSIGNED : SIGNED;
  const result = encoder.loops.allocate(16);
  const read = (at: Address): number | bigint => {
    const { view } = encoder.bytes;
    if (order === DOUBLES) return view.getFloat64(at, true);
    if (order === UNSIGNED) return view.getBigUint64(at, true);
    return kind === 'int64' ? view.getBigInt64(at, true) : Number(view.getBigInt64(at, true));
  };
  return (first, count) => {
    if (encoder.loops.findBounds(values + first * 8, count, order, result) === 0) return undefined;
    const [min, max] = [read(result), read(result + 8)];
    // The format wants a zero bound to cover both zeros.
    return order === DOUBLES
      ? { min: min === 0 ? -0 : min, max: max === 0 ? 0 : max }
      : { min, max };
  };
}

/** A delta that crosses the sign bit relies on overflow, which not every reader allows. */
function suitDeltas(bounds: Bounds, size: 4 | 8): boolean {
  const [min, max] = [Number(bounds.min), Number(bounds.max)];
  return Math.max(-min, max) < (size === 4 ? 2 ** 31 : 2 ** 52) && max - min <= MAX_SPREAD;
}

/** Undefined when the values are too varied for a dictionary. */
function findRepeats({ loops }: Encoder, values: Address, count: number): Indexed | undefined {
  const maxSize = Math.min(MAX_DICTIONARY_SIZE, Math.floor(count / MIN_USES_OF_ENTRY));
  if (maxSize === 0) return undefined;
  const entries = loops.allocate(maxSize * 8);
  const indexes = loops.allocate(count * 4);
  const size = loops.findRepeats(values, count, maxSize, entries, indexes);
  return size === 0 ? undefined : { indexes, count, entries, size };
}
