import type { Bytes } from '../../columns/bytes.ts';
import type { Column } from '../../columns/column.ts';
import type { OutputColumn } from '../../schema/types.ts';
import { numeralOf, textOf } from '../cells/base.ts';
import type { CompiledType } from '../cells/compile.ts';
import type { Constant } from '../cells/nulls.ts';
import type { Cell, Sink, Staging } from '../contracts.ts';
import type { Value } from '../value.ts';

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
  staging: Staging | undefined;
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
    this.staging = this.cell.staging;
    this.fallback = this.#type.fallback(column);
  }

  text(source: Bytes, start: number, end: number): void {
    const fault = this.cell.text(this.#open.row, source, start, end);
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
