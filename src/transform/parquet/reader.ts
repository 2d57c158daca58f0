import { open } from 'node:fs/promises';
import { readSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import { messageOf } from '../../errors.ts';
import { BadInput } from '../fault.ts';
import { MAX_EXPANDED_BYTES } from '../limits.ts';
import type { Value } from '../value.ts';
import type { Source } from './source.ts';

/**
 * The rows of a Parquet file as records, a few thousand at a time. A file on disk is read a page
 * at a time, and may have any size; one in memory is a message, and has a message's limit.
 */
export async function* readParquet(input: Buffer | string): AsyncGenerator<Value[]> {
  if (typeof input !== 'string') {
    const read = (offset: number, length: number): Buffer =>
      input.subarray(offset, offset + length);
    yield* batches({ size: input.length, read }, MAX_EXPANDED_BYTES);
    return;
  }
  await using file = await open(input);
  const { size } = await file.stat();
  // Blocking, because rows are put together by plain recursion. Decoding a page takes longer.
  const read = (offset: number, length: number): Buffer => {
    const bytes = Buffer.allocUnsafe(Math.max(0, Math.min(length, size - offset)));
    return bytes.subarray(0, readSync(file.fd, bytes, 0, bytes.length, offset));
  };
  yield* batches({ size, read }, Infinity);
}

async function* batches(source: Source, maxBytes: number): AsyncGenerator<Value[]> {
  const { readBatches } = await import('./file.ts');
  try {
    for (const batch of readBatches(source, maxBytes)) {
      yield batch;
      await setImmediate();
    }
  } catch (error) {
    // hyparquet's errors have no codes. All but the disk's come from what the file holds.
    if (error instanceof BadInput || (error instanceof Error && 'syscall' in error)) throw error;
    throw new BadInput('syntax', `the Parquet file is damaged: ${messageOf(error)}`, error);
  }
}
