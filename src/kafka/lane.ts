import { addAbortListener } from 'node:events';
import { setImmediate } from 'node:timers/promises';
import type { SourceEvents } from '../telemetry/kafka-events.ts';
import type { Cluster } from './client/cluster.ts';
import { isType } from './client/errors.ts';
import { requestFetch, type FetchedPartition, type FetchLimits } from './client/fetch.ts';
import { REQUEST_TIMEOUT_MS, type Link } from './client/link.ts';
import { nameOf } from './client/partitions.ts';
import { formatAddress, type Address } from './client/socket.ts';
import { scanBatches, type Haul } from './records/batches.ts';
import { FramePair } from './records/frame-pair.ts';
import { Slicer, type Slice } from './records/slicer.ts';
import type { Cursor } from './seek.ts';
import { Backoff, pause } from '../waiting.ts';

interface LaneOptions {
  readonly cluster: Cluster;
  readonly leader: Address;
  readonly cursors: readonly Cursor[];
  readonly limits: FetchLimits;
  readonly maxMessages: number;
  readonly events: Pick<SourceEvents, 'trouble' | 'recovered' | 'fetched'>;
  /** Resolves when the slice's bytes are free, and has stored it unless the signal has aborted. */
  readonly store: (cursor: Cursor, slice: Slice) => Promise<void>;
}

interface Track {
  readonly cursor: Cursor;
  /** The next to fetch. It runs ahead of the cursor by what is fetched and not yet stored. */
  offset: number;
  /** After an error, it is left out of fetches until then. */
  restUntilMs: number;
  /** Where a damaged batch was last seen. */
  suspectOffset?: number;
}

const REST_MS = 500;

/**
 * Reads the partitions that one broker leads. The next fetch is in flight while the last is
 * stored, and no further one, so at most two answers are in memory however slow storing is.
 */
export class Lane {
  readonly #options: LaneOptions;
  readonly #name: string;
  readonly #frames: FramePair;
  readonly #link: Link;
  readonly #slicer: Slicer;
  /** In the order in which they are asked for. A broker fills its answer from the front. */
  readonly #tracks: Map<string, Track>;
  /** A position has left its log, so the source must seek again. */
  #adrift = false;

  constructor(options: LaneOptions) {
    this.#name = formatAddress(options.leader);
    this.#frames = new FramePair(options.limits.maxBytes);
    this.#link = options.cluster.linkTo(options.leader, (size) => this.#frames.allocate(size));
    this.#options = options;
    this.#slicer = new Slicer(options.maxMessages);
    this.#tracks = new Map(
      options.cursors.map((cursor) => [
        nameOf(cursor),
        { cursor, offset: cursor.next, restUntilMs: 0 },
      ]),
    );
  }

  /**
   * Until the signal aborts, or a position is out of range; the caller must then abort it, which
   * closes the link. Failed fetches are tried again.
   */
  async run(signal: AbortSignal): Promise<void> {
    addAbortListener(signal, () => this.#link.close());
    let fetching = this.#fetch(signal);
    while (!signal.aborted && !this.#adrift) {
      const hauls = await fetching;
      this.#frames.swap();
      fetching = this.#fetch(signal);
      for (const [cursor, haul] of hauls) await this.#store(cursor, haul, signal);
    }
  }

  async #store(cursor: Cursor, haul: Haul, signal: AbortSignal): Promise<void> {
    for (const slice of this.#slicer.slices(haul)) {
      // Lets the next fetch, heartbeats and uploads use the event loop.
      await setImmediate();
      if (signal.aborted) return;
      await this.#options.store(cursor, slice);
    }
  }

  /** Never fails. It gives nothing once the signal has aborted. */
  async #fetch(signal: AbortSignal): Promise<[Cursor, Haul][]> {
    const { events } = this.#options;
    for (const backoff = new Backoff(); !signal.aborted; await backoff.wait(signal)) {
      try {
        const answers = await this.#request(signal);
        events.recovered('fetch', this.#name);
        return answers.flatMap((answer) => this.#take(answer));
      } catch (error) {
        if (!signal.aborted) events.trouble('fetch', error, this.#name);
      }
    }
    return [];
  }

  async #request(signal: AbortSignal): Promise<FetchedPartition[]> {
    const { limits } = this.#options;
    const nowMs = Date.now();
    const positions = [...this.#tracks.values()]
      .filter(({ restUntilMs }) => restUntilMs <= nowMs)
      .map(({ cursor, offset }) => ({ ...cursor, offset }));
    if (positions.length === 0) return pause(REST_MS, signal).then(() => []);
    const timeoutMs = limits.maxWaitMs + REQUEST_TIMEOUT_MS;
    return this.#link.call((broker) => requestFetch(broker, positions, limits), timeoutMs);
  }

  /** Moves a track past what was fetched for it. It must not throw, or others' hauls are lost. */
  #take(answer: FetchedPartition): [Cursor, Haul][] {
    const name = nameOf(answer);
    const track = this.#tracks.get(name);
    if (track === undefined) return [];
    try {
      if (answer.error !== undefined) throw answer.error;
      const haul = withoutNewDamage(scanBatches(answer, track.offset), track);
      this.#options.events.recovered('fetch', name);
      if (haul.nextOffset === track.offset) return [];
      this.#options.events.fetched(answer.records.length);
      track.offset = haul.nextOffset;
      // To the back, so that a busy partition cannot starve the rest.
      this.#tracks.delete(name);
      this.#tracks.set(name, track);
      return [[track.cursor, haul]];
    } catch (error) {
      track.restUntilMs = Date.now() + REST_MS;
      if (isType(error, 'OFFSET_OUT_OF_RANGE')) this.#adrift = true;
      else this.#options.events.trouble('fetch', error, name);
      return [];
    }
  }
}

/** Damage may have happened on the way, so a batch is rejected only when it comes damaged twice. */
function withoutNewDamage(haul: Haul, track: Track): Haul {
  const last = haul.batches.at(-1);
  if (last?.damage === undefined || last.baseOffset === track.suspectOffset) return haul;
  track.suspectOffset = last.baseOffset;
  const batches = haul.batches.slice(0, -1);
  return { ...haul, batches, nextOffset: batches.at(-1)?.nextOffset ?? haul.fromOffset };
}
