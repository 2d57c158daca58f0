import { Bytes } from '../../columns/bytes.ts';
import type { CsvFormat } from '../../schema/types.ts';

export const LF = 0x0a;
export const CR = 0x0d;
const TAB = 0x09;
const SPACE = 0x20;
const ONES = 0x01010101;
const HIGH_BITS = 0x80808080 | 0;
/** Subtracting this from a word flags the bytes up to CR, so both line ends at once. */
const ABOVE_CR = 0x0e0e0e0e;

/** `incomplete`: the record may go on in bytes that have not come yet. */
export type Scan = 'whole' | 'incomplete' | 'unclosed_quote' | 'text_after_quote';

/** Finds the fields of one record as spans of the input. What it found holds until the next scan. */
export class CsvScanner {
  delimiter: number;
  readonly #quote: number;
  readonly #escape: number;
  /** For each of the first fields: its start, its end, and 1 if it holds escapes. */
  readonly spans: Int32Array;
  count = 0;
  /** The end of the record without its line break, or the place of the fault. */
  stop = 0;
  /** Line breaks inside quotes. */
  breaks = 0;
  /** The bytes seen, and a few more, or-ed together. */
  #seen = 0;
  #escaped = 0;
  #unescaped = new Bytes(Buffer.allocUnsafe(256));

  /** Fields after the first `kept` are only counted. */
  constructor(format: CsvFormat, kept: number) {
    this.delimiter = format.delimiter;
    this.#quote = format.quote;
    this.#escape = format.escape;
    this.spans = new Int32Array(3 * kept);
  }

  /** False when the record is surely ASCII, and so needs no check of its UTF-8. */
  get mayHaveHighBytes(): boolean {
    return (this.#seen & HIGH_BITS) !== 0;
  }

  scan(source: Bytes, start: number, end: number, last: boolean): Scan {
    const { buffer } = source;
    const { spans, delimiter } = this;
    this.count = this.breaks = this.#seen = 0;
    for (let at = start; ; at++) {
      const slot = this.count * 3;
      let from = at;
      let to: number;
      this.#escaped = 0;
      this.count++;
      const first = this.#skipBlanks(buffer, at, end);
      if (first < end && buffer[first] === this.#quote) {
        from = first + 1;
        to = this.#closingQuote(source, from, end);
        if (to === end) return this.#stopAt(end, last ? 'unclosed_quote' : 'incomplete');
        at = this.#skipBlanks(buffer, to + 1, end);
      } else {
        at = to = this.#plainEnd(source, first, end);
      }
      if (slot < spans.length) {
        spans[slot] = from;
        spans[slot + 1] = to;
        spans[slot + 2] = this.#escaped;
      }
      if (at === end) return this.#stopAt(end, last ? 'whole' : 'incomplete');
      const byte = buffer[at];
      if (byte === delimiter) continue;
      return this.#stopAt(at, byte === LF || byte === CR ? 'whole' : 'text_after_quote');
    }
  }

  /** Where `unescape` puts its result. */
  get unescaped(): Bytes {
    return this.#unescaped;
  }

  /** Gives the length of the result. */
  unescape(buffer: Buffer, start: number, end: number): number {
    if (end - start > this.#unescaped.buffer.length) {
      this.#unescaped = new Bytes(Buffer.allocUnsafe(2 * (end - start)));
    }
    const output = this.#unescaped.buffer;
    let length = 0;
    for (let at = start; at < end; at++) {
      if (buffer[at] === this.#escape && this.#escapes(buffer, at, end)) at++;
      output[length++] = buffer[at]!;
    }
    return length;
  }

  /** The first fields as they are written, for working out what went wrong. */
  texts(buffer: Buffer): string[] {
    const { spans } = this;
    return Array.from({ length: Math.min(this.count, spans.length / 3) }, (_, index) =>
      buffer.toString('utf8', spans[3 * index], spans[3 * index + 1]),
    );
  }

  #stopAt(at: number, result: Scan): Scan {
    this.stop = at;
    return result;
  }

  #skipBlanks(buffer: Buffer, at: number, end: number): number {
    for (; at < end; at++) {
      const byte = buffer[at]!;
      if (byte > SPACE || (byte !== SPACE && byte !== TAB) || byte === this.delimiter) break;
    }
    return at;
  }

  #plainEnd(source: Bytes, at: number, end: number): number {
    const { delimiter } = this;
    for (; ; at++) {
      at = this.#find(source, at, end, delimiter, delimiter);
      if (at === end) return at;
      const byte = source.buffer[at];
      if (byte === delimiter || byte === LF || byte === CR) return at;
    }
  }

  #closingQuote(source: Bytes, at: number, end: number): number {
    const { buffer } = source;
    for (; ; at++) {
      at = this.#find(source, at, end, this.#quote, this.#escape);
      if (at === end) return at;
      const byte = buffer[at];
      if (byte === this.#escape && this.#escapes(buffer, at, end)) {
        this.#escaped = 1;
        at++;
      } else if (byte === this.#quote) {
        return at;
      } else if (byte === CR || (byte === LF && buffer[at - 1] !== CR)) {
        this.breaks++;
      }
    }
  }

  /** An escape before any other character is plain text, so `C:\temp` keeps its backslash. */
  #escapes(buffer: Buffer, at: number, end: number): boolean {
    return at + 1 < end && (buffer[at + 1] === this.#quote || buffer[at + 1] === this.#escape);
  }

  /** The next `a`, `b` or byte up to CR, found four bytes at a time. */
  #find(source: Bytes, at: number, end: number, a: number, b: number): number {
    const { view, buffer } = source;
    const manyA = Math.imul(a, ONES);
    const manyB = Math.imul(b, ONES);
    let seen = this.#seen;
    for (; at + 4 <= end; at += 4) {
      const word = view.getInt32(at, true);
      seen |= word;
      // A match is a zero after the xor, and borrows into its high bit. The lowest flag is exact.
      const borrows = ((word ^ manyA) - ONES) | ((word ^ manyB) - ONES) | (word - ABOVE_CR);
      const flags = borrows & ~word & HIGH_BITS;
      if (flags !== 0) {
        this.#seen = seen;
        return at + ((31 - Math.clz32(flags & -flags)) >> 3);
      }
    }
    for (; at < end; at++) {
      const byte = buffer[at]!;
      seen |= byte;
      if (byte === a || byte === b || byte <= CR) break;
    }
    this.#seen = seen;
    return at;
  }
}

/** The next line break, or `end`. */
export function lineEnd(buffer: Buffer, at: number, end: number): number {
  while (at < end && buffer[at] !== LF && buffer[at] !== CR) at++;
  return at;
}

/** Nothing but blanks and delimiters, which is how a spreadsheet saves an empty row. */
export function isEmptyRow(buffer: Buffer, at: number, end: number, delimiter: number): boolean {
  for (; at < end; at++) {
    const byte = buffer[at];
    if (byte !== delimiter && byte !== SPACE && byte !== TAB) return false;
  }
  return true;
}
