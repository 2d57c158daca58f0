import type { Bytes } from '../../columns/bytes.ts';
import { FAILED } from '../ascii.ts';
import type { Rows, Sink } from '../contracts.ts';
import type { Messages, Reject } from '../input.ts';
import { sharedKernel } from './instance.ts';
import * as map from './memory-map.ts';
import { Stages } from './stages.ts';

const { EVENT_WORDS, INPUT_BYTES, INPUT_START, KIND_BITS, RUN_RECORDS, SPAN_WORDS } = map;
const { RECORD_END, RECORD_LINE, RECORD_SPAN, RECORD_START, RECORD_TAPE_END, RECORD_WORDS } = map;
const RECORDS = map.RECORDS_START / 4;
const FEW_MESSAGES = 16;

/** What the kernel has been taught about the records of one format and one transform. */
export interface Lessons {
  /** What a reject of one of its records holds. */
  readonly form: Reject['form'];
  /** True when nothing more can be taught, so that it is time to start afresh. */
  readonly isFull: boolean;
  /** The address to start a message's scan from, or 0 if the kernel is not to try it. */
  rootOf(source: Bytes, start: number, end: number): number;
  /** Makes a run over the loaded messages, and returns the number of its records. */
  scanMessages(count: number): number;
  /** Hands over an event of the tape. Only a message's sole record may be declined, with false. */
  put(target: number, kind: number, first: number, second: number): boolean;
}

/** Makes a run from an address. `end` is the text's, or 0 if more of it follows what was loaded. */
type ScanText<L> = (lessons: L, at: number, end: number) => number;

/**
 * The fast path. The kernel walks a run of records once. Plain strings, numbers and times it lays
 * out as columns, to be copied whole, and the other wanted values it lists on a tape, for their
 * cells. It stops, without a reason, at anything invalid and at the rare valid record that it
 * cannot read exactly or that is too long. The reader then takes its general path.
 */
export class RunScanner<L extends Lessons> {
  /** Line breaks that `readText` passed. */
  newlines = 0;
  readonly #kernel = sharedKernel();
  readonly #rows: Rows;
  readonly #teach: (stages: Stages) => L;
  readonly #contested = new Set<Sink>();
  #taught: { readonly stages: Stages; readonly lessons: L } | undefined;
  /** The part of the current text that has been copied to the kernel. */
  #loadedFrom = 0;
  #loadedTo = -1;
  /** How many messages to try at once. It falls after a stop, so that copying stays linear. */
  #reach = FEW_MESSAGES;

  constructor(rows: Rows, teach: (stages: Stages) => L) {
    this.#rows = rows;
    this.#teach = teach;
  }

  /** A new text starts. It is read from front to back, with no wait in between. */
  open(): void {
    this.#loadedTo = -1;
  }

  /** Reads records from `at` on, and returns where the last ends, or `FAILED` if there was none. */
  readText(source: Bytes, at: number, end: number, line: number, scan: ScanText<L>): number {
    if (this.#loadedTo < Math.min(end, at + INPUT_BYTES / 2)) {
      this.#load(source, at, Math.min(end, at + INPUT_BYTES));
    }
    const { words } = this.#kernel;
    const shift = INPUT_START - this.#loadedFrom;
    const lessons = this.#lessons();
    const count = scan(lessons, at + shift, this.#loadedTo === end ? end + shift : 0);
    if (count === 0) return FAILED;
    this.#taught!.stages.copyTo(this.#rows, count);
    for (let record = 0; record < count; record++) this.#writeRow(lessons, record, source, line);
    const last = RECORDS + (count - 1) * RECORD_WORDS;
    this.newlines = words[last + map.RECORD_LAST_LINE]!;
    return words[last + RECORD_END]! - shift;
  }

  /** As `MessageReader.readMessages`. */
  readMessages(messages: Messages, first: number, onMessage: (index: number) => void): number {
    const { words } = this.#kernel;
    const lessons = this.#lessons();
    const offered = this.#loadMessages(lessons, messages, first);
    const count = offered === 0 ? 0 : lessons.scanMessages(offered);
    if (count > 0) this.#taught!.stages.copyTo(this.#rows, count);
    let taken = 0;
    for (let record = 0; record < count; record++) {
      const span = words[RECORDS + record * RECORD_WORDS + RECORD_SPAN]!;
      if (span === taken) onMessage(first + span);
      if (!this.#writeRow(lessons, record, messages.bytes, 1)) break;
      taken = span + 1;
    }
    const reach = taken < offered ? taken : Math.min(this.#reach * 2, RUN_RECORDS);
    this.#reach = taken === 0 ? 1 : Math.max(reach, FEW_MESSAGES);
    return taken;
  }

  #lessons(): L {
    this.#kernel.makeRoom();
    if (!this.#taught?.stages.usable || this.#taught.lessons.isFull) {
      const stages = new Stages(this.#kernel, this.#contested);
      this.#taught = { stages, lessons: this.#teach(stages) };
    }
    return this.#taught.lessons;
  }

  /** Copies messages that the kernel may try and that lie in order, and returns how many. */
  #loadMessages(lessons: L, { bytes, count, starts, ends }: Messages, first: number): number {
    const { words } = this.#kernel;
    const from = starts[first]!;
    const last = Math.min(count, first + this.#reach);
    let to = from;
    let index = first;
    for (let entry = map.SPANS_START / 4; index < last; index++, entry += SPAN_WORDS) {
      const start = starts[index]!;
      const end = ends[index]!;
      if (start < to || start === end || end - from > INPUT_BYTES) break;
      if ((words[entry + map.SPAN_ROOT] = lessons.rootOf(bytes, start, end)) === 0) break;
      words[entry + map.SPAN_START] = INPUT_START + start - from;
      words[entry + map.SPAN_END] = INPUT_START + end - from;
      to = end;
    }
    if (index > first) this.#load(bytes, from, to);
    return index - first;
  }

  #load(source: Bytes, from: number, to: number): void {
    const { buffer } = this.#kernel.bytes;
    this.#loadedFrom = from;
    this.#loadedTo = to;
    buffer[INPUT_START + source.buffer.copy(buffer, INPUT_START, from, to)] = 0;
  }

  /** False when the record was declined. That also takes back what was staged for later ones. */
  #writeRow(lessons: L, record: number, source: Bytes, firstLine: number): boolean {
    const { words } = this.#kernel;
    const entry = RECORDS + record * RECORD_WORDS;
    const from = record === 0 ? map.TAPE_START : words[entry - RECORD_WORDS + RECORD_TAPE_END]!;
    const to = words[entry + RECORD_TAPE_END]!;
    this.#rows.begin();
    for (let at = from >> 2; at < to >> 2; at += EVENT_WORDS) {
      const kind = words[at]! & ((1 << KIND_BITS) - 1);
      if (lessons.put(words[at]! >> KIND_BITS, kind, words[at + 1]!, words[at + 2]!)) continue;
      this.#rows.cancel();
      return false;
    }
    const shift = INPUT_START - this.#loadedFrom;
    const start = words[entry + RECORD_START]! - shift;
    const line = firstLine + words[entry + RECORD_LINE]!;
    this.#rows.end(source, start, words[entry + RECORD_END]! - shift, line, lessons.form);
    return true;
  }
}
