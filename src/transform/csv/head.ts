import type { CsvFormat } from '../../schema/types.ts';
import { BadInput } from '../fault.ts';
import type { Layout } from './layout.ts';
import type { Found, Records } from './records.ts';
import type { CsvScanner } from './scanner.ts';

interface Skipped {
  readonly data: Buffer;
  readonly line: number;
}

/** What stands above an input's first record. It looks at whatever the reader has just found. */
export class Head {
  /** How many fields the skipped header has; 0 without one. */
  fields = 0;
  /** Skipped records that look like values, for as long as nothing has followed them. */
  readonly values: Skipped[] = [];
  readonly #format: CsvFormat;
  readonly #layout: Layout;
  readonly #scanner: CsvScanner;
  readonly #records: Records;
  #left = 0;
  /** A blank line, a comment or `sep=` was counted as head, which the user may not have meant. */
  #inDoubt = false;
  /** The last header that was checked. Every message of a topic tends to repeat it. */
  #soundHeader = '';

  constructor(format: CsvFormat, layout: Layout, scanner: CsvScanner, records: Records) {
    this.#format = format;
    this.#layout = layout;
    this.#scanner = scanner;
    this.#records = records;
  }

  open(excerpt: boolean): void {
    this.#left = excerpt ? 0 : this.#format.skipHead;
    this.#inDoubt = false;
    this.fields = 0;
    this.#forgetValues();
  }

  skips(buffer: Buffer, found: Found, line: number): boolean {
    const isMarker = line === 1 && this.#followSepLine(buffer);
    if (this.#counts(buffer, found, isMarker)) {
      if (found === 'whole' && !isMarker) this.#inspect(buffer, line);
      return true;
    }
    if (found !== 'nothing') this.#forgetValues();
    return isMarker;
  }

  isHeader(buffer: Buffer): boolean {
    const scanner = this.#scanner;
    const index = this.#layout.primary?.index ?? 0;
    // A time has digits, so this spares nearly every record the strings that a closer look needs.
    for (let at = scanner.spans[3 * index]!; at < scanner.spans[3 * index + 1]!; at++) {
      if (buffer[at]! >= 0x30 && buffer[at]! <= 0x39) return false;
    }
    return this.#layout.looksLikeHeader(scanner.texts(buffer));
  }

  #forgetValues(): void {
    if (this.values.length > 0) this.values.length = 0;
  }

  /** Whether `skip_head` covers it, or was meant to. */
  #counts(buffer: Buffer, found: Found, isMarker: boolean): boolean {
    if (this.#left > 0) {
      this.#left--;
      this.#inDoubt ||= isMarker || found === 'nothing';
      return true;
    }
    if (!this.#inDoubt || found !== 'whole') return false;
    this.#inDoubt = false;
    return this.isHeader(buffer);
  }

  /** Fields in another order would be stored in the wrong columns, so the input is refused. */
  #inspect(buffer: Buffer, line: number): void {
    const { count } = this.#scanner;
    if (count < this.#layout.leastWidth) return;
    // One field may as well be a title.
    if (count > 1) this.fields = count;
    const text = buffer.toString('latin1', this.#records.start, this.#records.stop);
    if (text === this.#soundHeader) return;
    const fields = this.#scanner.texts(buffer);
    const cause = this.#layout.misplaced(fields);
    if (cause) throw new BadInput('schema', cause);
    if (this.#layout.looksLikeValues(fields)) {
      this.values.push({ data: Buffer.from(text, 'latin1'), line });
    } else {
      this.#soundHeader = text;
    }
  }

  /** Excel's way for a file to name its own delimiter. */
  #followSepLine(buffer: Buffer): boolean {
    const { start, stop } = this.#records;
    if (stop - start !== 5 && stop - start !== 7) return false;
    const match = /^("?)sep=([^\w"\x80-\xff])\1$/i.exec(buffer.toString('latin1', start, stop));
    if (match) this.#scanner.delimiter = match[2]!.charCodeAt(0);
    return match !== null;
  }
}
