const FORGIVEN_AFTER_MS = 60_000;

/**
 * The CPU time that users' code may spend on one row. It halves with each row that has to be
 * stopped, so that a flood of them drains, and is whole again after a minute without one.
 */
export class TimeLimit {
  readonly #fullMs: number;
  readonly #lowestMs: number;
  #ms: number;
  #lastStopMs = 0;

  constructor(fullMs: number, lowestMs: number) {
    this.#fullMs = this.#ms = fullMs;
    this.#lowestMs = lowestMs;
  }

  get ms(): number {
    if (performance.now() - this.#lastStopMs > FORGIVEN_AFTER_MS) this.#ms = this.#fullMs;
    return this.#ms;
  }

  lower(): void {
    this.#ms = Math.max(this.#lowestMs, Math.floor(this.#ms / 2));
    this.#lastStopMs = performance.now();
  }

  /** Completes a reject's reason, for a row that had `limitMs`. */
  describe(limitMs: number): string {
    const lowered = limitMs < this.#fullMs ? ', its limit while other rows are being stopped' : '';
    return `ran for more than ${limitMs} ms${lowered}`;
  }
}
