// Thrift's compact protocol, in which a Parquet footer is written. Every field is kept with its
// wire type, so a footer can be edited and written back with no knowledge of the rest of it.

export const WIRE = { true: 1, false: 2, byte: 3, double: 7, binary: 8, list: 9, struct: 12 };

/** A byte and a double stay as their bytes. The value of a boolean field is in its type. */
type ThriftValue = bigint | Buffer | ThriftList | ThriftStruct | undefined;

export interface ThriftList {
  readonly type: number;
  readonly items: ThriftValue[];
}

/** By field id. */
export type ThriftStruct = Map<number, { readonly type: number; value: ThriftValue }>;

const INTEGERS = [4, 5, 6];
const LONG_LIST = 15;

export function decodeStruct(bytes: Buffer): ThriftStruct {
  return new Decoder(bytes).struct();
}

export function encodeStruct(struct: ThriftStruct): Buffer {
  const out: number[] = [];
  writeStruct(out, struct);
  return Buffer.from(out);
}

class Decoder {
  readonly #bytes: Buffer;
  #at = 0;

  constructor(bytes: Buffer) {
    this.#bytes = bytes;
  }

  struct(): ThriftStruct {
    const struct: ThriftStruct = new Map();
    for (let id = 0, header = this.#byte(); header !== 0; header = this.#byte()) {
      id = header >> 4 === 0 ? Number(this.#integer()) : id + (header >> 4);
      const type = header & 0xf;
      struct.set(id, { type, value: type < WIRE.byte ? undefined : this.#value(type) });
    }
    return struct;
  }

  #value(type: number): ThriftValue {
    if (INTEGERS.includes(type)) return this.#integer();
    if (type <= WIRE.byte) return this.#take(1);
    if (type === WIRE.double) return this.#take(8);
    if (type === WIRE.binary) return this.#take(Number(this.#varint()));
    if (type === WIRE.list) return this.#list();
    if (type === WIRE.struct) return this.struct();
    throw new Error(`a Parquet footer holds the unexpected Thrift type ${type}`);
  }

  #list(): ThriftList {
    const header = this.#byte();
    const length = header >> 4 === LONG_LIST ? Number(this.#varint()) : header >> 4;
    const type = header & 0xf;
    return { type, items: Array.from({ length }, () => this.#value(type)) };
  }

  #integer(): bigint {
    const zigzag = this.#varint();
    return (zigzag >> 1n) ^ -(zigzag & 1n);
  }

  #varint(): bigint {
    for (let value = 0n, shift = 0n; ; shift += 7n) {
      const byte = this.#byte();
      value |= BigInt(byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
  }

  #byte(): number {
    return this.#bytes.readUInt8(this.#at++);
  }

  #take(length: number): Buffer {
    return this.#bytes.subarray(this.#at, (this.#at += length));
  }
}

function writeStruct(out: number[], struct: ThriftStruct): void {
  let lastId = 0;
  for (const [id, { type, value }] of [...struct].sort(([left], [right]) => left - right)) {
    if (id - lastId <= 15) out.push(((id - lastId) << 4) | type);
    else writeVarint(out, BigInt(id * 2), type);
    writeValue(out, type, value);
    lastId = id;
  }
  out.push(0);
}

function writeValue(out: number[], type: number, value: ThriftValue): void {
  if (value === undefined) return;
  if (typeof value === 'bigint') writeVarint(out, (value << 1n) ^ (value >> 63n));
  else if (value instanceof Map) writeStruct(out, value);
  else if (Buffer.isBuffer(value)) {
    if (type === WIRE.binary) writeVarint(out, BigInt(value.length));
    for (const byte of value) out.push(byte);
  } else {
    const { length } = value.items;
    if (length < LONG_LIST) out.push((length << 4) | value.type);
    else writeVarint(out, BigInt(length), (LONG_LIST << 4) | value.type);
    for (const item of value.items) writeValue(out, value.type, item);
  }
}

function writeVarint(out: number[], value: bigint, header?: number): void {
  if (header !== undefined) out.push(header);
  let rest = value;
  for (; rest >= 0x80n; rest >>= 7n) out.push(Number(rest & 0x7fn) | 0x80);
  out.push(Number(rest));
}
