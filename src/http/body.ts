import type { FastifyRequest } from 'fastify';
import type { Lease } from './budget.ts';
import { HttpError } from './errors.ts';

// An upload that brings less than this in one time-out has stalled.
const MIN_PROGRESS_BYTES = 4096;

export interface BodyLimits {
  readonly maxBytes: number;
  readonly stallMs: number;
}

/** For a route that takes at most `maxBytes`. */
export function narrowed(limits: BodyLimits, maxBytes: number | undefined): BodyLimits {
  return { ...limits, maxBytes: Math.min(limits.maxBytes, maxBytes ?? Infinity) };
}

/**
 * Bytes are charged as they arrive, so an upload that only promises them holds nothing. After a
 * refusal Node discards the rest of the body, which lets the client go on to read the answer.
 */
export async function readBody(
  { raw, headers }: FastifyRequest,
  lease: Lease,
  { maxBytes, stallMs }: BodyLimits,
): Promise<Buffer> {
  const declared = Number(headers['content-length'] ?? maxBytes);
  if (declared > maxBytes) throw tooLarge(maxBytes);
  const body = new Collector(lease, declared);
  const { promise, resolve, reject } = Promise.withResolvers<void>();

  let watchedBytes = 0;
  const checkProgress = (): void => {
    if (body.length - watchedBytes < MIN_PROGRESS_BYTES) {
      reject(new HttpError(408, `the upload has stalled for ${stallMs / 1000} s`));
    }
    watchedBytes = body.length;
  };
  // The check waits for the sockets to be read, in case it is this process that stood still.
  const watch = setInterval(() => setImmediate(checkProgress), stallMs);
  const onData = (chunk: Buffer): void => {
    try {
      body.add(chunk);
    } catch (error) {
      reject(error);
    }
  };
  const onClose = (): void => reject(new HttpError(400, 'the upload was cut short'));

  if (raw.destroyed) onClose();
  raw.on('data', onData).on('end', resolve).on('close', onClose);
  try {
    await promise;
    return body.bytes;
  } finally {
    clearInterval(watch);
    raw.off('data', onData).off('end', resolve).off('close', onClose);
  }
}

/** Copies chunks into one buffer, because a list of tiny ones costs far more than their bytes. */
class Collector {
  readonly #lease: Lease;
  readonly #maxBytes: number;
  #buffer = Buffer.alloc(0);
  length = 0;

  constructor(lease: Lease, maxBytes: number) {
    this.#lease = lease;
    this.#maxBytes = maxBytes;
  }

  get bytes(): Buffer {
    return this.#buffer.subarray(0, this.length);
  }

  /** Fails with 413 or 429. */
  add(chunk: Buffer): void {
    const length = this.length + chunk.length;
    if (length > this.#maxBytes) throw tooLarge(this.#maxBytes);
    if (length > this.#buffer.length) {
      const room = Math.min(this.#maxBytes, Math.max(length, this.#buffer.length * 2));
      this.#lease.take(room - this.#buffer.length);
      const grown = Buffer.allocUnsafe(room);
      this.#buffer.copy(grown, 0, 0, this.length);
      this.#buffer = grown;
    }
    this.length += chunk.copy(this.#buffer, this.length);
  }
}

function tooLarge(maxBytes: number): HttpError {
  return new HttpError(413, `the body has more than the limit of ${maxBytes} bytes`);
}
