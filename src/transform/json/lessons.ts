import { integerRange, type IntegerKind } from '../../columns/column-type.ts';
import type { PlainColumn } from '../../columns/column.ts';
import type { Place, Sink } from '../contracts.ts';
import type { Kernel, Teacher } from './kernel.ts';
import * as tape from './tape.ts';

// Keys that are really data, such as ids, must not be learnt for ever.
const MAX_PLACES = 32_768;

/** What the kernel has been taught about one transform's records. */
export class Lessons implements Teacher {
  /** The address of the top node. */
  readonly root: number;
  /** By the numbers that the kernel knows them by. */
  readonly places: Place[] = [];
  readonly stagedSinks: Sink[] = [];
  readonly #kernel: Kernel;
  readonly #generation: number;
  readonly #stages = new Map<Sink, number>();

  constructor(kernel: Kernel, root: Place) {
    this.#kernel = kernel;
    this.#generation = kernel.generation;
    this.root = this.#learn(root);
  }

  /** False once the kernel has forgotten them, or can be taught no more. */
  get hold(): boolean {
    const isKnown = this.root !== 0 && this.#generation === this.#kernel.generation;
    return isKnown && this.places.length < MAX_PLACES;
  }

  learnMember(parent: number, keyStart: number, keyEnd: number): number {
    const key = this.#kernel.bytes.buffer.toString('utf8', keyStart, keyEnd);
    return this.#learn(this.places[parent]!.member(key));
  }

  learnElement(parent: number, index: number): number {
    return this.#learn(this.places[parent]!.element(index));
  }

  #learn(place: Place): number {
    if (this.places.length >= MAX_PLACES) return 0;
    const facts =
      ((this.places.push(place) - 1) << tape.FLAG_BITS) |
      (place.sink ? tape.WANTED : 0) |
      (place.opensObjects ? tape.OPENS_OBJECTS : 0) |
      (place.opensArrays ? tape.OPENS_ARRAYS : 0);
    return this.#kernel.exports.createNode(facts, this.#stageFor(place.sink));
  }

  /** Places that feed one column share its stage. 0 when there is none. */
  #stageFor(sink: Sink | undefined): number {
    if (sink?.plainColumn === undefined) return 0;
    if (!this.#stages.has(sink)) {
      const number = this.stagedSinks.push(sink) - 1;
      const stage = this.#kernel.exports.createStage(number, ...stageOf(sink.plainColumn));
      this.#stages.set(sink, stage);
    }
    return this.#stages.get(sink)!;
  }
}

function stageOf({ layout, type }: PlainColumn): [kind: number, least: number, most: number] {
  if (layout === 'bytes') return [tape.STRING_STAGE, 0, 0];
  if (type.kind === 'double') return [tape.DOUBLE_STAGE, 0, 0];
  const [least, most] = integerRange(type.kind as IntegerKind);
  return [layout === 'int64' ? tape.WIDE_STAGE : tape.NARROW_STAGE, Number(least), Number(most)];
}
