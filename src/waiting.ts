import { addAbortListener } from 'node:events';
import { setTimeout } from 'node:timers/promises';

const FIRST_PAUSE_MS = 100;
const MAX_PAUSE_MS = 5000;

const ignore = (): void => {};

/** Ends early, and without failing, when the signal aborts. */
export async function pause(ms: number, signal?: AbortSignal): Promise<void> {
  await setTimeout(ms, undefined, { signal }).catch(() => {});
}

/** Pauses that grow while something keeps failing, spread so that pods do not retry together. */
export class Backoff {
  #nextMs = FIRST_PAUSE_MS;

  async wait(signal?: AbortSignal): Promise<void> {
    const ms = this.#nextMs * (0.5 + Math.random() / 2);
    this.#nextMs = Math.min(this.#nextMs * 2, MAX_PAUSE_MS);
    await pause(ms, signal);
  }

  reset(): void {
    this.#nextMs = FIRST_PAUSE_MS;
  }
}

/** Stops waiting when the signal aborts, and fails with its reason. The work is not stopped. */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  const { promise, resolve, reject } = Promise.withResolvers<T>();
  const listener = addAbortListener(signal, () => reject(signal.reason));
  work.then(resolve, reject);
  return promise.finally(() => listener[Symbol.dispose]());
}

/** Runs tasks one at a time, in the order in which they came. One that fails stops no other. */
export class Turns {
  #last: Promise<void> = Promise.resolve();

  run<T>(task: () => T | Promise<T>): Promise<T> {
    const result = this.#last.then(task);
    // Neither outcome is kept, since a result may be large.
    this.#last = result.then(ignore, ignore);
    return result;
  }
}

/** Lets a fixed number of tasks run at once, in the order in which they came. */
export class Slots {
  readonly #waiting: (() => void)[] = [];
  #free: number;

  constructor(count: number) {
    this.#free = count;
  }

  async run<T>(task: () => Promise<T>): Promise<T> {
    if (this.#free > 0) this.#free--;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    try {
      return await task();
    } finally {
      const next = this.#waiting.shift();
      if (next === undefined) this.#free++;
      else next();
    }
  }
}
