const CACHE_LINE_BYTES = 64;
// Past this the span would not stay in the cache, or is mostly not wanted.
const MAX_SPAN_BYTES = 4 << 20;

/** Kept only so that the compiler cannot drop the reads. */
const sink = new Int32Array(1);

/**
 * Brings a span into the processor's cache. Sorted rows lie nearly but not quite in order, which
 * defeats prefetching, so each would wait for memory; one pass in order does not.
 */
export function warm(
  array: Uint8Array | Int32Array | Float64Array,
  from: number,
  to: number,
): void {
  const size = array.BYTES_PER_ELEMENT;
  if (to <= from || (to - from) * size > MAX_SPAN_BYTES) return;
  const bytes = new Uint8Array(array.buffer, array.byteOffset + from * size, (to - from) * size);
  let sum = 0;
  for (let at = 0; at < bytes.length; at += CACHE_LINE_BYTES) sum |= bytes[at]!;
  sink[0] = sum;
}
