// Finds the columns in a result in the Native format, without copying them. It knows only the few
// types that a query can cast everything to.
import { Bytes } from '../columns/bytes.ts';
import { parseEngineType, type EngineType } from './native-types.ts';

const WIDTHS = { Bool: 1, UInt32: 4, Int64: 8, UInt64: 8, Float64: 8, DateTime64: 8 } as const;

export type NativeColumn = {
  /** 1 for a null. Undefined when there can be none. */
  readonly nulls: Uint8Array | undefined;
} & (
  | { readonly type: keyof typeof WIDTHS; readonly view: DataView }
  | {
      readonly type: 'String';
      readonly bytes: Bytes;
      readonly starts: Int32Array;
      readonly ends: Int32Array;
    }
  /** An array, or with `keys` a map. Row `i` has the items from `ends[i]` to `ends[i + 1]`. */
  | {
      readonly type: 'Nested';
      readonly ends: Int32Array;
      readonly keys: NativeColumn | undefined;
      readonly values: NativeColumn;
    }
);

export interface NativeBlock {
  readonly rowCount: number;
  readonly columns: readonly NativeColumn[];
}

export function readNative(buffer: Buffer): NativeBlock[] {
  const reader = new NativeReader(buffer);
  const blocks: NativeBlock[] = [];
  while (!reader.done) blocks.push(reader.block());
  return blocks;
}

class NativeReader {
  readonly #bytes: Bytes;
  #at = 0;

  constructor(buffer: Buffer) {
    this.#bytes = new Bytes(buffer);
  }

  get done(): boolean {
    return this.#at === this.#bytes.buffer.length;
  }

  block(): NativeBlock {
    const length = this.#varint();
    const rowCount = this.#varint();
    const columns = Array.from({ length }, () => {
      // The name: callers know their columns by position.
      this.#take(this.#varint());
      return this.#column(parseEngineType(this.#take(this.#varint()).toString()), rowCount);
    });
    return { rowCount, columns };
  }

  #column({ name, nullable, inner }: EngineType, count: number): NativeColumn {
    const nulls = nullable ? this.#take(count) : undefined;
    if (name === 'String') return { type: name, nulls, ...this.#strings(count) };
    if (inner.length > 0) {
      const offsets = this.#take(count * 8);
      const ends = new Int32Array(count + 1);
      for (let row = 0; row < count; row++) ends[row + 1] = offsets.readInt32LE(row * 8);
      const keys = name === 'Map' ? this.#column(inner[0]!, ends[count]!) : undefined;
      const values = this.#column(inner.at(-1)!, ends[count]!);
      return { type: 'Nested', nulls, ends, keys, values };
    }
    if (!Object.hasOwn(WIDTHS, name)) throw new Error(`the Native type ${name} cannot be read`);
    const type = name as keyof typeof WIDTHS;
    return { type, nulls, view: new Bytes(this.#take(count * WIDTHS[type])).view };
  }

  #strings(count: number): { bytes: Bytes; starts: Int32Array; ends: Int32Array } {
    const starts = new Int32Array(count);
    const ends = new Int32Array(count);
    for (let row = 0; row < count; row++) {
      const length = this.#varint();
      starts[row] = this.#at;
      ends[row] = this.#at += length;
    }
    return { bytes: this.#bytes, starts, ends };
  }

  #varint(): number {
    let value = 0;
    for (let shift = 0; ; shift += 7) {
      const byte = this.#bytes.view.getUint8(this.#at++);
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
  }

  #take(length: number): Buffer {
    const taken = this.#bytes.buffer.subarray(this.#at, (this.#at += length));
    if (taken.length < length) throw new Error('the Native block is cut short');
    return taken;
  }
}
