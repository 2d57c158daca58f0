/** A buffer with a view beside it, so that hot loops can read it a word at a time. */
export class Bytes {
  readonly buffer: Buffer;
  readonly view: DataView;

  constructor(buffer: Buffer) {
    this.buffer = buffer;
    this.view = new DataView(buffer.buffer, buffer.byteOffset, buffer.length);
  }
}

/** The same memory, not a copy. */
export function asBuffer({ buffer, byteOffset, byteLength }: ArrayBufferView): Buffer {
  return Buffer.from(buffer, byteOffset, byteLength);
}

// The loops here end with one word that overlaps those before it. A loop over the last few bytes
// would end at a place that the processor cannot predict, which costs more than all the rest.

// Below this, a loop beats the cost of calling into the runtime.
const SHORT_COPY = 192;

/** The two spans must not overlap. Once compiled, these bigints are never allocated. */
export function copyBytes(from: Bytes, start: number, end: number, to: Bytes, at: number): void {
  const last = end - start - 8;
  if (last < 0 || last > SHORT_COPY) return copyOddSize(from, start, end, to, at);
  const source = from.view;
  const target = to.view;
  for (let offset = 0; offset < last; offset += 8) {
    target.setBigInt64(at + offset, source.getBigInt64(start + offset, true), true);
  }
  target.setBigInt64(at + last, source.getBigInt64(start + last, true), true);
}

function copyOddSize(from: Bytes, start: number, end: number, to: Bytes, at: number): void {
  if (end - start > SHORT_COPY) from.buffer.copy(to.buffer, at, start, end);
  else for (; start < end; start++, at++) to.view.setUint8(at, from.view.getUint8(start));
}

export function sameBytes(
  a: DataView,
  at: number,
  b: DataView,
  start: number,
  end: number,
): boolean {
  const last = end - start - 8;
  if (last < 0) return sameWords(a, at, b, start, end);
  // Doubles compare eight bytes at once. The two zeros are equal and a NaN is not equal to itself,
  // so anything but a plain match is compared again as integers.
  for (let offset = 0; ; offset += 8) {
    const place = offset < last ? offset : last;
    const bits = a.getFloat64(at + place, true);
    if (bits !== b.getFloat64(start + place, true) || bits === 0) {
      return sameWords(a, at, b, start, end);
    }
    if (offset >= last) return true;
  }
}

function sameWords(a: DataView, at: number, b: DataView, start: number, end: number): boolean {
  const last = end - start - 4;
  if (last < 0) return tailOf(a, at, at + end - start) === tailOf(b, start, end);
  for (let offset = 0; offset < last; offset += 4) {
    if (a.getInt32(at + offset, true) !== b.getInt32(start + offset, true)) return false;
  }
  return a.getInt32(at + last, true) === b.getInt32(start + last, true);
}

/** Up to three bytes as a little-endian word. */
function tailOf(view: DataView, start: number, end: number): number {
  let word = 0;
  for (let at = end - 1; at >= start; at--) word = (word << 8) | view.getUint8(at);
  return word;
}

/** Two values of one length, up to four bytes, never share a hash. */
export function hashBytes(view: DataView, start: number, end: number): number {
  const length = end - start;
  if (length < 4) return tailOf(view, start, end);
  let hash = 0;
  for (const last = end - 4; start <= last; start += 4) {
    hash = Math.imul(((hash << 13) | (hash >>> 19)) ^ view.getInt32(start, true), 0x2c1b3c6d);
  }
  // In two steps, because a shift by 32 would shift by nothing.
  return hash ^ ((view.getInt32(end - 4, true) >>> 8) >>> (24 - (length & 3) * 8));
}

type Growable = Uint8Array | Int32Array | Uint32Array | Float64Array;

/** A longer copy of a typed array, zero beyond the old end. */
export function grown<T extends Growable>(array: T, length: number): T {
  const longer = new (array.constructor as new (length: number) => T)(length);
  longer.set(array);
  return longer;
}
