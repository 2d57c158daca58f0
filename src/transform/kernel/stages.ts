import type { BytesColumn } from '../../columns/bytes-column.ts';
import type { Place, Rows, Sink, Staging } from '../contracts.ts';
import type { Kernel } from './instance.ts';
import * as map from './memory-map.ts';

/** The stages of one transform's columns, where the kernel lays out the values of a run. */
export class Stages {
  readonly kernel: Kernel;
  readonly #generation: number;
  /** By the numbers that the kernel knows them by. */
  readonly #sinks: Sink[] = [];
  readonly #addresses = new Map<Sink, number>();
  /** The first place that was found to feed each sink. */
  readonly #claims = new Map<Sink, Place>();
  readonly #contested: Set<Sink>;
  #spoiled = false;

  /** `contested` outlives the stages, and gathers the sinks that must do without one. */
  constructor(kernel: Kernel, contested: Set<Sink>) {
    this.kernel = kernel;
    this.#generation = kernel.generation;
    this.#contested = contested;
  }

  /** False once the kernel has forgotten them, or a claim has failed. */
  get usable(): boolean {
    return this.#generation === this.kernel.generation && !this.#spoiled;
  }

  /**
   * Flattening can give two places one name, and then the later value counts. Stages are copied
   * before the tape is read, whatever their order, so such a column has none. False when it has
   * been given one already: the record must be declined.
   */
  claim(place: Place, whole: boolean): boolean {
    for (const sink of place.feeds(whole)) {
      if (!this.#claims.has(sink)) this.#claims.set(sink, place);
      if (this.#claims.get(sink) === place) continue;
      this.#contested.add(sink);
      this.#spoiled ||= this.#addresses.has(sink);
    }
    return !this.#spoiled;
  }

  /** 0 when the sink has no stage. */
  addressFor(sink: Sink | undefined): number {
    if (sink?.staging === undefined || this.#contested.has(sink)) return 0;
    if (!this.#addresses.has(sink)) {
      const number = this.#sinks.push(sink) - 1;
      this.#addresses.set(sink, this.kernel.exports.createStage(number, ...encode(sink.staging)));
    }
    return this.#addresses.get(sink)!;
  }

  /** Copies what the last run staged to the next `count` rows, which are yet to be begun. */
  copyTo(rows: Rows, count: number): void {
    const { exports, bytes, words, doubles } = this.kernel;
    const row = rows.reserve(count);
    const first = map.STAGES_START / 4;
    for (const stage of words.subarray(first, first + exports.stagesWritten())) {
      const { column } = this.#sinks[words[stage / 4]!]!.staging!;
      if (column.layout === 'bytes') {
        column.ids.set(this.#intern(stage, column, rows.batchNumber, count), row);
        continue;
      }
      const present = stage + map.STAGE_PRESENT;
      const values = (stage + map.STAGE_VALUES) / 8;
      column.present.set(bytes.buffer.subarray(present, present + count), row);
      if (column.layout === 'number') {
        column.values.set(doubles.subarray(values, values + count), row);
      } else {
        column.words.set(words.subarray(values * 2, (values + count) * 2), row * 2);
      }
    }
  }

  /** Adds the strings that are new to the column's dictionary, and gives every record's id. */
  #intern(stage: number, { dictionary }: BytesColumn, batch: number, count: number): Int32Array {
    const { exports, words, bytes } = this.kernel;
    const used = dictionary.ends[dictionary.size]!;
    const added = exports.intern(stage, count, batch, dictionary.size, used);
    if (added > 0) {
      const ends = words.subarray(map.ENDS_START / 4, map.ENDS_START / 4 + added);
      const heapEnd = map.HEAP_START + ends[added - 1]! - used;
      dictionary.appendAll(bytes.buffer.subarray(map.HEAP_START, heapEnd), ends);
    }
    return words.subarray(map.IDS_START / 4, map.IDS_START / 4 + count);
  }
}

function encode(staging: Staging): [kind: number, least: number, most: number, option: number] {
  switch (staging.takes) {
    case 'text':
      return [map.STRING_STAGE, 0, 0, 0];
    case 'numbers':
      return [map.DOUBLE_STAGE, 0, 0, 0];
    case 'integers': {
      const kind = staging.column.layout === 'int64' ? map.WIDE_STAGE : map.NARROW_STAGE;
      return [kind, staging.least, staging.most, staging.factor];
    }
    case 'times': {
      const { separator, bare, zulu, offset, fractionDigits = 0 } = staging.shape;
      const flags =
        (separator === ' ' ? map.SPACE_BEFORE_TIME : 0) |
        (bare ? map.MAY_END_BARE : 0) |
        (zulu ? map.MAY_END_IN_Z : 0) |
        (offset ? map.MAY_END_IN_OFFSET : 0);
      const option = flags | (fractionDigits << map.TIME_FLAG_BITS);
      return [map.TIME_STAGE, staging.least, staging.most, option];
    }
  }
}
