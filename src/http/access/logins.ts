import { createHmac, randomBytes } from 'node:crypto';
import { Turns } from '../../waiting.ts';
import { HttpError } from '../errors.ts';
import { matchesHash } from './passwords.ts';
import type { User } from './users.ts';

const MAX_FAILURES = 5;
const WINDOW_MS = 60_000;
const MAX_WAITING_CHECKS = 32;
const MAX_CLIENTS = 100_000;

interface Failures {
  count: number;
  readonly untilMs: number;
}

/** Checks passwords, and throttles guessing. */
export class Logins {
  readonly #users: ReadonlyMap<string, User>;
  readonly #digestKey = randomBytes(32);
  /** Checks under way, and those that passed: Basic credentials come with every request. */
  readonly #checks = new Map<string, Promise<User | undefined>>();
  /** By name and address, the first to expire first. */
  readonly #failures = new Map<string, Failures>();
  /** Hashes run one at a time, because they share a thread pool with files and zlib. */
  readonly #hashing = new Turns();
  #waitingChecks = 0;

  /** There must be at least one user. */
  constructor(users: ReadonlyMap<string, User>) {
    this.#users = users;
  }

  /** Undefined for a wrong name or password. Fails with 429 when there were too many of those. */
  async check(
    name: string,
    password: string,
    address: string,
    nowMs: number,
  ): Promise<User | undefined> {
    const client = this.#digest(name, address);
    this.#forgetExpired(nowMs);
    const failures = this.#failures.get(client) ?? { count: 0, untilMs: nowMs + WINDOW_MS };
    if (failures.count >= MAX_FAILURES) {
      const seconds = Math.ceil((failures.untilMs - nowMs) / 1000);
      throw new HttpError(429, `too many failed logins; try again in ${seconds} s`, seconds);
    }
    const attempt = this.#digest(name, password);
    const known = this.#checks.get(attempt);
    if (known !== undefined) return known;

    // Counted as a failure until it has passed, or guesses made at once would all be let through.
    failures.count++;
    this.#failures.set(client, failures);
    if (this.#waitingChecks >= MAX_WAITING_CHECKS) {
      throw new HttpError(429, 'too many logins at once; try again', 1);
    }
    const check = this.#checkInTurn(name, password);
    this.#checks.set(attempt, check);
    let user: User | undefined;
    try {
      return (user = await check);
    } finally {
      if (user === undefined) this.#checks.delete(attempt);
      else failures.count--;
    }
  }

  async #checkInTurn(name: string, password: string): Promise<User | undefined> {
    const user = this.#users.get(name);
    // An unknown name costs a hash too, so that the time taken does not tell which names exist.
    const { hash } = user ?? this.#users.values().next().value!;
    this.#waitingChecks++;
    const matches = this.#hashing.run(() => matchesHash(password, hash));
    return (await matches.finally(() => this.#waitingChecks--)) ? user : undefined;
  }

  #forgetExpired(nowMs: number): void {
    for (const [client, { untilMs }] of this.#failures) {
      if (untilMs > nowMs && this.#failures.size < MAX_CLIENTS) return;
      this.#failures.delete(client);
    }
  }

  #digest(...parts: string[]): string {
    return createHmac('sha256', this.#digestKey).update(JSON.stringify(parts)).digest('base64');
  }
}
