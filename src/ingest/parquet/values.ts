import { bitWidth, writeRuns } from './integers.ts';
import type { Output } from './output.ts';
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
  readonly dictionary?: { readonly size: number; write(out: Output): void };
  write(out: Output, from: number, to: number): void;
  /** Of at least one value. Undefined where there is no order: with a NaN among them. */
  bounds(from: number, to: number): Bounds | undefined;
}

/** Values as indexes into a list of the distinct ones. */
export interface Indexed {
  readonly indexes: Int32Array;
  /** For each entry of the list, the first value that has it. */
  readonly firsts: Int32Array;
}

export function dictionaryCoded(
  { indexes, firsts }: Indexed,
  writePlain: (out: Output, index: number) => void,
): Omit<Values, 'bounds'> {
  const width = indexWidth(firsts.length);
  return {
    encoding: 'RLE_DICTIONARY',
    byteSize: (indexes.length * width) / 8,
    dictionary: {
      size: firsts.length,
      write(out) {
        for (const index of firsts) writePlain(out, index);
      },
    },
    write(out, from, to) {
      out.reserve(1);
      out.byte(width);
      writeRuns(out, indexes, from, to, width);
    },
  };
}

/** Small indexes are kept from straddling bytes, so that zstd can see which are the common ones. */
function indexWidth(size: number): number {
  const needed = bitWidth(size - 1);
  return [1, 2, 4, 8].find((width) => width >= needed) ?? needed;
}
