import { grown } from './bytes.ts';
import type { ColumnBuffer } from './column-buffer.ts';
import type { NumberType } from './column-type.ts';

/** Every type that a double holds exactly shares this layout, which keeps hot code monomorphic. */
export class NumberColumn implements ColumnBuffer {
  readonly layout = 'number';
  readonly type: NumberType;
  /** 1 where the row has a value; elsewhere `values` means nothing. */
  present: Uint8Array = new Uint8Array(0);
  values: Float64Array = new Float64Array(0);

  constructor(type: NumberType) {
    this.type = type;
  }

  get reservedBytes(): number {
    return this.byteSize(this.present.length);
  }

  clear(): void {
    this.present.fill(0);
  }

  reserve(capacity: number): void {
    if (capacity <= this.present.length) return;
    this.present = grown(this.present, capacity);
    this.values = grown(this.values, capacity);
  }

  set(row: number, value: number): void {
    this.present[row] = 1;
    this.values[row] = value;
  }

  isNull(row: number): boolean {
    return this.present[row] === 0;
  }

  setNull(row: number): void {
    this.present[row] = 0;
  }

  get(row: number): number | Date | null {
    if (this.isNull(row)) return null;
    return this.type.kind === 'time' ? new Date(this.values[row]!) : this.values[row]!;
  }

  repeater(row: number): (row: number) => void {
    if (this.isNull(row)) return (target) => this.setNull(target);
    const value = this.values[row]!;
    return (target) => this.set(target, value);
  }

  byteSize(rowCount: number): number {
    return rowCount * 9;
  }
}
