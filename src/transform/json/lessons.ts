import type { Bytes } from '../../columns/bytes.ts';
import { OPEN_BRACE } from '../ascii.ts';
import type { Place } from '../contracts.ts';
import type { JsonTeacher, Kernel } from '../kernel/instance.ts';
import * as map from '../kernel/memory-map.ts';
import type { Lessons } from '../kernel/scanner.ts';
import type { Stages } from '../kernel/stages.ts';
import { buildValue } from './parse.ts';

const { BOOLEAN, INTEGER, NUMERAL, TEXT } = map;

/** The kernel asks about each key when it first meets it, and is told what is wanted there. */
export class JsonLessons implements Lessons, JsonTeacher {
  readonly form = 'record';
  readonly #kernel: Kernel;
  readonly #stages: Stages;
  /** By the numbers that the kernel knows them by. */
  readonly #places: Place[] = [];
  readonly #root: number;

  constructor(stages: Stages, root: Place) {
    this.#kernel = stages.kernel;
    this.#stages = stages;
    this.#root = this.#learn(root);
  }

  /** Keys that are really data, such as ids, must not be learnt for ever. */
  get isFull(): boolean {
    return this.#places.length >= map.MAX_TARGETS;
  }

  rootOf({ buffer }: Bytes, start: number): number {
    return buffer[start] === OPEN_BRACE ? this.#root : 0;
  }

  scanMessages(count: number): number {
    return this.#teaching(() => this.#kernel.exports.scanJsonMessages(count));
  }

  scanText(at: number, inList: boolean): number {
    if (this.#root === 0) return 0;
    return this.#teaching(() => this.#kernel.exports.scanJsonText(this.#root, at, Number(inList)));
  }

  put(target: number, kind: number, first: number, second: number): boolean {
    const { bytes } = this.#kernel;
    const place = this.#places[target]!;
    const sink = place.sink!;
    if (kind === TEXT) sink.text(bytes, first, second);
    else if (kind === INTEGER) sink.integer(first);
    else if (kind === NUMERAL) sink.numeral(bytes, first, second);
    else if (kind === BOOLEAN) sink.value(first === 1);
    else place.put(buildValue(bytes, first, second));
    return true;
  }

  learnMember(parent: number, keyStart: number, keyEnd: number): number {
    const key = this.#kernel.bytes.buffer.toString('utf8', keyStart, keyEnd);
    return this.#learn(this.#places[parent]!.member(key));
  }

  learnElement(parent: number, index: number): number {
    return this.#learn(this.#places[parent]!.element(index));
  }

  #teaching(scan: () => number): number {
    this.#kernel.teacher = this;
    const count = scan();
    this.#kernel.teacher = undefined;
    return count;
  }

  #learn(place: Place): number {
    // A container that has a sink is built and `put` whole.
    if (this.isFull || !this.#stages.claim(place, place.sink !== undefined)) return 0;
    const facts =
      ((this.#places.push(place) - 1) << map.FLAG_BITS) |
      (place.sink ? map.WANTED : 0) |
      (place.opensObjects ? map.OPENS_OBJECTS : 0) |
      (place.opensArrays ? map.OPENS_ARRAYS : 0);
    return this.#kernel.exports.createJsonNode(facts, this.#stages.addressFor(place.sink));
  }
}
