// Undoes the compression that a transform declares, and then any that only the bytes show.
import type { Compression } from '../schema/types.ts';
import { decompress, decompressStream } from './compression/decompress.ts';
import { looksCompressed } from './compression/sniff.ts';
import { MAX_EXPANDED_BYTES } from './limits.ts';
import { needsDecoding } from './text/decode.ts';

/** True when the bytes show no sign of compression, or of an encoding other than UTF-8. */
export function looksPlain(buffer: Buffer, start: number, end: number): boolean {
  return !looksCompressed(buffer, start, end) && !needsDecoding(buffer, start, end);
}

export async function expand(bytes: Buffer, declared: readonly Compression[]): Promise<Buffer> {
  const inner = declared.length > 0 ? await decompress(bytes, declared, MAX_EXPANDED_BYTES) : bytes;
  const hasMore = looksCompressed(inner, 0, inner.length);
  return hasMore ? decompress(inner, [], MAX_EXPANDED_BYTES) : inner;
}

export function expandStream(
  chunks: AsyncIterable<Buffer>,
  declared: readonly Compression[],
): AsyncIterable<Buffer> {
  return decompressStream(declared.length > 0 ? decompressStream(chunks, declared) : chunks, []);
}
