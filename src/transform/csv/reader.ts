import { isUtf8 } from 'node:buffer';
import type { Bytes } from '../../columns/bytes.ts';
import type { CsvFormat, Transform } from '../../schema/types.ts';
import { MIB } from '../../units.ts';
import { FAILED } from '../ascii.ts';
import type { Rows, TextReader } from '../contracts.ts';
import type { Messages, RejectCode } from '../input.ts';
import { RunScanner } from '../kernel/scanner.ts';
import { MAX_RECORD_BYTES } from '../limits.ts';
import { Causes } from './causes.ts';
import { Head } from './head.ts';
import { Layout } from './layout.ts';
import { CsvLessons } from './lessons.ts';
import { afterBreak, type Found, Records } from './records.ts';
import { CsvScanner } from './scanner.ts';
import { SplitValues } from './split-values.ts';
import { type Sample, type Width, Widths } from './width.ts';

/** The first records of an input settle its width, and are where a header is looked for. */
const SAMPLE_RECORDS = 32;
const SAMPLE_BYTES = MIB;
const HEADER_RECORDS = 3;
/** Fields kept beyond those that are read, to show in messages. */
const SPARE_FIELDS = 8;

/**
 * Reads CSV in place: fields reach their columns as spans, with no string or object for each. Once
 * the start of an input has been judged, the kernel takes its sound records.
 */
export class CsvReader implements TextReader {
  readonly #format: CsvFormat;
  readonly #rows: Rows;
  readonly #layout: Layout;
  readonly #scanner: CsvScanner;
  readonly #runs: RunScanner<CsvLessons>;
  readonly #records: Records;
  readonly #head: Head;
  readonly #widths: Widths;
  readonly #splits: SplitValues;
  readonly #causes: Causes;

  #excerpt = false;
  #line = 1;
  #headerChecks = 0;
  #width: Width | undefined;
  /** A record that is cut short is scanned again only once it has doubled, to keep cost linear. */
  #wantedBytes = 0;

