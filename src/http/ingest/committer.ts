import { Plans } from '../../ingest/plans.ts';
import { MIB } from '../../units.ts';
import { Slots } from '../../waiting.ts';
import type { Context } from '../context.ts';
import { commitGroup, type GroupOptions } from './group.ts';
import { runsUntrustedCode, type Submission, type Ticket, type Verdict } from './submission.ts';

const MAX_GROUP_BYTES = 16 * MIB;
const MAX_GROUP_REQUESTS = 1000;
const TRUSTED_GROUPS = 3;
const UNTRUSTED_GROUPS = 1;
// With this much waiting, a table gets a second group, which transforms while the first writes.
const BACKLOG_BYTES = MIB;
const MAX_GROUPS_PER_LANE = 2;

/** Requests that may share a commit. */
interface Lane {
  readonly slots: Slots;
  readonly waiting: Ticket[];
  waitingBytes: number;
  runners: number;
}

/**
 * Group commit. A request that finds its table idle is committed at once, and those that arrive
 * meanwhile share the next commit. There is no timer: groups grow just as far as load requires.
 */
export class Committer {
  readonly #options: GroupOptions;
  readonly #lanes = new Map<string, Lane>();
  readonly #running = new Set<Promise<void>>();
  readonly #trusted = new Slots(TRUSTED_GROUPS);
  /** Producers' scripts and SQL have slots and lanes of their own, since they may be slow. */
  readonly untrusted = new Slots(UNTRUSTED_GROUPS);

  constructor({ catalog, storage, telemetry, pool, maxBufferBytes, giveUp }: Context) {
    const maxBytes = maxBufferBytes / (TRUSTED_GROUPS + UNTRUSTED_GROUPS);
    this.#options = { catalog, storage, telemetry, pool, giveUp, maxBytes, plans: new Plans() };
  }

  /** Resolves once the rows are committed, or it is known that none of them will be. */
  submit(submission: Submission): Promise<Verdict> {
    const untrusted = runsUntrustedCode(submission);
    const name = `${submission.delivery.table.uuid}/${untrusted}`;
    const slots = untrusted ? this.untrusted : this.#trusted;
    const lane = this.#lanes.get(name) ?? { slots, waiting: [], waitingBytes: 0, runners: 0 };
    this.#lanes.set(name, lane);

    const { promise, resolve, reject } = Promise.withResolvers<Verdict>();
    lane.waiting.push({ ...submission, queuedMs: Date.now(), resolve, reject });
    lane.waitingBytes += submission.data.length;
    if (lane.runners < (lane.waitingBytes < BACKLOG_BYTES ? 1 : MAX_GROUPS_PER_LANE)) {
      const run = this.#drain(name, lane).finally(() => this.#running.delete(run));
      this.#running.add(run);
    }
    return promise;
  }

  async close(): Promise<void> {
    await Promise.all(this.#running);
    await this.#options.plans.close();
  }

  async #drain(name: string, lane: Lane): Promise<void> {
    lane.runners++;
    while (lane.waiting.length > 0) {
      await lane.slots.run(() => commitGroup(takeGroup(lane), this.#options));
    }
    if (--lane.runners === 0) this.#lanes.delete(name);
  }
}

function takeGroup(lane: Lane): Ticket[] {
  let count = 0;
  let bytes = 0;
  for (const { data } of lane.waiting) {
    if (count === MAX_GROUP_REQUESTS || (count > 0 && bytes + data.length > MAX_GROUP_BYTES)) break;
    count++;
    bytes += data.length;
  }
  lane.waitingBytes -= bytes;
  return lane.waiting.splice(0, count);
}
