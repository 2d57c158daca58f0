import { Bytes, grown } from './bytes.ts';
import type { ColumnBuffer } from './column-buffer.ts';
import type { BytesType } from './column-type.ts';
import { Dictionary } from './dictionary.ts';
import { formatIp, formatUuid } from './identifiers.ts';

const scratch = new Bytes(Buffer.allocUnsafeSlow(1 << 16));
const MAX_BYTES_PER_UTF16_UNIT = 3;

export class BytesColumn implements ColumnBuffer {
  readonly layout = 'bytes';
  readonly type: BytesType;
  readonly dictionary: Dictionary = new Dictionary();
  /** Each row's entry in the dictionary; 0 is null. */
  ids: Int32Array = new Int32Array(0);

  constructor(type: BytesType) {
    this.type = type;
  }

  get reservedBytes(): number {
    return this.ids.byteLength + this.dictionary.reservedBytes;
  }

  clear(): void {
    this.ids.fill(0);
    this.dictionary.clear();
  }

  reserve(capacity: number): void {
    if (capacity > this.ids.length) this.ids = grown(this.ids, capacity);
  }

  set(row: number, source: Bytes, start: number, end: number): void {
    this.ids[row] = this.dictionary.add(source, start, end);
  }

  setBuffer(row: number, buffer: Buffer): void {
    this.set(row, new Bytes(buffer), 0, buffer.length);
  }

  setString(row: number, text: string): void {
    if (text.length * MAX_BYTES_PER_UTF16_UNIT > scratch.buffer.length) {
      this.setBuffer(row, Buffer.from(text));
    } else {
      this.set(row, scratch, 0, scratch.buffer.write(text));
    }
  }

  isNull(row: number): boolean {
    return this.ids[row] === 0;
  }

  setNull(row: number): void {
    this.ids[row] = 0;
  }

  get(row: number): string | Buffer | null {
    if (this.isNull(row)) return null;
    const bytes = this.dictionary.entry(this.ids[row]!);
    switch (this.type.kind) {
      case 'binary':
        return bytes;
      case 'ip':
        return formatIp(bytes);
      case 'uuid':
        return formatUuid(bytes);
      default:
        return bytes.toString();
    }
  }

  repeater(row: number): (row: number) => void {
    const id = this.ids[row]!;
    return (target) => {
      this.ids[target] = id;
    };
  }

  byteSize(rowCount: number): number {
    return rowCount * 4 + this.dictionary.byteSize;
  }
}
