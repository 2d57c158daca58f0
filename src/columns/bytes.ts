/** A buffer with a view beside it, so that hot loops can read it a word at a time. */
export class Bytes {
  readonly buffer: Buffer;
  readonly view: DataView;

  constructor(buffer: Buffer) {
    this.buffer = buffer;
    this.view = new DataView(buffer.buffer, buffer.byteOffset, buffer.length);
  }
}

// Below this, a loop beats the cost of calling into the runtime.
const SHORT_COPY = 128;

export function copyBytes(from: Bytes, start: number, end: number, to: Bytes, at: number): void {
  if (end - start > SHORT_COPY) {
    from.buffer.copy(to.buffer, at, start, end);
    return;
  }
  const source = from.view;
  const target = to.view;
  for (; start + 4 <= end; start += 4, at += 4) {
    target.setInt32(at, source.getInt32(start, true), true);
  }
  for (; start < end; start++, at++) target.setUint8(at, source.getUint8(start));
}

export function sameBytes(
  a: DataView,
  at: number,
  b: DataView,
  start: number,
  end: number,
): boolean {
  for (; start + 4 <= end; start += 4, at += 4) {
    if (a.getInt32(at, true) !== b.getInt32(start, true)) return false;
  }
  for (; start < end; start++, at++) {
    if (a.getUint8(at) !== b.getUint8(start)) return false;
  }
  return true;
}

export function hashBytes(view: DataView, start: number, end: number): number {
  let hash = end - start;
  for (; start + 4 <= end; start += 4) {
    hash = Math.imul(hash ^ view.getInt32(start, true), 0x2c1b3c6d);
    hash ^= hash >>> 15;
  }
  for (; start < end; start++) hash = Math.imul(hash ^ view.getUint8(start), 0x2c1b3c6d);
  return hash ^ (hash >>> 15);
}

type Growable = Uint8Array | Int32Array | Uint32Array | Float64Array;

/** A longer copy of a typed array, zero beyond the old end. */
export function grown<T extends Growable>(array: T, length: number): T {
  const longer = new (array.constructor as new (length: number) => T)(length);
  longer.set(array);
  return longer;
}
