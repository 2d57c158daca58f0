import { setImmediate } from 'node:timers/promises';
import { HttpError } from '../errors.ts';

export const SLICE_BYTES = 256 * 1024;
export const UNTRUSTED_SLICE_BYTES = 16 * 1024;
const MAX_TRANSFORM_MS = 120_000;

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
