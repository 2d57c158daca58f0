import { Bytes } from '../../columns/bytes.ts';
import { STORABLE_TIMES, type Resolution } from '../../columns/column-type.ts';
import type { NumberColumn } from '../../columns/number-column.ts';
import type { EpochUnit } from '../../schema/types.ts';
import type { Staging } from '../contracts.ts';
import type { Fault } from '../fault.ts';
import { formatText } from '../json/format.ts';
import type { TimeFormat } from '../time/format.ts';
import type { TimeParser } from '../time/parser.ts';
import { formatTime, Instant, type Value } from '../value.ts';
import { BaseCell, isBlank, refuse } from './base.ts';
import { numeralText, refuseNumber, scale } from './numerals.ts';

/** The power of ten that turns each unit into milliseconds. */
const SHIFTS: Record<EpochUnit, number> = { s: 3, cs: 1, ms: 0, us: -3, ns: -6 };
const DOT = 0x2e;

/** Keeps milliseconds at either resolution: scripts see them, and `truncateTimes` comes later. */
abstract class TimeCell extends BaseCell {
  readonly #column: NumberColumn;
  readonly #from: number;
  readonly #until: number;

  constructor(column: NumberColumn, resolution: Resolution) {
    super();
    this.#column = column;
    this.#from = STORABLE_TIMES[resolution].from;
    this.#until = STORABLE_TIMES[resolution].until;
  }

  /** Epoch milliseconds, or a fault. */
  protected abstract read(value: Value): number | string;

  value(row: number, value: Value): Fault {
    if (isBlank(value)) return undefined;
    const time = value instanceof Instant ? Math.floor(value.epochMs) : this.read(value);
    if (typeof time === 'string') return time;
    if (this.set(row, time)) return undefined;
    const range = `${formatTime(this.#from)} to ${formatTime(this.#until - 1)}`;
    return refuse(value, `reads as ${formatTime(time)}, outside the range ${range}`);
  }

  protected set(row: number, epochMs: number): boolean {
    if (!(epochMs >= this.#from && epochMs < this.#until)) return false;
    this.#column.set(row, epochMs);
    return true;
  }
}

export class DatetimeCell extends TimeCell {
  readonly staging: Staging | undefined;
  readonly #parse: TimeParser;

  constructor(column: NumberColumn, resolution: Resolution, { parse, shape }: TimeFormat) {
    super(column, resolution);
    const { from: least, until } = STORABLE_TIMES[resolution];
    this.staging = shape && { column, takes: 'times', shape, least, most: until - 1 };
    this.#parse = parse;
  }

  override text(row: number, source: Bytes, start: number, end: number): Fault {
    if (start === end) return undefined;
    const time = this.#parse(source, start, end);
    if (typeof time === 'number' && this.set(row, time)) return undefined;
    return super.text(row, source, start, end);
  }

  protected read(value: Value): number | string {
    const text = formatText(value);
    let time = this.#parseText(text);
    if (typeof time === 'string' && text !== text.trim()) time = this.#parseText(text.trim());
    return typeof time === 'number' ? time : refuse(value, `is not a time: ${time}`);
  }

  #parseText(text: string): number | string {
    const bytes = Buffer.from(text);
    return this.#parse(new Bytes(bytes), 0, bytes.length);
  }
}

export class EpochCell extends TimeCell {
  readonly staging: Staging | undefined;
  readonly #unit: EpochUnit;
  readonly #shift: number;
  readonly #factor: number;

  constructor(column: NumberColumn, resolution: Resolution, unit: EpochUnit) {
    super(column, resolution);
    this.#unit = unit;
    this.#shift = SHIFTS[unit];
    this.#factor = 10 ** Math.abs(this.#shift);
    const factor = this.#factor;
    const most = Math.floor((STORABLE_TIMES[resolution].until - 1) / factor);
    if (this.#shift >= 0) this.staging = { column, takes: 'integers', least: 0, most, factor };
  }

  override integer(row: number, value: number): Fault {
    const time = this.#shift >= 0 ? value * this.#factor : Math.floor(value / this.#factor);
    return this.set(row, time) ? undefined : this.value(row, value);
  }

  override text(row: number, source: Bytes, start: number, end: number): Fault {
    if (this.set(row, this.#readDigits(source.buffer, start, end))) return undefined;
    return super.text(row, source, start, end);
  }

  override numeral(row: number, source: Bytes, start: number, end: number): Fault {
    if (this.set(row, this.#readDigits(source.buffer, start, end))) return undefined;
    return super.numeral(row, source, start, end);
  }

  protected read(value: Value): number | string {
    const numeral = typeof value === 'boolean' ? undefined : numeralText(value);
    if (numeral === undefined) return refuseNumber(value, `an epoch time in ${this.#unit}`);
    const { whole, exact } = scale(numeral, this.#shift);
    return Number(whole) - (!exact && numeral.startsWith('-') ? 1 : 0);
  }

  /** Moves the decimal point by counting digits, so nothing is rounded. NaN unless plain. */
  #readDigits(bytes: Buffer, start: number, end: number): number {
    let dot = start;
    while (dot < end && bytes[dot] !== DOT) dot++;
    if (dot === start) return Number.NaN;
    let wanted = dot - start + this.#shift;
    let time = 0;
    for (let at = start; at < end; at++) {
      if (at === dot) continue;
      const digit = bytes[at]! - 0x30;
      if (digit < 0 || digit > 9) return Number.NaN;
      if (wanted-- > 0) time = time * 10 + digit;
    }
    for (; wanted > 0; wanted--) time *= 10;
    return time;
  }
}

/** Cuts the times in these rows down to the column's resolution. */
export function truncateTimes(column: NumberColumn, first: number, end: number): void {
  if (column.type.kind !== 'time' || column.type.resolution === 'ms') return;
  const { values } = column;
  for (let row = first; row < end; row++) values[row] = Math.floor(values[row]! / 1000) * 1000;
}
