import type { BytesColumn } from '../../columns/bytes-column.ts';
import type { Bytes } from '../../columns/bytes.ts';
import type { Column, PlainColumn } from '../../columns/column.ts';
import type { OutputColumn } from '../../schema/types.ts';
import { numeralOf, textOf } from '../cells/base.ts';
import type { CompiledType } from '../cells/compile.ts';
import { DoubleCell } from '../cells/double.ts';
import { IntegerCell } from '../cells/integer.ts';
import type { Constant } from '../cells/nulls.ts';
import { StringCell } from '../cells/string.ts';
import type { Cell, Sink } from '../contracts.ts';
import type { Value } from '../value.ts';

const PLAIN_CELLS = [StringCell, IntegerCell, DoubleCell];

/** The row that is being written, which all of a transform's columns share. */
export interface OpenRow {
  readonly row: number;
  refuse(writer: ColumnWriter, value: Value, fault: string): void;
}

/** One output column. It outlives batches, so that what readers have learnt stays valid. */
export class ColumnWriter implements Sink {
  readonly spec: OutputColumn;
  readonly #type: CompiledType;
  readonly #open: OpenRow;
  plainColumn: PlainColumn | undefined;
  /** Most columns are plain strings or integers, and a call through `cell` cannot be inlined. */
  #strings: BytesColumn | undefined;
  #integers: IntegerCell | undefined;
  column!: Column;
  cell!: Cell;
  fallback: Constant | undefined;

  constructor(spec: OutputColumn, type: CompiledType, open: OpenRow, column: Column) {
    this.spec = spec;
    this.#type = type;
    this.#open = open;
    this.attach(column);
  }

  attach(column: Column): void {
    this.column = column;
    this.cell = this.#type.cell(column);
    this.#strings = this.cell instanceof StringCell ? (column as BytesColumn) : undefined;
    this.#integers = this.cell instanceof IntegerCell ? this.cell : undefined;
    const isPlain = PLAIN_CELLS.some((kind) => this.cell instanceof kind);
    this.plainColumn = isPlain ? (column as PlainColumn) : undefined;
    this.fallback = this.#type.fallback(column);
  }

  text(source: Bytes, start: number, end: number): void {
    if (this.#strings !== undefined) return this.#strings.set(this.#open.row, source, start, end);
    const { row } = this.#open;
    const fault = this.#integers
      ? this.#integers.text(row, source, start, end)
      : this.cell.text(row, source, start, end);
    if (fault !== undefined) this.#open.refuse(this, textOf(source, start, end), fault);
  }

  integer(value: number): void {
    const fault = this.cell.integer(this.#open.row, value);
    if (fault !== undefined) this.#open.refuse(this, value, fault);
  }

  numeral(source: Bytes, start: number, end: number): void {
    const fault = this.cell.numeral(this.#open.row, source, start, end);
    if (fault !== undefined) this.#open.refuse(this, numeralOf(source, start, end), fault);
  }

  value(value: Value): void {
    const fault = this.cell.value(this.#open.row, value);
    if (fault !== undefined) this.#open.refuse(this, value, fault);
  }

  fillDefault(row: number): void {
    if (this.column.isNull(row)) this.fallback?.write(row);
  }
}
