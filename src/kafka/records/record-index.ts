import { grown, type Bytes } from '../../columns/bytes.ts';
import { BadInput } from '../../transform/fault.ts';
import type { Messages } from '../../transform/input.ts';
import { Instant, type Value } from '../../transform/value.ts';
import type { RecordBatch } from './batches.ts';

// A length, attributes, two deltas, two more lengths and a count of headers.
const MIN_RECORD_BYTES = 7;

/** Reads the zigzag varints of a record. Past the buffer's end it gives NaN. */
class RecordReader {
  readonly #buffer: Buffer;
  at: number;

  constructor(buffer: Buffer, at: number) {
    this.#buffer = buffer;
    this.at = at;
  }

  varint(): number {
    let value = 0;
    // Up to four bytes, which is nearly always, this stays in small integers.
    for (let shift = 0; shift < 28; shift += 7) {
      const byte = this.#buffer[this.at++]!;
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return (value >>> 1) ^ -(value & 1);
    }
    for (let scale = 2 ** 28; scale < 2 ** 70; scale *= 0x80) {
      const byte = this.#buffer[this.at++]!;
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
    }
    return NaN;
  }

  /** A view of a key or a header. */
  bytes(): Buffer | null {
    const length = this.varint();
    return length >= 0 ? this.#buffer.subarray(this.at, (this.at += length)) : null;
  }
}

/** Where the records of some batches lie in one buffer: five numbers each, and no object. */
export class RecordIndex {
  count = 0;
  #starts = new Int32Array(0);
  #ends = new Int32Array(0);
  /** Where each key's length is. The headers follow the value. */
  #keys = new Int32Array(0);
  #offsets = new Float64Array(0);
  #times = new Float64Array(0);

  offsetAt(index: number): number {
    return this.#offsets[index]!;
  }

  /** Adds the records at or after `fromOffset`. If it fails, with BadInput, it has added none. */
  add(buffer: Buffer, start: number, end: number, batch: RecordBatch, fromOffset: number): void {
    if (batch.count < 0 || batch.count * MIN_RECORD_BYTES > end - start) throw misshapen();
    this.#reserve(this.count + batch.count);
    const reader = new RecordReader(buffer, start);
    const timeScale = batch.appendTime ? 0 : 1;
    let count = this.count;
    for (let left = batch.count; left > 0; left--) {
      const recordEnd = reader.varint() + reader.at;
      reader.at++; // attributes, which are unused
      this.#times[count] = batch.baseTimeMs + reader.varint() * timeScale;
      const offset = batch.baseOffset + reader.varint();
      this.#offsets[count] = offset;
      this.#keys[count] = reader.at;
      const keyLength = reader.varint();
      if (keyLength > 0) reader.at += keyLength;
      const valueEnd = Math.max(reader.varint(), 0) + reader.at;
      // Written so that NaN fails it.
      if (!(valueEnd < recordEnd && recordEnd <= end && offset < batch.nextOffset)) {
        throw misshapen();
      }
      this.#starts[count] = reader.at;
      this.#ends[count] = valueEnd;
      if (offset >= fromOffset) count++;
      reader.at = recordEnd;
    }
    if (reader.at !== end) throw misshapen();
    this.count = count;
  }

  /** Some of the records. They hold only until the index or the bytes are used again. */
  messages(bytes: Bytes, first: number, end: number): Messages {
    return {
      bytes,
      count: end - first,
      divisible: true,
      starts: this.#starts.subarray(first, end),
      ends: this.#ends.subarray(first, end),
      autoValue: (name, index) => this.#autoValue(bytes.buffer, name, first + index),
    };
  }

  #autoValue(buffer: Buffer, name: string, index: number): Value {
    switch (name) {
      case 'kafka_offset':
        return this.#offsets[index]!;
      case 'kafka_timestamp':
        return this.#times[index]! >= 0 ? new Instant(this.#times[index]!) : null;
      case 'kafka_key':
        return new RecordReader(buffer, this.#keys[index]!).bytes();
      case 'kafka_headers':
        return readHeaders(new RecordReader(buffer, this.#ends[index]!), buffer.length);
      default:
        return null;
    }
  }

  #reserve(count: number): void {
    if (count <= this.#starts.length) return;
    this.#starts = grown(this.#starts, count * 2);
    this.#ends = grown(this.#ends, count * 2);
    this.#keys = grown(this.#keys, count * 2);
    this.#offsets = grown(this.#offsets, count * 2);
    this.#times = grown(this.#times, count * 2);
  }
}

/** Of several headers with one name, the last counts. */
function readHeaders(reader: RecordReader, end: number): Map<string, Value> {
  const headers = new Map<string, Value>();
  for (let left = reader.varint(); left > 0 && reader.at < end; left--) {
    headers.set(reader.bytes()?.toString() ?? '', reader.bytes());
  }
  return headers;
}

function misshapen(): BadInput {
  return new BadInput('syntax', 'its records do not fit its header');
}
