import { Bytes } from '../../columns/bytes.ts';
import { BadInput } from '../../transform/fault.ts';
import type { Messages } from '../../transform/input.ts';
import { MIB } from '../../units.ts';
import { Arena } from './arena.ts';
import { BATCH_HEADER_BYTES, type Haul, type RecordBatch } from './batches.ts';
import { expand } from './codecs.ts';
import { RecordIndex } from './record-index.ts';

/** As much of one partition as is appended in one step. It may have no messages. */
export interface Slice {
  readonly messages: Messages;
  /** Where reading goes on once the slice is stored. */
  readonly nextOffset: number;
  /** Set when its one message is a whole record batch that cannot be read. */
  readonly damage?: BadInput;
}

// Enough to spread the cost of a step, and little enough to stay in the processor's cache and to
// let heartbeats out between steps.
const SLICE_BYTES = MIB;

/** Cuts hauls into slices. Uncompressed records stay where the socket put them. */
export class Slicer {
  readonly #maxMessages: number;
  readonly #arena = new Arena();
  readonly #index = new RecordIndex();

  constructor(maxMessages: number) {
    this.#maxMessages = maxMessages;
  }

  /** A slice holds only until the next is asked for. The last ends at the haul's `nextOffset`. */
  *slices(haul: Haul): Generator<Slice> {
    const inPlace = haul.batches.every(({ codec }) => codec === 0);
    const fetched = new Bytes(haul.records);
    const drain = (nextOffset: number): Generator<Slice> =>
      this.#drain(inPlace ? fetched : this.#arena.bytes, nextOffset);
    let size = 0;
    this.#clear();
    for (const batch of haul.batches) {
      const firstOffset = Math.max(batch.baseOffset, haul.fromOffset);
      if (size >= SLICE_BYTES) {
        yield* drain(firstOffset);
        size = 0;
      }
      const damage = batch.damage ?? this.#add(haul, batch, inPlace);
      if (damage !== undefined) {
        yield* drain(firstOffset);
        yield damagedSlice(fetched, batch, damage);
      }
      size = inPlace ? size + batch.end - batch.start : this.#arena.length;
    }
    yield* drain(haul.nextOffset);
  }

  #add({ records, fromOffset }: Haul, batch: RecordBatch, inPlace: boolean): BadInput | undefined {
    const start = batch.start + BATCH_HEADER_BYTES;
    try {
      if (inPlace) {
        this.#index.add(records, start, batch.end, batch, fromOffset);
      } else {
        const arena = this.#arena;
        const expandedStart = arena.length;
        expand(batch.codec, records.subarray(start, batch.end), arena);
        this.#index.add(arena.bytes.buffer, expandedStart, arena.length, batch, fromOffset);
      }
      return undefined;
    } catch (error) {
      if (error instanceof BadInput) return error;
      throw error;
    }
  }

  *#drain(bytes: Bytes, nextOffset: number): Generator<Slice> {
    const index = this.#index;
    let first = 0;
    for (let end = this.#maxMessages; end < index.count; first = end, end += this.#maxMessages) {
      yield { messages: index.messages(bytes, first, end), nextOffset: index.offsetAt(end) };
    }
    yield { messages: index.messages(bytes, first, index.count), nextOffset };
    this.#clear();
  }

  #clear(): void {
    this.#index.count = 0;
    this.#arena.clear();
  }
}

function damagedSlice(bytes: Bytes, batch: RecordBatch, cause: BadInput): Slice {
  const { start, end, baseOffset, nextOffset } = batch;
  const what = `the record batch at offsets ${baseOffset} to ${nextOffset - 1} cannot be read`;
  const autoValue = (name: string): number | null => (name === 'kafka_offset' ? baseOffset : null);
  return {
    messages: { bytes, count: 1, starts: [start], ends: [end], autoValue },
    nextOffset,
    damage: new BadInput(cause.rejectCode, `${what}: ${cause.message}`),
  };
}

/** The first `count` messages of a slice, and the rest. */
export function divide({ messages, nextOffset }: Slice, count: number): [Slice, Slice] {
  const part = (first: number, end: number): Messages => ({
    ...messages,
    count: end - first,
    starts: Array.from(messages.starts).slice(first, end),
    ends: Array.from(messages.ends).slice(first, end),
    autoValue: (name, index) => messages.autoValue!(name, first + index),
  });
  return [
    { messages: part(0, count), nextOffset: Number(messages.autoValue!('kafka_offset', count)) },
    { messages: part(count, messages.count), nextOffset },
  ];
}
