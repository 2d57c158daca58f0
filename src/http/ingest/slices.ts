import { setImmediate } from 'node:timers/promises';
import type { Transform } from '../../schema/types.ts';
import { MIB } from '../../units.ts';
import { HttpError } from '../errors.ts';

const SLICE_BYTES = 256 * 1024;
const UNTRUSTED_SLICE_BYTES = 16 * 1024;
// Even `{}` takes room in every column, so a wide transform gets less at a time.
const MAX_BYTES_TIMES_COLUMNS = 16 * MIB;
const MAX_TRANSFORM_MS = 120_000;

/** How much of a body is transformed between checks on time and memory. */
export function sliceBytesFor({ columns }: Transform, untrusted: boolean): number {
  const bytes = untrusted ? UNTRUSTED_SLICE_BYTES : SLICE_BYTES;
  return Math.min(bytes, Math.ceil(MAX_BYTES_TIMES_COLUMNS / columns.length));
}

/** Feeds a body to a transformer bit by bit, so that other requests are served in between. */
export async function* slicesOf(data: Buffer, sliceBytes: number): AsyncGenerator<Buffer> {
  const deadlineMs = Date.now() + MAX_TRANSFORM_MS;
  for (let at = 0; at < data.length; at += sliceBytes) {
    if (Date.now() > deadlineMs) {
      const seconds = MAX_TRANSFORM_MS / 1000;
      throw new HttpError(413, `the body takes over ${seconds} s to transform; send less at once`);
    }
    yield data.subarray(at, at + sliceBytes);
    await setImmediate();
  }
}
