import type { Address, Encoder } from './encoder.ts';
import { bitWidth } from './levels.ts';
import type { Encoding } from './structures.ts';

export type Bound = number | bigint | Uint8Array;

export interface Bounds {
  readonly min: Bound;
  readonly max: Bound;
}

/** The values of one column chunk that are not null, and the encoding chosen for them. */
export interface Values {
  readonly encoding: Encoding;
  /** Roughly what they take when encoded, for sizing pages. */
  readonly byteSize: number;
  readonly dictionary?: { readonly size: number; readonly write: () => void };
  write(first: number, count: number): void;
  /** Of at least one value. Undefined where there is no order: with a NaN among them. */
  bounds(first: number, count: number): Bounds | undefined;
}

/** Values as indexes into a list of the distinct ones. */
export interface Indexed {
  readonly indexes: Address;
  readonly count: number;
  readonly entries: Address;
  readonly size: number;
}

export function dictionaryCoded(
  { loops }: Encoder,
  { indexes, count: all, size }: Indexed,
  writeEntries: () => void,
): Omit<Values, 'bounds'> {
  const width = indexWidth(size);
  return {
    encoding: 'RLE_DICTIONARY',
    byteSize: (all * width) / 8,
    dictionary: { size, write: writeEntries },
    write: (first, count) => loops.writeIndexes(indexes + first * 4, count, width),
  };
}

/** Small indexes are kept from straddling bytes, so that zstd can see which are the common ones. */
function indexWidth(size: number): number {
  const needed = bitWidth(size - 1);
  return [1, 2, 4, 8].find((width) => width >= needed) ?? needed;
}
