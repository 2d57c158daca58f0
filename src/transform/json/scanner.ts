import type { Bytes } from '../../columns/bytes.ts';
import type { Place, Rows } from '../contracts.ts';
import type { Messages } from '../input.ts';
import { sharedKernel } from './kernel.ts';
import { Lessons } from './lessons.ts';
import { buildValue } from './parse.ts';
import * as tape from './tape.ts';
import { FAILED, OPEN_BRACE } from './tokens.ts';
import { unstage } from './unstage.ts';

const { BOOLEAN, EVENT_WORDS, INPUT_BYTES, INPUT_START, INTEGER, KIND_BITS, NUMERAL, TEXT } = tape;
const { RECORD_END, RECORD_LINE, RECORD_SPAN, RECORD_START, RECORD_TAPE_END, RECORD_WORDS } = tape;
const RECORDS = tape.RECORDS_START / 4;
const FEW_MESSAGES = 16;

/**
 * The fast path. The kernel walks a run of records once. Plain strings and numbers it lays out as
 * columns, to be copied whole, and the other wanted values it lists on a tape, for their cells. It
 * stops, without a reason, at anything invalid and at the rare valid record that it cannot read
 * exactly or that is too long. The reader then takes the general path.
 */
export class RecordScanner {
  /** Line feeds that `readText` passed. */
  newlines = 0;
  readonly #kernel = sharedKernel();
  readonly #rows: Rows;
  #lessons: Lessons | undefined;
  /** The part of the current text that has been copied to the kernel. */
  #loadedFrom = 0;
  #loadedTo = -1;
  /** How many messages to try at once. It falls after a stop, so that copying stays linear. */
  #reach = FEW_MESSAGES;

  constructor(rows: Rows) {
    this.#rows = rows;
  }

  /** A new text starts. It is read from front to back, with no wait in between. */
  open(): void {
    this.#loadedTo = -1;
  }

  /** Reads objects from `at` on, and returns where the last ends, or `FAILED` if there was none. */
  readText(source: Bytes, at: number, end: number, line: number, inList: boolean): number {
    if (this.#loadedTo < Math.min(end, at + INPUT_BYTES / 2)) {
      this.#load(source, at, Math.min(end, at + INPUT_BYTES));
    }
    const { exports, words } = this.#kernel;
    const shift = INPUT_START - this.#loadedFrom;
    const count = this.#scan((root) => exports.scanText(root, at + shift, Number(inList)));
    if (count === 0) return FAILED;
    for (let record = 0; record < count; record++) this.#writeRow(record, source, line);
    const last = RECORDS + (count - 1) * RECORD_WORDS;
    this.newlines = words[last + tape.RECORD_LAST_LINE]!;
    return words[last + RECORD_END]! - shift;
  }

  /** As `TextReader.readMessages`. */
  readMessages(messages: Messages, first: number, onMessage: (index: number) => void): number {
    const { exports, words } = this.#kernel;
    const offered = this.#loadMessages(messages, first);
    if (offered === 0) return 0;
    const count = this.#scan((root) => exports.scanMessages(root, offered));
    let taken = 0;
    for (let record = 0; record < count; record++) {
      if (words[RECORDS + record * RECORD_WORDS + RECORD_SPAN] === taken)
        onMessage(first + taken++);
      this.#writeRow(record, messages.bytes, 1);
    }
    this.#reach = taken < offered ? FEW_MESSAGES : Math.min(this.#reach * 2, tape.RUN_RECORDS);
    return taken;
  }

  /** Copies messages that start as objects and lie in order, and returns how many. */
  #loadMessages({ bytes, count, starts, ends }: Messages, first: number): number {
    const { words } = this.#kernel;
    const from = starts[first]!;
    let to = from;
    let index = first;
    for (let at = tape.SPANS_START / 4; index < Math.min(count, first + this.#reach); index++) {
      const start = starts[index]!;
      const end = ends[index]!;
      if (start < to || start === end || end - from > INPUT_BYTES) break;
      if (index === first && bytes.buffer[start] !== OPEN_BRACE) break;
      words[at++] = INPUT_START + start - from;
      words[at++] = INPUT_START + end - from;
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

  /** Makes a run, copies out what it staged, and returns the number of its records. */
  #scan(run: (root: number) => number): number {
    const kernel = this.#kernel;
    kernel.makeRoom();
    while (!this.#lessons?.hold) {
      kernel.makeRoom();
      this.#lessons = new Lessons(kernel, this.#rows.root);
    }
    kernel.teacher = this.#lessons;
    const count = run(this.#lessons.root);
    kernel.teacher = undefined;
    if (count > 0) unstage(kernel, this.#lessons.stagedSinks, this.#rows, count);
    return count;
  }

  #writeRow(record: number, source: Bytes, firstLine: number): void {
    const { words } = this.#kernel;
    const { places } = this.#lessons!;
    const entry = RECORDS + record * RECORD_WORDS;
    const from = record === 0 ? tape.TAPE_START : words[entry - RECORD_WORDS + RECORD_TAPE_END]!;
    this.#rows.begin();
    for (
      let at = from >> 2, end = words[entry + RECORD_TAPE_END]! >> 2;
      at < end;
      at += EVENT_WORDS
    ) {
      const kind = words[at]! & ((1 << KIND_BITS) - 1);
      this.#put(places[words[at]! >> KIND_BITS]!, kind, words[at + 1]!, words[at + 2]!);
    }
    const shift = INPUT_START - this.#loadedFrom;
    const start = words[entry + RECORD_START]! - shift;
    const line = firstLine + words[entry + RECORD_LINE]!;
    this.#rows.end(source, start, words[entry + RECORD_END]! - shift, line, 'record');
  }

  #put(place: Place, kind: number, first: number, second: number): void {
    const { bytes } = this.#kernel;
    const sink = place.sink!;
    if (kind === TEXT) sink.text(bytes, first, second);
    else if (kind === INTEGER) sink.integer(first);
    else if (kind === NUMERAL) sink.numeral(bytes, first, second);
    else if (kind === BOOLEAN) sink.value(first === 1);
    else place.put(buildValue(bytes, first, second));
  }
}
