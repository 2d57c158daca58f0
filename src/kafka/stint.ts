import { addAbortListener } from 'node:events';
import { PenstockError } from '../errors.ts';
import { TableBuffer, type BufferOptions, type Sealed } from '../ingest/buffer.ts';
import type { Destination } from '../ingest/flush.ts';
import type { SourceEvents } from '../telemetry/kafka-events.ts';
import { TooMuchAtOnce } from '../transform/fault.ts';
import { MIB } from '../units.ts';
import type { Cluster } from './client/cluster.ts';
import type { FetchLimits } from './client/fetch.ts';
import type { Generation, Group } from './client/group.ts';
import { byLeader, byName, nameOf } from './client/partitions.ts';
import { DeadLetters } from './dead-letters.ts';
import type { Goal } from './goal.ts';
import type { Intake } from './intake.ts';
import { Lane } from './lane.ts';
import { readLayout, sameLayout, type Layout } from './layout.ts';
import { divide, type Slice } from './records/slicer.ts';
import type { Cursor, Positions } from './seek.ts';
import type { Source } from './sources.ts';
import { Backoff, pause, unlessAborted } from '../waiting.ts';
import { Writer } from './writer.ts';

/** What lasts from one stint to the next. */
export interface StintContext {
  readonly destination: Destination;
  readonly source: Source;
  readonly cluster: Cluster;
  readonly group: Group;
  readonly intake: Intake;
  readonly events: SourceEvents;
  readonly bufferOptions: BufferOptions;
  /** Given when the source is to stop once it has caught up. */
  readonly goal: Goal | undefined;
  readonly onCommit: (sealed: Sealed) => void;
}

export interface StintStart extends Positions {
  readonly generation: Generation;
  readonly layout: Layout;
}

const FETCH_BYTES = { all: 16 * MIB, leastEach: MIB, mostEach: 4 * MIB };
// A trickle is fetched once for each `max_wait`, and not once for each message.
const FETCH_MIN_BYTES = 256 * 1024;
const WATCH_MS = { least: 2000, forEachTopic: 5, most: 30_000 };
const GOAL_POLL_MS = { read: 20, stored: 200 };
const STUCK_FLUSH_MS = 60_000;
// Inside the 30 seconds that Kubernetes gives a pod by default.
const SHUTDOWN_PATIENCE_MS = 25_000;
const LAST_GROUP_COMMIT_MS = 2000;

/**
 * The reading between one seek and the next. Whatever changes (the group, a leader, a topic, an
 * offset), the stint ends: it flushes, and the next starts from the catalog. So nothing that was
 * fetched under one set of facts is ever stored under another.
 */
export class Stint {
  readonly #context: StintContext;
  readonly #start: StintStart;
  readonly #over = new AbortController();
  readonly #giveUp = new AbortController();
  readonly #writer: Writer;
  /** The logs' ends as last seen, by name. */
  readonly #ends = new Map<string, number>();
  /** Gives whether Kafka has the cursors' stored offsets. Never fails. */
  #published = Promise.resolve(false);
  #caughtUp = false;

