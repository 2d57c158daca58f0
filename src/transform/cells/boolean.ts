import type { Bytes } from '../../columns/bytes.ts';
import type { NumberColumn } from '../../columns/number-column.ts';
import type { Fault } from '../fault.ts';
import { Decimal, type Value } from '../value.ts';
import { BaseCell, isBlank, refuse } from './base.ts';

const FALSE_WORDS = new Set(['0', 'false', 'f', 'no', 'n', 'off']);
const TRUE = Buffer.from('true').readInt32LE();
const FALS = Buffer.from('fals').readInt32LE();
const LOWER_E = 0x65;

export class BooleanCell extends BaseCell {
  readonly #column: NumberColumn;

  constructor(column: NumberColumn) {
    super();
    this.#column = column;
  }

  override text(row: number, source: Bytes, start: number, end: number): Fault {
    const word = end - start >= 4 ? source.view.getInt32(start, true) : 0;
    if (word === TRUE) return this.#set(row, true);
    if (word === FALS && end - start === 5 && source.buffer[start + 4] === LOWER_E) {
      return this.#set(row, false);
    }
    return super.text(row, source, start, end);
  }

  value(row: number, value: Value): Fault {
    if (typeof value === 'boolean') return this.#set(row, value);
    if (isBlank(value)) return undefined;
    if (typeof value === 'string') {
      return this.#set(row, !FALSE_WORDS.has(value.trim().toLowerCase()));
    }
    if (value instanceof Decimal) return this.#set(row, !/^-?[0.]+(?:e|$)/i.test(value.text));
    if (typeof value === 'object' || Number.isNaN(value)) return refuse(value, 'is not a boolean');
    return this.#set(row, Number(value) !== 0);
  }

  #set(row: number, truth: boolean): undefined {
    this.#column.set(row, truth ? 1 : 0);
    return undefined;
  }
}
