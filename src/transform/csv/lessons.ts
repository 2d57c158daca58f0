import type { Bytes } from '../../columns/bytes.ts';
import type { CsvFormat } from '../../schema/types.ts';
import { SPACE } from '../ascii.ts';
import type { Sink } from '../contracts.ts';
import { looksPlain } from '../expand.ts';
import type { Kernel } from '../kernel/instance.ts';
import { MAX_TARGETS, UNWANTED } from '../kernel/memory-map.ts';
import type { Lessons } from '../kernel/scanner.ts';
import type { Stages } from '../kernel/stages.ts';
import type { Layout } from './layout.ts';

const NONE = -1;

type Positions = readonly (Sink | undefined)[];

/** Tells the kernel the dialect, and which fields are wanted. */
export class CsvLessons implements Lessons {
  readonly form = 'record';
  readonly isFull = false;
  readonly #kernel: Kernel;
  readonly #format: CsvFormat;
  readonly #declaredWidth: number;
  readonly #timeField: number;
  readonly #positions: Positions;
  /** 0 when the kernel cannot read this CSV. */
  readonly #root: number;

  constructor(stages: Stages, format: CsvFormat, layout: Layout, positions: Positions) {
    this.#kernel = stages.kernel;
    this.#format = format;
    this.#declaredWidth = layout.width;
    this.#timeField = layout.primary?.index ?? NONE;
    this.#positions = positions;
    this.#root = this.#teach(stages);
  }

  /** A message may start with a header, which only its lack of a time gives away to the kernel. */
  rootOf({ buffer }: Bytes, start: number, end: number): number {
    if (this.#format.skipHead > 0 || this.#timeField === NONE) return 0;
    return looksPlain(buffer, start, end) ? this.#root : 0;
  }

  /** A message all of whose records have the declared width leaves no doubt that it is right. */
  scanMessages(count: number): number {
    const { exports } = this.#kernel;
    exports.expectCsv(this.#format.delimiter, this.#declaredWidth, this.#timeField);
    return exports.scanCsvMessages(count);
  }

  /** `inputEnd` is 0 unless the input ends there, where a record needs no line break. */
  scanText(at: number, inputEnd: number, delimiter: number, width: number): number {
    // A `sep=` line can name a zero, which to the kernel is the end of its text.
    if (this.#root === 0 || delimiter === 0) return 0;
    const { exports } = this.#kernel;
    exports.expectCsv(delimiter, width, NONE);
    return exports.scanCsvText(this.#root, at, inputEnd);
  }

  put(field: number, _kind: number, start: number, end: number): boolean {
    this.#positions[field]!.text(this.#kernel.bytes, start, end);
    return true;
  }

  #teach(stages: Stages): number {
    const { exports } = this.#kernel;
    const { quote, escape, comment = NONE } = this.#format;
    const { length } = this.#positions;
    // A blank is skipped before it could be seen as a quote.
    if (length > MAX_TARGETS || quote <= SPACE) return 0;
    const root = exports.createCsvLayout(length, quote, escape, comment);
    for (let index = 0; root !== 0 && index < length; index++) {
      const sink = this.#positions[index];
      exports.setCsvField(root, index, sink ? index : UNWANTED, stages.addressFor(sink));
    }
    return root;
  }
}
