import { Bytes } from '../../columns/bytes.ts';
import type { Column } from '../../columns/column.ts';
import { Dictionary } from '../../columns/dictionary.ts';
import type { Cell } from '../contracts.ts';
import type { Fault } from '../fault.ts';
import { SPACE } from '../ascii.ts';
import { Decimal, type Value } from '../value.ts';
import { BaseCell } from './base.ts';

/** A `null_values` list. A number matches by the way it is written. */
export class NullValues {
  readonly #texts: ReadonlySet<string>;
  readonly #integers: ReadonlySet<number>;
  readonly #spellings = new Dictionary();
  readonly #longest: number;
  readonly #trims: boolean;

  /** With `trims`, blanks round a value do not count, as they do not round a number or a time. */
  constructor(texts: readonly string[], trims: boolean) {
    this.#trims = trims;
    const spellings = texts.map((text) => Buffer.from(text));
    for (const bytes of spellings) this.#spellings.add(new Bytes(bytes), 0, bytes.length);
    this.#longest = spellings.reduce((longest, bytes) => Math.max(longest, bytes.length), 0);
    this.#texts = new Set(texts);
    this.#integers = new Set(texts.filter((text) => String(Number(text)) === text).map(Number));
  }

  hasBytes(source: Bytes, start: number, end: number): boolean {
    const { buffer } = source;
    const padded = start < end && (buffer[start]! <= SPACE || buffer[end - 1]! <= SPACE);
    if (padded && this.#trims) return this.has(buffer.toString('utf8', start, end));
    if (end - start > this.#longest) return false;
    if (this.#spellings.sharing) return this.#spellings.find(source, start, end) !== 0;
    return this.#texts.has(buffer.toString('utf8', start, end));
  }

  has(value: Value): boolean {
    if (typeof value === 'number') return this.#integers.has(value);
    if (value instanceof Decimal) return this.#texts.has(value.text);
    if (typeof value === 'bigint') return this.#texts.has(String(value));
    if (typeof value !== 'string') return false;
    return this.#texts.has(value) || (this.#trims && this.#texts.has(value.trim()));
  }
}

/** Keeps `null_values` from the cell inside. */
export class NullingCell implements Cell {
  readonly #inner: Cell;
  readonly #nulls: NullValues;

  constructor(inner: Cell, nulls: NullValues) {
    this.#inner = inner;
    this.#nulls = nulls;
  }

  text(row: number, source: Bytes, start: number, end: number): Fault {
    if (this.#nulls.hasBytes(source, start, end)) return undefined;
    return this.#inner.text(row, source, start, end);
  }

  integer(row: number, value: number): Fault {
    return this.#nulls.has(value) ? undefined : this.#inner.integer(row, value);
  }

  numeral(row: number, source: Bytes, start: number, end: number): Fault {
    if (this.#nulls.hasBytes(source, start, end)) return undefined;
    return this.#inner.numeral(row, source, start, end);
  }

  value(row: number, value: Value): Fault {
    return this.#nulls.has(value) ? undefined : this.#inner.value(row, value);
  }
}

/** Writes one value to many rows, converting it only for the first. */
export class Constant {
  readonly #cell: Cell;
  readonly #column: Column;
  readonly value: Value;
  #repeat: ((row: number) => void) | undefined;

  constructor(cell: Cell, column: Column, value: Value) {
    this.#cell = cell;
    this.#column = column;
    this.value = value;
  }

  write(row: number): Fault {
    if (this.#repeat !== undefined) {
      this.#repeat(row);
      return undefined;
    }
    const fault = this.#cell.value(row, this.value);
    if (fault === undefined) this.#repeat = this.#column.repeater(row);
    return fault;
  }
}

/** Gives null elements their default. A column's own default waits for the end of its row. */
export class DefaultingCell extends BaseCell {
  readonly #inner: Cell;
  readonly #column: Column;
  readonly #fallback: Constant;

  constructor(inner: Cell, column: Column, fallback: Constant) {
    super();
    this.#inner = inner;
    this.#column = column;
    this.#fallback = fallback;
  }

  value(row: number, value: Value): Fault {
    const fault = this.#inner.value(row, value);
    return fault ?? (this.#column.isNull(row) ? this.#fallback.write(row) : undefined);
  }
}
