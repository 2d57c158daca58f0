// Most times are RFC 3339, and every row has one, so they get straight-line code of their own.
import type { TimeParser } from './parser.ts';
import { DAY_MS, Reading } from './reading.ts';

/** What a layout allows after `2006-01-02`. */
export interface Rfc3339Shape {
  readonly separator: string;
  /** Undefined when any number will do, or none. */
  readonly fractionDigits?: number;
  readonly bare: boolean;
  readonly zulu: boolean;
  readonly offset: boolean;
}

const ZERO = 0x30;
const DOT = 0x2e;
const COLON = 0x3a;
const PLUS = 0x2b;
const MINUS = 0x2d;
const ZULU = 0x5a;
const NOT_DIGITS = 10_000;

function pair(view: DataView, at: number): number {
  const word = view.getUint16(at, true);
  const tens = (word & 0xff) - ZERO;
  const ones = (word >> 8) - ZERO;
  return tens >>> 0 < 10 && ones >>> 0 < 10 ? tens * 10 + ones : NOT_DIGITS;
}

/** Neighbouring rows mostly share a date, so the last one is kept with its ten bytes. */
class LastDate {
  readonly #reading = new Reading();
  #first = 0;
  #second = 0;
  #third = -1;
  #days = 0;

  /** NaN unless the bytes are a date. */
  daysAt(view: DataView, at: number): number {
    const first = view.getInt32(at, true);
    const second = view.getInt32(at + 4, true);
    const third = view.getUint16(at + 8, true);
    if (third !== this.#third || second !== this.#second || first !== this.#first) {
      this.#first = first;
      this.#second = second;
      this.#third = third;
      this.#days = this.#read(view, at);
    }
    return this.#days;
  }

  #read(view: DataView, at: number): number {
    const date = this.#reading;
    date.year = pair(view, at) * 100 + pair(view, at + 2);
    date.month = pair(view, at + 5);
    date.day = pair(view, at + 8);
    const dashed = view.getUint8(at + 4) === MINUS && view.getUint8(at + 7) === MINUS;
    const ms = dashed && date.year < NOT_DIGITS ? date.wallMs() : NaN;
    return typeof ms === 'number' ? ms / DAY_MS : NaN;
  }
}

/** NaN unless the bytes are `15:04:05`. */
function secondsAt(view: DataView, at: number): number {
  const hour = pair(view, at);
  const minute = pair(view, at + 3);
  const second = pair(view, at + 6);
  const colons = view.getUint8(at + 2) === COLON && view.getUint8(at + 5) === COLON;
  return colons && hour < 24 && minute < 60 && second < 60
    ? hour * 3600 + minute * 60 + second
    : NaN;
}

/** In seconds; NaN unless the bytes are `-07:00`. */
function offsetAt(view: DataView, at: number): number {
  const sign = view.getUint8(at);
  const hours = pair(view, at + 1);
  const minutes = pair(view, at + 4);
  if (view.getUint8(at + 3) !== COLON || hours > 23 || minutes > 59) return NaN;
  return (hours * 3600 + minutes * 60) * (sign === PLUS ? 1 : sign === MINUS ? -1 : NaN);
}

/** Reads the plain cases, and leaves the others, and every error, to `general`. */
export function withRfc3339(shape: Rfc3339Shape, general: TimeParser): TimeParser {
  const { fractionDigits = -1, bare, zulu, offset } = shape;
  const separator = shape.separator.charCodeAt(0);
  const lastDate = new LastDate();
  return (source, start, end) => {
    const { view } = source;
    let at = start + 19;
    if (at > end || view.getUint8(start + 10) !== separator) return general(source, start, end);
    let seconds = lastDate.daysAt(view, start) * 86_400 + secondsAt(view, start + 11);

    let ms = 0;
    let digits = 0;
    if (at < end && view.getUint8(at) === DOT) {
      for (let digit; ++at < end && (digit = view.getUint8(at) - ZERO) >>> 0 < 10; digits++) {
        if (digits < 3) ms += digit * (digits === 0 ? 100 : digits === 1 ? 10 : 1);
      }
      if (digits === 0) seconds = NaN;
    }
    if (fractionDigits >= 0 && digits !== fractionDigits) seconds = NaN;

    if (offset && at + 6 === end) seconds -= offsetAt(view, at);
    else if (at === end ? !bare : !zulu || at + 1 !== end || view.getUint8(at) !== ZULU) {
      seconds = NaN;
    }
    return Number.isNaN(seconds) ? general(source, start, end) : seconds * 1000 + ms;
  };
}

/** Undefined for a layout of any other shape. */
export function rfc3339ShapeOf(layout: string): Rfc3339Shape | undefined {
  const match = /^2006-01-02([T ])15:04:05(?:\.(0+)|\.9+)?(|Z|Z07:00|-07:00)$/.exec(layout);
  if (match === null) return undefined;
  const zone = match[3]!;
  return {
    separator: match[1]!,
    fractionDigits: match[2]?.length,
    bare: zone === '',
    zulu: zone.startsWith('Z'),
    offset: zone.length > 1,
  };
}
