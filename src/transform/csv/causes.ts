// The reasons given for a CSV record that cannot be split into its fields.
import { isUtf8 } from 'node:buffer';
import type { Bytes } from '../../columns/bytes.ts';
import type { CsvFormat } from '../../schema/types.ts';
import { BACKSLASH } from '../ascii.ts';
import { describeValue } from '../describe.ts';
import type { Layout } from './layout.ts';
import { CsvScanner } from './scanner.ts';
import type { SplitValues } from './split-values.ts';
import type { Width } from './width.ts';

const IS_JSON = 'it looks like JSON, and not like CSV';
const USUAL_DELIMITERS = Buffer.from(',;\t|\x01 ');

export class Causes {
  readonly #format: CsvFormat;
  readonly #layout: Layout;
  readonly #splits: SplitValues;
  /** Tries other delimiters, and leaves the reader's scanner as it is. */
  readonly #trial: CsvScanner;

  constructor(format: CsvFormat, layout: Layout, splits: SplitValues) {
    this.#format = format;
    this.#layout = layout;
    this.#splits = splits;
    this.#trial = new CsvScanner(format, 0);
  }

  unclosedQuote(field: number): string {
    return `the quote that opens the field at index ${field} is never closed`;
  }

  textAfterQuote(source: Bytes, start: number, end: number, scanner: CsvScanner): string {
    const { buffer } = source;
    const text = describeValue(
      buffer.toString('utf8', scanner.stop, Math.min(end, scanner.stop + 20)),
    );
    const fault = `${text} follows the closing quote of the field at index ${scanner.count - 1}`;
    if (looksLikeJson(buffer, start, end)) return `${fault}; ${IS_JSON}`;
    if (buffer[scanner.stop - 2] === BACKSLASH && this.#format.escape !== BACKSLASH) {
      return `${fault}; if quotes are escaped with a backslash, set format_details.escape to "\\\\"`;
    }
    const escaped = String.fromCharCode(this.#format.escape, this.#format.quote);
    const cause = this.#otherDelimiter(source, start, end, scanner.delimiter);
    return `${fault}; ${cause ?? `inside quotes, a quote is written ${escaped}`}`;
  }

  wrongWidth(source: Bytes, start: number, scanner: CsvScanner, width: Width): string {
    const { count } = scanner;
    const fault = `the record has ${count} field${count === 1 ? '' : 's'} where ${width.basis} ${width.fields}`;
    return `${fault}; ${this.#widthCause(source, start, scanner, width)}`;
  }

  header(fields: readonly string[], line: number, delimiter: number): string {
    const text = describeValue(fields.join(String.fromCharCode(delimiter)));
    return `${text} looks like a header and not like values; if it is one, set format_details.skip_head to ${line}`;
  }

  allSkipped(): string {
    return (
      `format_details.skip_head is ${this.#format.skipHead}, which would skip all of this input, ` +
      'but the record looks like values; input with no header needs a transform without skip_head'
    );
  }

  invalidUtf8(record: Buffer): string {
    if (record.includes(0)) return 'the record is binary data, and not CSV text';
    const at = firstInvalidByte(record);
    const before = describeValue(record.toString('utf8', Math.max(0, at - 20), at));
    return (
      `the text is not valid UTF-8: byte 0x${record.toString('hex', at, at + 1)} after ${before}; ` +
      'save it as UTF-8, or name its code page in settings.encoding, such as "windows-1252"'
    );
  }

  #widthCause(source: Bytes, start: number, scanner: CsvScanner, width: Width): string {
    const { buffer } = source;
    const { count, delimiter, stop } = scanner;
    const other = this.#otherDelimiter(source, start, stop, delimiter, count);
    if (other) return other;
    if (looksLikeJson(buffer, start, stop)) return IS_JSON;
    if (buffer[start] === 0x23 && this.#format.comment === undefined) {
      return 'if it is a comment, set format_details.skip_comments to true';
    }
    if (count < width.fields) {
      return 'it may be cut off, or have lost a delimiter; a title above the data needs skip_head';
    }
    const split = this.#splits.find(buffer, width.fields);
    const example = split ? `, as ${describeValue(split.text)} seems to,` : '';
    const cause =
      split?.kind === 'number'
        ? `${describeValue(split.text)} looks like one number with a decimal comma or a thousands separator`
        : `a value that holds ${character(delimiter)}${example} must be in quotes`;
    if (width.basis === 'the header has') return cause;
    return `${cause}; if the last fields are spare, add a column with "ignore": true and "from_input_index": ${count - 1}`;
  }

  /** Names a delimiter that would fit, when the declared one gives `count` fields that do not. */
  #otherDelimiter(
    source: Bytes,
    start: number,
    end: number,
    declared: number,
    count = 0,
  ): string | undefined {
    const { leastWidth, width } = this.#layout;
    if (count >= width) return undefined;
    const trial = this.#trial;
    const fitting = USUAL_DELIMITERS.find((delimiter) => {
      trial.delimiter = delimiter;
      if (delimiter === declared || trial.scan(source, start, end, true) !== 'whole') return false;
      // Any sentence has spaces, so they have to fit exactly.
      if (delimiter === 0x20) return count === 1 && trial.count === width && width > 3;
      return trial.count >= Math.max(leastWidth, count + 1, 2);
    });
    if (fitting === undefined) return undefined;
    return `the delimiter seems to be ${character(fitting)}, but format_details.delimiter is ${character(declared)}`;
  }
}

function looksLikeJson(buffer: Buffer, start: number, end: number): boolean {
  return /^\s*(\{\s*"|\[\s*[{["])/.test(
    buffer.toString('latin1', start, Math.min(end, start + 16)),
  );
}

function character(byte: number): string {
  return JSON.stringify(String.fromCharCode(byte));
}

function firstInvalidByte(bytes: Buffer): number {
  let at = 0;
  while (at < bytes.length) {
    const lead = bytes[at]!;
    const length = lead < 0x80 ? 1 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
    if (length > 1 && !isUtf8(bytes.subarray(at, at + length))) break;
    at += length;
  }
  return at;
}
