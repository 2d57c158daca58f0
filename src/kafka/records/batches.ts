// The record batches in one partition's part of a fetch, judged by their headers alone.
// The layout is in Kafka's documentation, under "Message Format".
import { crc32c } from '@node-rs/crc32';
import { BadInput } from '../../transform/fault.ts';
import { KafkaError } from '../client/errors.ts';
import type { AbortedTransaction, FetchedPartition } from '../client/fetch.ts';
import { nameOf } from '../client/partitions.ts';
import { readInt64 } from '../client/wire.ts';

export interface RecordBatch {
  /** Where it lies in the fetched bytes, header included. */
  readonly start: number;
  readonly end: number;
  readonly baseOffset: number;
  /** One past the last that it had when written. Compaction may have removed any of them. */
  readonly nextOffset: number;
  readonly count: number;
  readonly codec: number;
  readonly baseTimeMs: number;
  /** The broker stamped it, so every record has `baseTimeMs`. */
  readonly appendTime: boolean;
  /** Why its records cannot be read. */
  readonly damage?: BadInput;
}

/** What is to be stored of one partition, from `fromOffset` up to `nextOffset`. */
export interface Haul {
  readonly records: Buffer;
  readonly fromOffset: number;
  readonly nextOffset: number;
  /** Transaction markers and aborted records are left out. */
  readonly batches: readonly RecordBatch[];
}

const AT = {
  length: 8,
  afterLength: 12,
  magic: 16,
  crc: 17,
  attributes: 21,
  lastOffsetDelta: 23,
  firstTime: 27,
  maxTime: 35,
  producerId: 43,
  count: 57,
};
export const BATCH_HEADER_BYTES = 61;
const MAGIC = 2;
const CODEC_BITS = 0x07;
const APPEND_TIME = 0x08;
const TRANSACTIONAL = 0x10;
const CONTROL = 0x20;

/** A damaged batch ends the haul, and is its last batch. */
export function scanBatches(fetched: FetchedPartition, fromOffset: number): Haul {
  const { records } = fetched;
  const transactions = new AbortedProducers(fetched.aborted);
  const batches: RecordBatch[] = [];
  let nextOffset = fromOffset;
  for (let start = 0, end; start + AT.afterLength <= records.length; start = end) {
    end = start + AT.afterLength + records.readInt32BE(start + AT.length);
    if (end > records.length) break;
    if (end <= start + AT.magic) {
      throw new KafkaError(`${nameOf(fetched)}: the batch at offset ${nextOffset} has no length`);
    }
    const damage = findDamage(records, start, end);
    if (damage !== undefined) {
      const batch = damagedBatch(fetched, start, end, nextOffset, damage);
      return { records, fromOffset, nextOffset: batch.nextOffset, batches: [...batches, batch] };
    }
    const batch = readHeader(records, start, end);
    const wanted = transactions.admits(records, batch);
    if (wanted && batch.count !== 0 && batch.nextOffset > fromOffset) batches.push(batch);
    nextOffset = Math.max(nextOffset, batch.nextOffset);
  }
  return { records, fromOffset, nextOffset, batches };
}

function findDamage(records: Buffer, start: number, end: number): BadInput | undefined {
  const magic = records[start + AT.magic]!;
  if (magic !== MAGIC) {
    return new BadInput('syntax', `it is in message format ${magic}, and only format 2 is read`);
  }
  const intact =
    end - start >= BATCH_HEADER_BYTES &&
    crc32c(records.subarray(start + AT.attributes, end)) === records.readUInt32BE(start + AT.crc);
  return intact ? undefined : new BadInput('syntax', 'its checksum does not match its bytes');
}

function readHeader(records: Buffer, start: number, end: number): RecordBatch {
  const baseOffset = readInt64(records, start);
  const attributes = records.readInt16BE(start + AT.attributes);
  const appendTime = (attributes & APPEND_TIME) !== 0;
  return {
    start,
    end,
    baseOffset,
    nextOffset: baseOffset + records.readInt32BE(start + AT.lastOffsetDelta) + 1,
    count: records.readInt32BE(start + AT.count),
    codec: attributes & CODEC_BITS,
    baseTimeMs: readInt64(records, start + (appendTime ? AT.maxTime : AT.firstTime)),
    appendTime,
  };
}

/** Its header is not to be trusted, so it may not take reading past any batch that follows. */
function damagedBatch(
  { records, endOffset }: FetchedPartition,
  start: number,
  end: number,
  fromOffset: number,
  damage: BadInput,
): RecordBatch {
  const baseOffset = Math.max(fromOffset, Math.min(readInt64(records, start), endOffset - 1));
  let nextOffset = baseOffset + 1;
  if (end + AT.length <= records.length) {
    nextOffset = readInt64(records, end);
  } else if (records[start + AT.magic] === MAGIC && end - start >= BATCH_HEADER_BYTES) {
    // The broker finds batches by this same field, so nothing that it can serve is passed over.
    nextOffset = readHeader(records, start, end).nextOffset;
  }
  nextOffset = Math.max(baseOffset + 1, Math.min(nextOffset, endOffset));
  const unread = { count: 0, codec: 0, baseTimeMs: -1, appendTime: false };
  return { start, end, baseOffset, nextOffset, ...unread, damage };
}

/** Follows which producers are inside an aborted transaction, as batches go by in order. */
class AbortedProducers {
  /** The latest first, so that the next to begin is at the end. */
  readonly #upcoming: AbortedTransaction[];
  readonly #inside = new Set<number>();

  constructor(aborted: readonly AbortedTransaction[]) {
    this.#upcoming = aborted.toSorted((a, b) => b.firstOffset - a.firstOffset);
  }

  /** False for a transaction's marker, and for records that were aborted. */
  admits(records: Buffer, { start, nextOffset }: RecordBatch): boolean {
    const attributes = records.readInt16BE(start + AT.attributes);
    if ((attributes & (TRANSACTIONAL | CONTROL)) === 0) return true;
    while ((this.#upcoming.at(-1)?.firstOffset ?? Infinity) < nextOffset) {
      this.#inside.add(this.#upcoming.pop()!.producerId);
    }
    const producerId = readInt64(records, start + AT.producerId);
    if ((attributes & CONTROL) === 0) return !this.#inside.has(producerId);
    this.#inside.delete(producerId);
    return false;
  }
}
