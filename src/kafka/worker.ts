import { hasCode, messageOf } from '../errors.ts';
import type { BufferOptions, Sealed } from '../ingest/buffer.ts';
import type { Destination } from '../ingest/flush.ts';
import { Plans } from '../ingest/plans.ts';
import { healthOf, type HealthPart } from '../telemetry/health.ts';
import { Consumer } from './consumer.ts';
import { allSources, isNamed, type Source } from './sources.ts';
import { pause } from '../waiting.ts';

interface WorkerOptions {
  readonly pool: string;
  /** Projects, tables or sources by name, when this worker is not to consume every source. */
  readonly sources?: readonly string[];
  /** For the rows of all sources together, whether they wait for a flush or are in one. */
  readonly maxBufferBytes: number;
  /** Stop at the ends that the logs have now, and fail on a fault that waiting will not mend. */
  readonly untilCaughtUp?: boolean;
}

/** What this worker committed. */
interface WorkerTotals {
  rows: number;
  rejects: number;
}

interface Running {
  /** Replaced with each snapshot, for as long as the source's own settings stay the same. */
  source: Source;
  readonly stop: AbortController;
  /** Never fails. */
  done: Promise<void>;
  finished: boolean;
}

const POLL_MS = 1000;
// A source holds an open buffer and a sealed one, and columns that grow by doubling.
const COPIES_OF_A_BUFFER = 4;
const MIN_BUFFER_BYTES = 64 * 1024;

/** Consumes every Kafka source in the catalog, and follows changes to them, until it is stopped. */
export async function runWorker(
  destination: Destination,
  options: WorkerOptions,
  signal: AbortSignal,
): Promise<WorkerTotals> {
  return new Worker(destination, options).run(signal);
}

class Worker {
  readonly #destination: Destination;
  readonly #options: WorkerOptions;
  readonly #plans = new Plans();
  readonly #health: HealthPart;
  /** By the source's UUID. One that has been deleted stays until it has stopped. */
  readonly #running = new Map<string, Running>();
  readonly #totals: WorkerTotals = { rows: 0, rejects: 0 };
  readonly #failures: unknown[] = [];
  readonly #ended = new AbortController();
  #version: number | undefined;

  constructor(destination: Destination, options: WorkerOptions) {
    this.#destination = destination;
    this.#options = options;
    this.#health = healthOf(destination.telemetry).part('worker');
  }

  async run(signal: AbortSignal): Promise<WorkerTotals> {
    const stop = AbortSignal.any([signal, this.#ended.signal]);
    try {
      for (; !stop.aborted; await pause(POLL_MS, stop)) await this.#poll();
    } catch (error) {
      this.#health.failed(messageOf(error));
      throw error;
    } finally {
      for (const running of this.#running.values()) running.stop.abort();
      await Promise.all([...this.#running.values()].map(({ done }) => done));
      await this.#plans.close();
    }
    if (this.#failures.length > 0) throw this.#failures[0];
    return this.#totals;
  }

  async #poll(): Promise<void> {
    const { catalog, telemetry } = this.#destination;
    try {
      const snapshot = await catalog.definitions.snapshot();
      if (snapshot.version !== this.#version) this.#follow(this.#choose(allSources(snapshot)));
      this.#version = snapshot.version;
      this.#health.ready();
      this.#endIfDone();
    } catch (error) {
      if (!hasCode(error, 'unavailable')) throw error;
      this.#health.notReady(error.message);
      telemetry.log.warn({ error: error.message }, 'cannot read the definitions, and keeps trying');
    }
  }

  #choose(all: readonly Source[]): readonly Source[] {
    const { log } = this.#destination.telemetry;
    const { sources: names = [] } = this.#options;
    if (all.length === 0 && this.#version === undefined) log.info('there are no Kafka sources yet');
    const unknown = names.filter((name) => !all.some((source) => isNamed(source, name)));
    if (unknown.length > 0) log.warn({ names: unknown }, 'these --sources match no source');
    return all.filter(
      (source) => names.length === 0 || names.some((name) => isNamed(source, name)),
    );
  }

  #follow(sources: readonly Source[]): void {
    for (const [uuid, running] of this.#running) {
      if (sources.some((source) => source.uuid === uuid)) continue;
      running.stop.abort();
      void running.done.then(() => this.#running.delete(uuid));
    }
    for (const source of sources) {
      const running = this.#running.get(source.uuid);
      const same =
        running?.source.name === source.name &&
        running.source.definition.revision === source.definition.revision;
      if (same) running.source = source;
      else this.#running.set(source.uuid, this.#start(source, running));
    }
  }

  /** The source's earlier self flushes and leaves first. */
  #start(source: Source, earlier: Running | undefined): Running {
    earlier?.stop.abort();
    const stop = new AbortController();
    const running: Running = { source, stop, done: Promise.resolve(), finished: false };
    const consume = (): Promise<void> =>
      new Consumer({
        destination: this.#destination,
        current: () => running.source,
        bufferOptions: this.#bufferOptions(),
        untilCaughtUp: this.#options.untilCaughtUp ?? false,
        onCommit: (sealed) => this.#count(sealed),
      }).run(stop.signal);
    running.done = (earlier === undefined ? consume() : earlier.done.then(consume))
      .catch((error: unknown) => {
        this.#health.failed(messageOf(error));
        this.#failures.push(error);
      })
      .finally(() => {
        running.finished = true;
        this.#endIfDone();
      });
    return running;
  }

  #bufferOptions(): BufferOptions {
    const { pool, maxBufferBytes } = this.#options;
    const running = this.#running;
    return {
      plans: this.#plans,
      telemetry: this.#destination.telemetry,
      pool,
      // A share of the whole, which follows the number of sources.
      get maxBytes(): number {
        return Math.max(maxBufferBytes / COPIES_OF_A_BUFFER / running.size, MIN_BUFFER_BYTES);
      },
    };
  }

  #count({ tally }: Sealed): void {
    this.#totals.rows += tally.rows;
    for (const { count } of tally.rejects.values()) this.#totals.rejects += count;
  }

  #endIfDone(): void {
    const allFinished = [...this.#running.values()].every(({ finished }) => finished);
    if (this.#options.untilCaughtUp ? allFinished : this.#failures.length > 0) {
      this.#ended.abort();
    }
  }
}