  constructor(context: StintContext, start: StintStart) {
    const { source, cluster, events } = context;
    const topic = source.settings.deadLetterTopic;
    this.#context = context;
    this.#start = start;
    this.#writer = new Writer({
      ...context,
      sourceUuid: source.uuid,
      cursors: start.cursors,
      buffer: new TableBuffer(source.table, context.bufferOptions),
      deadLetters:
        topic === undefined ? undefined : new DeadLetters(cluster, topic, source.name, events),
      giveUp: this.#giveUp.signal,
      onCommit: (sealed) => this.#committed(sealed),
      onSpoiled: () => this.#over.abort(),
    });
  }

  /** Gives whether the source has caught up. */
  async run(stop: AbortSignal): Promise<boolean> {
    const { events, group, goal } = this.#context;
    const { generation, cursors, held, layout } = this.#start;
    events.reading([...cursors, ...held.keys()]);
    for (const [live, error] of held) events.trouble('seek', error, nameOf(live));
    if (layout.error !== undefined) events.trouble('seek', layout.error);
    using stack = new DisposableStack();
    this.#endOn(generation.ended, group.sessionTimeoutMs, stack);
    this.#endOn(stop, SHUTDOWN_PATIENCE_MS, stack);
    this.#publish();
    void this.#watch();
    if (goal !== undefined) void this.#pursue(goal);
    try {
      await this.#read();
    } finally {
      await this.#finish();
    }
    return this.#caughtUp;
  }

  /** The signal ends the stint, and leaves its last flush this long. */
  #endOn(signal: AbortSignal, patienceMs: number, stack: DisposableStack): void {
    const end = (): void => {
      this.#over.abort();
      if (!stack.disposed) stack.use(setTimeout(() => this.#giveUp.abort(), patienceMs));
    };
    stack.use(addAbortListener(signal, end));
  }

  async #read(): Promise<void> {
    const { cluster, intake, events } = this.#context;
    const { signal } = this.#over;
    const leaders = byLeader(this.#start.cursors);
    const lanes = leaders.map(({ leader, partitions }) =>
      new Lane({
        cluster,
        leader,
        cursors: partitions,
        limits: this.#fetchLimits(leaders.length),
        maxMessages: intake.maxMessages,
        events,
        store: (cursor, slice) => this.#store(cursor, slice),
      })
        .run(signal)
        .finally(() => this.#over.abort()),
    );
    const over = new Promise<void>((resolve) => addAbortListener(signal, () => resolve()));
    await Promise.allSettled([over, ...lanes]);
    await Promise.all(lanes);
  }

  #fetchLimits(lanes: number): FetchLimits {
    const { all, leastEach, mostEach } = FETCH_BYTES;
    return {
      maxWaitMs: this.#context.source.settings.maxWaitMs,
      minBytes: this.#context.goal === undefined ? FETCH_MIN_BYTES : 1,
      maxBytes: Math.min(Math.max(Math.floor(all / lanes), leastEach), mostEach),
    };
  }

  /** An append fails only through what it depends on, such as the registry, so it is retried. */
  async #store(cursor: Cursor, slice: Slice): Promise<void> {
    const { events } = this.#context;
    const { signal } = this.#over;
    for (const backoff = new Backoff(); !signal.aborted; await backoff.wait(signal)) {
      try {
        await this.#writer.append(cursor, slice);
        return events.recovered('append', nameOf(cursor));
      } catch (error) {
        if (error instanceof TooMuchAtOnce) {
          for (const part of divide(slice, error.fitting)) await this.#store(cursor, part);
          return;
        }
        events.trouble('append', error, nameOf(cursor));
      }
    }
  }

  async #finish(): Promise<void> {
    try {
      await this.#writer.close();
    } catch (error) {
      if (!this.#giveUp.signal.aborted) throw error;
      this.#context.events.flushGivenUp(error);
    }
    const late = AbortSignal.timeout(LAST_GROUP_COMMIT_MS);
    await unlessAborted(this.#published, late).catch(() => {});
  }

  #committed(sealed: Sealed): void {
    this.#context.onCommit(sealed);
    this.#context.events.recovered('flush');
    this.#reportLag();
    this.#publish();
  }

  /** Tells Kafka what the catalog already holds. It serves lag tools, and nothing reads it back. */
  #publish(): void {
    const { group, events } = this.#context;
    this.#published = group.commit(this.#start.cursors.map(({ stored }) => stored)).then(
      () => true,
      (error: unknown) => {
        events.groupCommitFailed(error);
        return false;
      },
    );
  }

  #reportLag(): void {
    for (const cursor of this.#start.cursors) {
      const end = Math.max(this.#ends.get(nameOf(cursor)) ?? 0, cursor.next);
      this.#context.events.lag(cursor, end - cursor.stored.offset);
    }
  }

  /** Looks out for change, and measures lag even while fetching is paused. */
  async #watch(): Promise<void> {
    const { events } = this.#context;
    const { signal } = this.#over;
    const { least, forEachTopic, most } = WATCH_MS;
    const intervalMs = Math.min(least + forEachTopic * this.#start.layout.listed, most);
    for (let first = true; !signal.aborted; first = false) {
      try {
        if (!first && (await this.#factsChanged())) this.#over.abort();
        await this.#measure(first);
        if (!signal.aborted) events.recovered('watch');
      } catch (error) {
        if (!signal.aborted) events.trouble('watch', error);
      }
      await pause(intervalMs, signal);
    }
  }

  async #factsChanged(): Promise<boolean> {
    const { destination, cluster, source } = this.#context;
    const { layout, cursors, held, stored } = this.#start;
    if (!sameLayout(layout, await readLayout(cluster, source.settings))) return true;
    const now = byName(await destination.catalog.offsets(source.uuid));
    const wasReset = (name: string): boolean =>
      (now.get(name)?.epoch ?? 0) !== (stored.get(name)?.epoch ?? 0);
    return [...cursors, ...held.keys()].map(nameOf).some(wasReset);
  }

  async #measure(first: boolean): Promise<void> {
    const { cluster, events } = this.#context;
    const { cursors, held } = this.#start;
    const waiting = [...held].filter(([, error]) => !error.needsOperator).map(([live]) => live);
    const { offsets, error } = await cluster.offsets([...cursors, ...waiting], 'end');
    if (this.#over.signal.aborted) return;
    if (!first && waiting.some((live) => offsets.has(nameOf(live)))) this.#over.abort();
    for (const [name, offset] of offsets) this.#ends.set(name, offset);
    this.#reportLag();
    if (this.#writer.flushingForMs > STUCK_FLUSH_MS) {
      events.trouble(
        'flush',
        new PenstockError('unavailable', 'a flush has run for over a minute'),
      );
    }
    if (error !== undefined) throw error;
    if (!(await this.#published) && !this.#over.signal.aborted) this.#publish();
  }

  /** Flushes when our share is read, and then waits for the other workers' shares. */
  async #pursue(goal: Goal): Promise<void> {
    const { destination, source } = this.#context;
    const { signal } = this.#over;
    while (!signal.aborted && !goal.isReadBy(this.#start.cursors)) {
      await pause(GOAL_POLL_MS.read, signal);
    }
    if (!signal.aborted) await this.#writer.flush();
    for (; !signal.aborted; await pause(GOAL_POLL_MS.stored, signal)) {
      // The watch reports a catalog that does not answer.
      const offsets = await destination.catalog.offsets(source.uuid).catch(() => undefined);
      this.#caughtUp = offsets !== undefined && goal.isStoredIn(offsets);
      if (this.#caughtUp) this.#over.abort();
    }
  }
}
