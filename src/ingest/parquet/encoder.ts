import { constants, zstdCompressSync } from 'node:zlib';
import { asBuffer, Bytes } from '../../columns/bytes.ts';
import { MIB } from '../../units.ts';
import { instantiate, type WasmMemory } from '../../wasm.ts';

// Enough for a row group of ordinary values. Pages that are not touched cost nothing.
const FIRST_MEMORY_BYTES = 32 * MIB;
// Its memory cannot shrink, so an encoder that has met a huge column is replaced.
const MAX_KEPT_BYTES = 128 * MIB;
const MIN_CHUNK_BYTES = 1024;

/** A place in the encoder's memory. */
export type Address = number;

/** What assembly/index.ts exports, and describes. A boolean comes out as 1 or 0. */
interface Loops {
  reset(): void;
  allocate(bytes: number): Address;
  startOutput(): void;
  outputStart(): Address;
  outputEnd(): Address;

  findRange(list: Address, count: number, result: Address): void;
  gather(span: Address, first: number, width: number, rows: Address, count: number): Address;
  findPresent(marks: Address, width: number, rows: Address, count: number, bits: Address): number;
  writeAllPresent(slots: number): void;
  writeBits(bits: Address, slots: number): number;

  writeLevels(values: Address, count: number, width: number): void;
  writeIndexes(values: Address, count: number, width: number): void;
  writeDeltas(values: Address, count: number): void;

  toIntegers(values: Address, count: number): void;
  rises(values: Address, count: number): number;
  findBounds(values: Address, count: number, order: number, result: Address): number;
  findRepeats(
    values: Address,
    count: number,
    maxSize: number,
    entries: Address,
    indexes: Address,
  ): number;
  writePlain(values: Address, count: number, size: number): void;

  renumber(
    ids: Address,
    count: number,
    firstId: number,
    idCount: number,
    entries: Address,
    indexes: Address,
  ): number;
  keepDistinct(
    indexes: Address,
    count: number,
    entries: Address,
    size: number,
    seen: Address,
    ids: Address,
  ): number;
  sizeOf(ends: Address, ids: Address, count: number): number;
  findExtremes(heap: Address, ends: Address, ids: Address, count: number, result: Address): void;
  listLengths(ends: Address, ids: Address, count: number, lengths: Address): void;
  writeStrings(heap: Address, ends: Address, ids: Address, count: number): void;
  writeEntries(heap: Address, ends: Address, ids: Address, count: number): void;
}

/** A compressed page. */
export interface Body {
  readonly bytes: Buffer;
  readonly plainSize: number;
}

/**
 * The compiled loops, with the memory that they work in. A column chunk first allocates all that it
 * needs there, and then writes its pages one by one.
 */
export class Encoder {
  readonly loops: Loops;
  readonly #memory: WasmMemory;
  #bytes: Bytes;

  constructor() {
    const { exports, memory } = instantiate<Loops>('parquet-encoder', FIRST_MEMORY_BYTES);
    this.loops = exports;
    this.#memory = memory;
    this.#bytes = new Bytes(Buffer.from(memory.buffer));
  }

  /** All of the memory. It holds only until a loop next allocates or writes. */
  get bytes(): Bytes {
    // When the memory grows, the views of it become empty.
    if (this.#bytes.buffer.length === 0) this.#bytes = new Bytes(Buffer.from(this.#memory.buffer));
    return this.#bytes;
  }

  /** Copies an array in. */
  load(array: ArrayBufferView): Address {
    const address = this.loops.allocate(array.byteLength);
    this.bytes.buffer.set(asBuffer(array), address);
    return address;
  }

  /**
   * Compresses what has been written. A page takes a few milliseconds; on another thread it would
   * need a copy of its own, and those copies cost more in garbage collection.
   */
  takePage(): Body {
    const plain = this.bytes.buffer.subarray(this.loops.outputStart(), this.loops.outputEnd());
    const bytes = zstdCompressSync(plain, {
      params: { [constants.ZSTD_c_compressionLevel]: 1 },
      pledgedSrcSize: plain.length,
      chunkSize: Math.max(MIN_CHUNK_BYTES, plain.length >> 2),
    });
    this.loops.startOutput();
    return { bytes, plainSize: plain.length };
  }
}

let shared: Encoder | undefined;

/** Lends the one encoder to work that does not wait, so that every file can share it. */
export function withEncoder<T>(work: (encoder: Encoder) => T): T {
  const encoder = (shared ??= new Encoder());
  encoder.loops.reset();
  try {
    return work(encoder);
  } finally {
    if (encoder.bytes.buffer.length > MAX_KEPT_BYTES) shared = undefined;
  }
}
