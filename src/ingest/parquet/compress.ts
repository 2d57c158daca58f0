import { constants, zstdCompressSync } from 'node:zlib';
import type { Output } from './output.ts';

const MIN_CHUNK_BYTES = 1024;

/** A compressed page. */
export interface Body {
  readonly bytes: Buffer;
  readonly plainSize: number;
}

/**
 * Compresses what was written, and empties the buffer. A page takes a few milliseconds; on another
 * thread it would need a copy of its own, and those copies cost more in garbage collection.
 */
export function takeBody(out: Output): Body {
  const plainSize = out.length;
  const bytes = zstdCompressSync(out.bytes.buffer.subarray(0, plainSize), {
    params: { [constants.ZSTD_c_compressionLevel]: 1 },
    pledgedSrcSize: plainSize,
    chunkSize: Math.max(MIN_CHUNK_BYTES, plainSize >> 2),
  });
  out.length = 0;
  return { bytes, plainSize };
}
