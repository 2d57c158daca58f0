// Kafka's wire types. Newer, "flexible" versions of a message give lengths as varints, and end
// each structure with tagged fields. Offsets are numbers: no log comes near 2^53 records.

const UUID_BYTES = 16;
const NO_UUID = Buffer.alloc(UUID_BYTES);

export class WireWriter {
  readonly #flexible: boolean;
  readonly #parts: Buffer[] = [];

  constructor(flexible: boolean) {
    this.#flexible = flexible;
    // kafkajs writes the old request header, which these tags turn into the flexible one.
    this.tags();
  }

  int8(value: number): this {
    return this.#put(1, (buffer) => buffer.writeInt8(value));
  }

  int32(value: number): this {
    return this.#put(4, (buffer) => buffer.writeInt32BE(value));
  }

  int64(value: number): this {
    return this.#put(8, (buffer) => buffer.writeBigInt64BE(BigInt(value)));
  }

  uuid(value: string | null): this {
    this.#parts.push(value === null ? NO_UUID : Buffer.from(value, 'base64url'));
    return this;
  }

  string(value: string): this {
    const bytes = Buffer.from(value);
    if (this.#flexible) this.#varint(bytes.length + 1);
    else this.#put(2, (buffer) => buffer.writeInt16BE(bytes.length));
    this.#parts.push(bytes);
    return this;
  }

  /** An array of structures. Undefined is the protocol's null. */
  structs<T>(items: readonly T[] | undefined, write: (item: T) => void): this {
    const count = items?.length ?? -1;
    if (this.#flexible) this.#varint(count + 1);
    else this.int32(count);
    for (const item of items ?? []) {
      write(item);
      this.tags();
    }
    return this;
  }

  tags(): this {
    return this.#flexible ? this.int8(0) : this;
  }

  finish(): Buffer {
    this.tags();
    return Buffer.concat(this.#parts);
  }

  #varint(value: number): void {
    const bytes: number[] = [];
    for (; value >= 0x80; value >>>= 7) bytes.push((value & 0x7f) | 0x80);
    this.#parts.push(Buffer.from([...bytes, value]));
  }

  #put(size: number, write: (buffer: Buffer) => void): this {
    const buffer = Buffer.allocUnsafe(size);
    write(buffer);
    this.#parts.push(buffer);
    return this;
  }
}

/** Reading past the end throws. */
export class WireReader {
  readonly #buffer: Buffer;
  readonly #flexible: boolean;
  #at = 0;

  constructor(buffer: Buffer, flexible: boolean) {
    this.#buffer = buffer;
    this.#flexible = flexible;
    // The rest of a flexible response header.
    this.#skipTags();
  }

  boolean(): boolean {
    return this.#buffer.readInt8(this.#take(1)) !== 0;
  }

  int16(): number {
    return this.#buffer.readInt16BE(this.#take(2));
  }

  int32(): number {
    return this.#buffer.readInt32BE(this.#take(4));
  }

  int64(): number {
    return readInt64(this.#buffer, this.#take(8));
  }

  /** As Kafka's own tools print it. Null when it is all zeros. */
  uuid(): string | null {
    const bytes = this.#slice(UUID_BYTES);
    return bytes.equals(NO_UUID) ? null : bytes.toString('base64url');
  }

  /** Null comes back empty, here and for bytes and arrays. */
  string(): string {
    return this.#slice(this.#flexible ? this.#varint() - 1 : this.int16()).toString();
  }

  /** A view, not a copy. */
  bytes(): Buffer {
    return this.#slice(this.#length());
  }

  skipInt32s(): void {
    this.#slice(this.#length() * 4);
  }

  structs<T>(read: () => T): T[] {
    const items: T[] = [];
    for (let left = this.#length(); left > 0; left--) {
      items.push(read());
      this.#skipTags();
    }
    return items;
  }

  #skipTags(): void {
    if (!this.#flexible) return;
    for (let left = this.#varint(); left > 0; left--) {
      this.#varint();
      this.#take(this.#varint());
    }
  }

  #length(): number {
    return this.#flexible ? this.#varint() - 1 : this.int32();
  }

  #varint(): number {
    let value = 0;
    for (let scale = 1; ; scale *= 0x80) {
      const byte = this.#buffer[this.#take(1)]!;
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
  }

  #slice(size: number): Buffer {
    const start = this.#take(Math.max(size, 0));
    return this.#buffer.subarray(start, this.#at);
  }

  #take(size: number): number {
    const start = this.#at;
    this.#at += size;
    if (this.#at > this.#buffer.length) throw new RangeError('the answer is cut short');
    return start;
  }
}

export function readInt64(buffer: Buffer, at: number): number {
  return buffer.readInt32BE(at) * 2 ** 32 + buffer.readUInt32BE(at + 4);
}
