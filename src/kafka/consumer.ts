import { qualifiedName } from '../catalog/lookup.ts';
import type { BufferOptions, Sealed } from '../ingest/buffer.ts';
import type { Destination } from '../ingest/flush.ts';
import { sourceEvents, type SourceEvents } from '../telemetry/kafka-events.ts';
import { Cluster } from './client/cluster.ts';
import { isPassing } from './client/errors.ts';
import { Group, type Generation } from './client/group.ts';
import { nameOf } from './client/partitions.ts';
import { Goal } from './goal.ts';
import { Intake } from './intake.ts';
import { readLayout, type Layout } from './layout.ts';
import { Seeker } from './seek.ts';
import { groupOf, type Source } from './sources.ts';
import { Stint, type StintContext, type StintStart } from './stint.ts';
import { Backoff, pause, unlessAborted } from '../waiting.ts';

interface ConsumerOptions {
  readonly destination: Destination;
  /** The source as of the latest snapshot. Its table and transforms may change; its settings not. */
  readonly current: () => Source;
  readonly bufferOptions: BufferOptions;
  readonly untilCaughtUp: boolean;
  readonly onCommit: (sealed: Sealed) => void;
}

// Keeps a fault that ends each stint at once from spinning.
const SHORTEST_STINT_MS = 200;

/** One source in one process: join, seek, read, and round again. */
export class Consumer {
  readonly #context: StintContext;
  readonly #seeker: Seeker;
  /** Aborts, with the error, on a fault that a run which is meant to end should not wait out. */
  readonly #fatal = new AbortController();
  #pinned = false;
  #generation: Generation | undefined;

  constructor(options: ConsumerOptions) {
    const { destination, current, bufferOptions, untilCaughtUp } = options;
    const { catalog, telemetry } = destination;
    const source = current();
    const cluster = new Cluster(source.settings);
    const told = sourceEvents(telemetry, qualifiedName(source.table), source.definition.name);
    const events = untilCaughtUp ? failingFast(told, this.#fatal) : told;
    this.#seeker = new Seeker(catalog, cluster, source, events);
    this.#context = {
      ...options,
      source,
      cluster,
      events,
      group: new Group(cluster, groupOf(source)),
      intake: new Intake({ catalog, plans: bufferOptions.plans }, current),
      goal: untilCaughtUp ? new Goal() : undefined,
    };
  }

  /** Until the signal aborts or the goal is met; then it flushes, commits and leaves the group. */
  async run(signal: AbortSignal): Promise<void> {
    const { cluster, group, events } = this.#context;
    const stop = AbortSignal.any([signal, this.#fatal.signal]);
    const backoff = new Backoff();
    while (!stop.aborted) {
      const earliestMs = Date.now() + SHORTEST_STINT_MS;
      let step: 'join' | 'flush' = 'join';
      try {
        const start = await unlessAborted(this.#prepare(stop), stop);
        step = 'flush';
        if (await new Stint(this.#context, start).run(stop)) break;
        backoff.reset();
        await pause(Math.max(earliestMs - Date.now(), 0), stop);
      } catch (error) {
        if (error !== stop.reason) events.trouble(step, error);
        await backoff.wait(stop);
      }
    }
    await group.leave();
    cluster.close();
    events.stopped();
    this.#fatal.signal.throwIfAborted();
  }

  async #prepare(stop: AbortSignal): Promise<StintStart> {
    const { cluster, group, goal, events, source } = this.#context;
    const layout = await this.#survey();
    await goal?.cover(cluster, layout);
    const generation = await group.join(layout.partitions, stop);
    const assigned = new Set(generation.assigned.map(nameOf));
    if (generation !== this.#generation) {
      events.joined(groupOf(source).groupId, generation.id, [...assigned]);
      this.#generation = generation;
    }
    const own = layout.partitions.filter((live) => assigned.has(nameOf(live)));
    return { generation, layout, ...(await this.#seeker.seek(own)) };
  }

  async #survey(): Promise<Layout> {
    const { cluster, events, source } = this.#context;
    const layout = await readLayout(cluster, source.settings);
    events.missingTopics(layout.missing);
    if (!this.#pinned) await this.#seeker.pinLatest(layout.partitions);
    this.#pinned = true;
    return layout;
  }
}

function failingFast(events: SourceEvents, fatal: AbortController): SourceEvents {
  return {
    ...events,
    trouble(step, error, where) {
      if (isPassing(error)) events.trouble(step, error, where);
      else fatal.abort(error);
    },
  };
}