  constructor(transform: Transform, rows: Rows) {
    if (transform.format.type !== 'csv') throw new TypeError('the transform is not for CSV');
    this.#format = transform.format;
    this.#rows = rows;
    this.#layout = new Layout(transform);
    const kept = Math.max(this.#layout.width, rows.positions.length) + SPARE_FIELDS;
    this.#scanner = new CsvScanner(this.#format, kept);
    this.#runs = new RunScanner(
      rows,
      (stages) => new CsvLessons(stages, this.#format, this.#layout, rows.positions),
    );
    this.#records = new Records(this.#format, this.#scanner);
    this.#head = new Head(this.#format, this.#layout, this.#scanner, this.#records);
    this.#widths = new Widths(this.#layout);
    this.#splits = new SplitValues(this.#layout, this.#scanner);
    this.#causes = new Causes(this.#format, this.#layout, this.#splits);
  }

  open(excerpt: boolean): void {
    this.#excerpt = excerpt;
    this.#line = 1;
    this.#head.open(excerpt);
    this.#wantedBytes = this.#records.singleLines = 0;
    this.#headerChecks = HEADER_RECORDS;
    this.#width = undefined;
    this.#scanner.delimiter = this.#format.delimiter;
  }

  read(source: Bytes, start: number, end: number, last: boolean): number {
    if (!last && end - start < this.#wantedBytes) return start;
    const records = this.#records;
    this.#runs.open();
    let at = start;
    while ((at = this.#readRuns(source, at, end, last)) < end) {
      const found = records.find(source, at, end, last, this.#width?.fields ?? 0);
      if (found === 'incomplete') break;
      if (this.#width === undefined && this.#head.skips(source.buffer, found, this.#line)) {
        // Nothing to store.
      } else if (found === 'whole' && !this.#settleWidth(source, end, last)) {
        break;
      } else if (found !== 'nothing') {
        this.#take(source, found);
      }
      this.#line += 1 + this.#scanner.breaks;
      at = records.next;
    }
    if (last) this.#rejectSkippedValues();
    this.#wantedBytes = Math.min(2 * (end - at), MAX_RECORD_BYTES);
    return at;
  }

  readMessages(messages: Messages, first: number, onMessage: (index: number) => void): number {
    return this.#runs.readMessages(messages, first, onMessage);
  }

  /** Returns the start of the first record that the kernel does not take. */
  #readRuns(source: Bytes, at: number, end: number, last: boolean): number {
    const width = this.#width?.fields;
    if (width === undefined || this.#headerChecks > 0 || this.#records.singleLines > 0) return at;
    const scan = (lessons: CsvLessons, from: number, to: number): number =>
      lessons.scanText(from, last ? to : 0, this.#scanner.delimiter, width);
    while (at < end) {
      const stop = this.#runs.readText(source, at, end, this.#line, scan);
      if (stop === FAILED) break;
      this.#line += 1 + this.#runs.newlines;
      at = afterBreak(source.buffer, stop, end);
    }
    return at;
  }

  /** A transform made for files with a header would otherwise drop a topic of single records. */
  #rejectSkippedValues(): void {
    for (const { data, line } of this.#head.values) {
      this.#rows.reject(data, line, 'record', 'syntax', this.#causes.allSkipped());
    }
  }

  /** Called at a sound record, which it leaves scanned. False when more input is needed first. */
  #settleWidth(source: Bytes, end: number, last: boolean): boolean {
    if (this.#width !== undefined) return true;
    const { count } = this.#scanner;
    if (this.#excerpt) {
      this.#width = this.#widths.ofExcerpt(count);
    } else if (last && this.#records.next === end && this.#head.fields === 0) {
      this.#width = this.#widths.ofOne(count, this.#hasSplitValue(source.buffer));
    } else {
      const samples = this.#sample(source, end, last);
      this.#width = samples && this.#widths.ofMany(samples, this.#head.fields);
    }
    return this.#width !== undefined;
  }

  #sample(source: Bytes, end: number, last: boolean): Sample[] | undefined {
    const scanner = this.#scanner;
    const { start, stop } = this.#records;
    const ahead = new Records(this.#format, scanner);
    const samples: Sample[] = [];
    let at = start;
    const isEnough = (): boolean => samples.length === SAMPLE_RECORDS || at - start > SAMPLE_BYTES;
    for (; at < end && !isEnough(); at = ahead.next) {
      const found = ahead.find(source, at, end, last, 0);
      if (found === 'incomplete') break;
      if (found !== 'whole') continue;
      samples.push({
        fields: scanner.count,
        endsWithDelimiter: source.buffer[ahead.stop - 1] === scanner.delimiter,
        hasSplitValue: this.#hasSplitValue(source.buffer),
      });
    }
    scanner.scan(source, start, stop, true);
    return last || isEnough() || end - start > MAX_RECORD_BYTES ? samples : undefined;
  }

  #hasSplitValue(buffer: Buffer): boolean {
    return this.#splits.find(buffer, this.#layout.width) !== undefined;
  }

  #take(source: Bytes, found: Found): void {
    const scanner = this.#scanner;
    const causes = this.#causes;
    const { start, stop } = this.#records;
    const { buffer } = source;
    if (stop - start > MAX_RECORD_BYTES) {
      this.#reject(
        buffer,
        'too_large',
        `the record is over the limit of ${MAX_RECORD_BYTES} bytes`,
      );
    } else if (scanner.mayHaveHighBytes && !isUtf8(buffer.subarray(start, stop))) {
      this.#reject(buffer, 'encoding', causes.invalidUtf8(buffer.subarray(start, stop)));
    } else if (found === 'unclosed_quote') {
      this.#reject(buffer, 'syntax', causes.unclosedQuote(scanner.count - 1));
    } else if (found === 'text_after_quote') {
      this.#reject(buffer, 'syntax', causes.textAfterQuote(source, start, stop, scanner));
    } else if (scanner.count !== this.#width!.fields) {
      this.#reject(buffer, 'syntax', causes.wrongWidth(source, start, scanner, this.#width!));
    } else if (this.#headerChecks > 0 && this.#headerChecks-- && this.#head.isHeader(buffer)) {
      const fields = scanner.texts(buffer);
      this.#reject(buffer, 'syntax', causes.header(fields, this.#line, scanner.delimiter));
    } else {
      this.#store(source);
    }
  }

  #store(source: Bytes): void {
    const scanner = this.#scanner;
    const { spans } = scanner;
    const { positions } = this.#rows;
    const count = Math.min(scanner.count, positions.length);
    this.#rows.begin();
    for (let index = 0, slot = 0; index < count; index++, slot += 3) {
      const sink = positions[index];
      if (sink === undefined) continue;
      if (spans[slot + 2] === 0) {
        sink.text(source, spans[slot]!, spans[slot + 1]!);
      } else {
        const length = scanner.unescape(source.buffer, spans[slot]!, spans[slot + 1]!);
        sink.text(scanner.unescaped, 0, length);
      }
    }
    this.#rows.end(source, this.#records.start, this.#records.stop, this.#line, 'record');
  }

  #reject(buffer: Buffer, code: RejectCode, reason: string): void {
    const { start, stop } = this.#records;
    this.#rows.reject(buffer.subarray(start, stop), this.#line, 'record', code, reason);
  }
}
