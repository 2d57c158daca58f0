import type { BytesColumn } from '../../columns/bytes-column.ts';
import type { Bytes } from '../../columns/bytes.ts';
import type { Place, Rows } from '../contracts.ts';
import { sharedKernel, type Teacher } from './kernel.ts';
import { buildValue } from './parse.ts';
import * as tape from './tape.ts';
import * as tokens from './tokens.ts';

const { BOOLEAN, INTEGER, KIND_BITS, KNOWN_STRING, NEW_STRING, NUMERAL, TEXT } = tape;
const { INPUT_BYTES, INPUT_START } = tape;
const { FAILED } = tokens;

const EVENT_WORDS = tape.EVENT_BYTES / 4;
const HEADER = tape.TAPE_START / 4;
const TAPE_END = HEADER + tape.HEADER_TAPE_END;
const NEWLINES = HEADER + tape.HEADER_NEWLINES;
// Keys that are really data, such as ids, must not be learnt for ever.
const MAX_PLACES = 32_768;
const REFUSED = -1;

/**
 * The fast path. The kernel walks a record's bytes once, and lists the wanted values on a tape;
 * they then go to their columns with no object or string in between. It gives up, without a reason,
 * on anything invalid and on the rare valid record that it cannot read exactly or that is over a
 * megabyte. The reader then takes the general path.
 */
export class RecordScanner implements Teacher {
  /** Line feeds in the last record. */
  newlines = 0;
  readonly #kernel = sharedKernel();
  readonly #rows: Rows;
  /** By the numbers that the kernel knows them by. */
  #places: Place[] = [];
  /** For each place: the column that takes its text unchecked, if there is one. */
  #strings: (BytesColumn | undefined)[] = [];
  #batchNumber = 0;
  #root = 0;
  #generation = -1;
  /** The part of the current text that has been copied to the kernel. */
  #loadedFrom = 0;
  #loadedTo = -1;

  constructor(rows: Rows) {
    this.#rows = rows;
  }

  /** Scans come between this and `close`, with no wait, in one text, and from front to back. */
  open(): void {
    this.#kernel.teacher = this;
    this.#loadedTo = -1;
    if (this.#batchNumber === this.#rows.batchNumber) return;
    this.#batchNumber = this.#rows.batchNumber;
    this.#strings = this.#places.map(({ sink }) => sink?.strings);
  }

  close(): void {
    this.#kernel.teacher = undefined;
  }

  /** Returns where the object at `at` ends, or `FAILED`. Nothing is written until `write`. */
  scan(source: Bytes, at: number, end: number): number {
    const kernel = this.#kernel;
    if (this.#generation !== kernel.generation || this.#places.length >= MAX_PLACES) this.#forget();
    if (this.#loadedTo < Math.min(end, at + INPUT_BYTES / 2)) this.#load(source, at, end);
    const shift = INPUT_START - this.#loadedFrom;
    const stop = kernel.exports.scan(this.#root, at + shift, this.#batchNumber);
    this.newlines = kernel.words[NEWLINES]!;
    if (stop !== 0) return stop - shift;
    kernel.makeRoom();
    return FAILED;
  }

  /** Gives the open row the values of the last record. */
  write(): void {
    const { words, bytes } = this.#kernel;
    const { row } = this.#rows;
    const strings = this.#strings;
    for (let at = HEADER + EVENT_WORDS, end = words[TAPE_END]! >> 2; at < end; at += EVENT_WORDS) {
      const kind = words[at]! & ((1 << KIND_BITS) - 1);
      const place = words[at]! >> KIND_BITS;
      const first = words[at + 1]!;
      if (kind === KNOWN_STRING) {
        strings[place]!.ids[row] = first;
      } else if (kind === NEW_STRING) {
        const column = strings[place]!;
        const id = (column.ids[row] = column.dictionary.append(bytes, first, words[at + 2]!));
        if (words[at + 3] !== 0) words[words[at + 3]! >> 2] = id;
      } else {
        this.#put(this.#places[place]!, kind, first, words[at + 2]!);
      }
    }
  }

  learnMember(parent: number, keyStart: number, keyEnd: number): number {
    const key = this.#kernel.bytes.buffer.toString('utf8', keyStart, keyEnd);
    return this.#learn(this.#places[parent]!.member(key));
  }

  learnElement(parent: number, index: number): number {
    return this.#learn(this.#places[parent]!.element(index));
  }

  #put(place: Place, kind: number, first: number, second: number): void {
    const { bytes } = this.#kernel;
    const sink = place.sink!;
    if (kind === INTEGER) sink.integer(first);
    else if (kind === TEXT) sink.text(bytes, first, second);
    else if (kind === NUMERAL) sink.numeral(bytes, first, second);
    else if (kind === BOOLEAN) sink.value(first === 1);
    else place.put(buildValue(bytes, first, second));
  }

  #load(source: Bytes, at: number, end: number): void {
    const { buffer } = this.#kernel.bytes;
    this.#loadedFrom = at;
    this.#loadedTo = Math.min(end, at + INPUT_BYTES);
    buffer[INPUT_START + source.buffer.copy(buffer, INPUT_START, at, this.#loadedTo)] = 0;
  }

  #forget(): void {
    const kernel = this.#kernel;
    this.#places = [];
    this.#strings = [];
    const facts = this.#learn(this.#rows.root);
    while ((this.#root = kernel.exports.createNode(facts)) === 0) kernel.makeRoom();
    this.#generation = kernel.generation;
  }

  #learn(place: Place): number {
    if (this.#places.length >= MAX_PLACES) return REFUSED;
    const strings = place.sink?.strings;
    this.#strings.push(strings);
    return (
      ((this.#places.push(place) - 1) << tape.FLAG_BITS) |
      (place.sink ? tape.WANTED : 0) |
      (strings ? tape.PLAIN_STRINGS : 0) |
      (place.opensObjects ? tape.OPENS_OBJECTS : 0) |
      (place.opensArrays ? tape.OPENS_ARRAYS : 0)
    );
  }
}
