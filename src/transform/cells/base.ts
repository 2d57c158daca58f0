import type { Bytes } from '../../columns/bytes.ts';
import type { Cell } from '../contracts.ts';
import { describeValue } from '../describe.ts';
import type { Fault } from '../fault.ts';
import { Decimal, type Value } from '../value.ts';

/**
 * `value` defines what a type accepts. The other methods lead to it, and a cell overrides them only
 * to take the usual spellings straight from the bytes.
 */
export abstract class BaseCell implements Cell {
  /** Leaves the row alone for a value that counts as null. */
  abstract value(row: number, value: Value): Fault;

  text(row: number, source: Bytes, start: number, end: number): Fault {
    return this.value(row, textOf(source, start, end));
  }

  integer(row: number, value: number): Fault {
    return this.value(row, value);
  }

  numeral(row: number, source: Bytes, start: number, end: number): Fault {
    return this.value(row, numeralOf(source, start, end));
  }
}

export function textOf(source: Bytes, start: number, end: number): string {
  return source.buffer.toString('utf8', start, end);
}

export function numeralOf(source: Bytes, start: number, end: number): Decimal {
  return new Decimal(source.buffer.toString('latin1', start, end));
}

/** Null, for every type but a string. */
export function isBlank(value: Value): boolean {
  return value === null || (typeof value === 'string' && value.trim() === '');
}

export function refuse(value: Value, cause: string): string {
  return `${describeValue(value)} ${cause}`;
}
