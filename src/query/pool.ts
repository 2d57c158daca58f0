import type { Sandbox } from '../clickhouse/sandbox.ts';
import { PenstockError } from '../errors.ts';
import type { QueryLimits } from './limits.ts';

/** The queue is full. Unlike other `unavailable` failures, nothing is broken. */
export class TooManyQueries extends PenstockError {
  constructor() {
    super('unavailable', 'too many queries are waiting for their turn');
  }
}

/** Lends each running query a sandbox of its own, in order of arrival, and keeps them warm. */
export class SandboxPool {
  readonly #limits: QueryLimits;
  readonly #idle: Sandbox[] = [];
  readonly #waiting = new Set<() => void>();
  #running = 0;

  constructor(limits: QueryLimits) {
    this.#limits = limits;
  }

  /** Each call that succeeds must be followed by one `release`. */
  async acquire(create: () => Sandbox, signal: AbortSignal): Promise<Sandbox> {
    signal.throwIfAborted();
    if (this.#running < this.#limits.maxRunning) this.#running++;
    else await this.#waitForTurn(signal);
    try {
      return this.#idle.pop() ?? create();
    } catch (error) {
      this.release(undefined);
      throw error;
    }
  }

  /** Gives up the turn, and with it the sandbox unless that has been closed. */
  release(sandbox: Sandbox | undefined): void {
    if (sandbox !== undefined) this.#idle.push(sandbox);
    const [next] = this.#waiting;
    if (next === undefined) this.#running--;
    else next();
  }

  async closeIdle(): Promise<void> {
    await Promise.all(this.#idle.splice(0).map((sandbox) => sandbox.close()));
  }

  #waitForTurn(signal: AbortSignal): Promise<void> {
    if (this.#waiting.size >= this.#limits.maxWaiting) throw new TooManyQueries();
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        this.#waiting.delete(leave);
        signal.removeEventListener('abort', leave);
        if (signal.aborted) reject(signal.reason as Error);
        else resolve();
      };
      this.#waiting.add(leave);
      signal.addEventListener('abort', leave);
    });
  }
}
