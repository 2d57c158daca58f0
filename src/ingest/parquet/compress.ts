import { promisify } from 'node:util';
import { constants, zstdCompress, zstdCompressSync } from 'node:zlib';

// Below this, handing a page to another thread costs about as much as compressing it.
const MIN_BYTES_OFF_LOOP = 128 * 1024;
const FRAME_OVERHEAD_BYTES = 128;

const zstdCompressAsync = promisify(zstdCompress);

export async function compress(body: Buffer): Promise<Buffer> {
  const options = {
    params: { [constants.ZSTD_c_compressionLevel]: 1 },
    pledgedSrcSize: body.length,
    // Room for the worst case, so that the page makes one trip to the thread pool.
    chunkSize: body.length + (body.length >> 7) + FRAME_OVERHEAD_BYTES,
  };
  return body.length < MIN_BYTES_OFF_LOOP
    ? zstdCompressSync(body, options)
    : zstdCompressAsync(body, options);
}
