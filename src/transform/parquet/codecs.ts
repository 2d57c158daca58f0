import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import type { Compressors } from 'hyparquet';
import { decompressLz4, decompressLz4Raw } from 'hyparquet-compressors';
import { zstd } from '../compression/zstd.ts';

/** Node's own where it has one: they are native, and can be held to the size that a page states. */
export const CODECS: Compressors = {
  GZIP: (input, length) => gunzipSync(input, upTo(length)),
  BROTLI: (input, length) => brotliDecompressSync(input, upTo(length)),
  ZSTD: (input, length) => zstd().zstdDecompressSync(input, upTo(length)),
  LZ4: decompressLz4,
  LZ4_RAW: decompressLz4Raw,
};

function upTo(length: number): { maxOutputLength: number; chunkSize: number } {
  return { maxOutputLength: Math.max(1, length), chunkSize: Math.max(64, length + 1) };
}
