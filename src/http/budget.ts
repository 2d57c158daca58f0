import { MIB } from '../units.ts';
import { HttpError } from './errors.ts';

// The last quarter is kept for small requests, so that a few huge ones cannot shut them out.
const SMALL_REQUEST_BYTES = MIB;
const LARGE_REQUESTS_SHARE = 0.75;
// A request's headers and objects, so that even empty ones cannot pile up without bound.
const OVERHEAD_BYTES = 8192;

/** The bytes that all requests in flight may hold between them. */
export class Budget {
  readonly #maxBytes: number;
  #heldBytes = 0;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  get heldBytes(): number {
    return this.#heldBytes;
  }

  /** What one request holds. All of it is given back on disposal. May fail with 429. */
  lease(): Lease {
    let own = 0;
    const release = (bytes: number): void => {
      own -= bytes;
      this.#heldBytes -= bytes;
    };
    const take = (bytes: number): void => {
      const share = own + bytes > SMALL_REQUEST_BYTES ? LARGE_REQUESTS_SHARE : 1;
      if (this.#heldBytes + bytes > this.#maxBytes * share) {
        throw new HttpError(429, 'the server holds as many requests as it can; try again', 1);
      }
      release(-bytes);
    };
    take(OVERHEAD_BYTES);
    return { take, release, [Symbol.dispose]: () => release(own) };
  }
}

export interface Lease extends Disposable {
  /** Fails with 429 when the budget is spent. */
  take(bytes: number): void;
  release(bytes: number): void;
}
