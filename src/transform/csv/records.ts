import type { Bytes } from '../../columns/bytes.ts';
import type { CsvFormat } from '../../schema/types.ts';
import { MAX_RECORD_BYTES } from '../limits.ts';
import { CR, type CsvScanner, isEmptyRow, LF, lineEnd, type Scan } from './scanner.ts';

/** What the next lines hold. `nothing` is a blank line or a comment. */
export type Found = Scan | 'nothing';

/**
 * Steps through text a record at a time. A quote that is never closed would swallow the records
 * after it, so a record that spans lines and turns out to be damaged is cut back to its first line.
 */
export class Records {
  readonly #scanner: CsvScanner;
  readonly #comment: number | undefined;
  /** Of what `find` found: its span without the line break, and where the next one starts. */
  start = 0;
  stop = 0;
  next = 0;
  /**
   * Lines that a damaged record has run over are read one by one. That keeps the cost linear
   * even if every one of them opens a quote.
   */
  singleLines = 0;

  constructor(format: CsvFormat, scanner: CsvScanner) {
    this.#scanner = scanner;
    this.#comment = format.comment;
  }

  /** `width` is the number of fields that a sound record has, or 0 while that is unknown. */
  find(source: Bytes, at: number, end: number, last: boolean, width: number): Found {
    const { buffer } = source;
    const scanner = this.#scanner;
    // Files that were joined with `cat` keep their byte-order marks.
    if (buffer[at] === 0xef && at + 3 <= end && buffer.readUInt16BE(at + 1) === 0xbbbf) at += 3;
    this.start = at;
    if (this.singleLines > 0 || buffer[at] === this.#comment) {
      return this.#findLine(source, end, last);
    }
    const scan = scanner.scan(source, at, end, last);
    const { breaks, stop } = scanner;
    if (scan === 'incomplete' && (breaks === 0 || stop - at <= MAX_RECORD_BYTES)) return scan;
    if (scan === 'whole' && (breaks === 0 || this.#holdsTogether(source, width))) {
      return this.#finish(buffer, stop, end, last, scan);
    }
    const found = this.#findLine(source, end, last);
    // The last line that was run over may well open a sound quote of its own.
    if (found !== 'incomplete') this.singleLines = Math.max(0, breaks - 1);
    return found;
  }

  #findLine(source: Bytes, end: number, last: boolean): Found {
    const { buffer } = source;
    const stop = lineEnd(buffer, this.start, end);
    const scan = this.#scanner.scan(source, this.start, stop, true);
    const isComment = buffer[this.start] === this.#comment;
    const found = this.#finish(buffer, stop, end, last, isComment ? 'nothing' : scan);
    if (found !== 'incomplete' && this.singleLines > 0) this.singleLines--;
    return found;
  }

  /** False when the record has the wrong width, and its second line is a sound record by itself. */
  #holdsTogether(source: Bytes, width: number): boolean {
    const scanner = this.#scanner;
    const { stop } = scanner;
    if (stop - this.start > MAX_RECORD_BYTES) return false;
    if (width === 0 || scanner.count === width) return true;
    const second = afterBreak(source.buffer, lineEnd(source.buffer, this.start, stop), stop);
    const isSound = scanner.scan(source, second, stop, true) === 'whole' && scanner.count === width;
    scanner.scan(source, this.start, stop, true);
    return !isSound;
  }

  #finish(buffer: Buffer, stop: number, end: number, last: boolean, found: Found): Found {
    // A CR at the very end may be the first half of a CRLF.
    if (!last && (stop === end || (stop === end - 1 && buffer[stop] === CR))) return 'incomplete';
    this.stop = stop;
    this.next = afterBreak(buffer, stop, end);
    return isEmptyRow(buffer, this.start, stop, this.#scanner.delimiter) ? 'nothing' : found;
  }
}

export function afterBreak(buffer: Buffer, stop: number, end: number): number {
  return Math.min(end, buffer[stop] === CR && buffer[stop + 1] === LF ? stop + 2 : stop + 1);
}
