import { BytesColumn } from './bytes-column.ts';
import { grown } from './bytes.ts';
import type { ColumnBuffer, StoredValue } from './column-buffer.ts';
import type { ArrayType, ColumnType, MapType } from './column-type.ts';
import { Int64Column } from './int64-column.ts';
import { NumberColumn } from './number-column.ts';

export type PlainColumn = NumberColumn | Int64Column | BytesColumn;
export type Column = PlainColumn | NestedColumn;

export function createColumn(type: ColumnType): Column {
  switch (type.kind) {
    case 'array':
    case 'map':
      return new NestedColumn(type);
    case 'int64':
    case 'uint64':
      return new Int64Column(type);
    case 'string':
    case 'json':
    case 'binary':
    case 'ip':
    case 'uuid':
      return new BytesColumn(type);
    default:
      return new NumberColumn(type);
  }
}

/** An array or a map: each row is a run of items in child columns. Rows may share a run. */
export class NestedColumn implements ColumnBuffer {
  readonly layout = 'nested';
  readonly type: ArrayType | MapType;
  /** Undefined for an array. */
  readonly keys: Column | undefined;
  readonly values: Column;
  present: Uint8Array = new Uint8Array(0);
  starts: Int32Array = new Int32Array(0);
  /** 0 for a null row, so that it reads as empty. */
  lengths: Int32Array = new Int32Array(0);
  itemCount = 0;
  #itemCapacity = 0;

  constructor(type: ArrayType | MapType) {
    this.type = type;
    this.keys = type.kind === 'map' ? createColumn(type.key) : undefined;
    this.values = createColumn(type.kind === 'map' ? type.value : type.element);
  }

  get reservedBytes(): number {
    return this.present.length * 9 + (this.keys?.reservedBytes ?? 0) + this.values.reservedBytes;
  }

  clear(): void {
    this.present.fill(0);
    this.lengths.fill(0);
    this.itemCount = 0;
    this.keys?.clear();
    this.values.clear();
  }

  reserve(capacity: number): void {
    if (capacity <= this.present.length) return;
    this.present = grown(this.present, capacity);
    this.starts = grown(this.starts, capacity);
    this.lengths = grown(this.lengths, capacity);
  }

  /** Adds `count` null items to the child columns, and returns the index of the first. */
  addItems(count: number): number {
    const first = this.itemCount;
    this.itemCount += count;
    if (this.itemCount > this.#itemCapacity) {
      this.#itemCapacity = this.itemCount * 2;
      this.keys?.reserve(this.#itemCapacity);
      this.values.reserve(this.#itemCapacity);
    }
    return first;
  }

  set(row: number, firstItem: number, length: number): void {
    this.present[row] = 1;
    this.starts[row] = firstItem;
    this.lengths[row] = length;
  }

  isNull(row: number): boolean {
    return this.present[row] === 0;
  }

  setNull(row: number): void {
    this.present[row] = 0;
    this.lengths[row] = 0;
  }

  get(row: number): StoredValue[] | Map<StoredValue, StoredValue> {
    const { keys, values } = this;
    const items = Array.from({ length: this.lengths[row]! }, (_, item) => this.starts[row]! + item);
    if (keys === undefined) return items.map((item) => values.get(item));
    return new Map(items.map((item) => [keys.get(item), values.get(item)]));
  }

  repeater(row: number): (row: number) => void {
    if (this.isNull(row)) return (target) => this.setNull(target);
    const start = this.starts[row]!;
    const length = this.lengths[row]!;
    return (target) => this.set(target, start, length);
  }

  byteSize(rowCount: number): number {
    const { itemCount } = this;
    return rowCount * 9 + (this.keys?.byteSize(itemCount) ?? 0) + this.values.byteSize(itemCount);
  }
}
