// Where reading starts. The catalog is the authority; Kafka's committed offsets are never read.
import { randomUUID } from 'node:crypto';
import type { Catalog, OffsetMove, StoredOffset } from '../catalog/catalog.ts';
import { PenstockError } from '../errors.ts';
import type { SourceEvents } from '../telemetry/kafka-events.ts';
import type { Cluster } from './client/cluster.ts';
import { KafkaError } from './client/errors.ts';
import { byName, nameOf, type LivePartition } from './client/partitions.ts';
import { isRecreated } from './layout.ts';
import type { Source } from './sources.ts';

/** A partition that is being read. */
export interface Cursor extends LivePartition {
  /** What the catalog holds, as far as we know. It changes only when our own commit succeeds. */
  stored: StoredOffset;
  /** All from `stored.offset` up to here is in the open buffer or in the flush under way. */
  next: number;
}

export interface Positions {
  readonly cursors: readonly Cursor[];
  /** Partitions that cannot be read now, and why. */
  readonly held: ReadonlyMap<LivePartition, KafkaError>;
  /** Everything that the catalog held, by name, to tell a later reset by. */
  readonly stored: ReadonlyMap<string, StoredOffset>;
}

/** Commits moves that come with no rows. False when another process moved an offset first. */
export async function moveOffsets(
  catalog: Catalog,
  source: Source,
  moves: readonly OffsetMove[],
): Promise<boolean> {
  if (moves.length === 0) return true;
  const offsets = { sourceUuid: source.uuid, moves };
  const result = await catalog.commit({ id: randomUUID(), add: [], offsets });
  if (result !== 'table_gone') return result === 'committed';
  throw new PenstockError('unavailable', `the source ${source.name} has been deleted`);
}

export function storedAt(live: LivePartition, offset: number, epoch = 0): StoredOffset {
  return { topic: live.topic, partition: live.partition, offset, topicId: live.topicId, epoch };
}

export class Seeker {
  readonly #catalog: Catalog;
  readonly #cluster: Cluster;
  readonly #source: Source;
  readonly #events: SourceEvents;
  /** Offsets found past their log's end. They stay refused when the log grows to meet them. */
  readonly #overshot = new Map<string, StoredOffset>();

  constructor(catalog: Catalog, cluster: Cluster, source: Source, events: SourceEvents) {
    this.#catalog = catalog;
    this.#cluster = cluster;
    this.#source = source;
    this.#events = events;
  }

  /**
   * For `offset: latest`, stores the ends of the topics that the source has yet to read, so that
   * no crash or rebalance can move its start. What appears later is read from its beginning.
   */
  async pinLatest(partitions: readonly LivePartition[]): Promise<void> {
    const { uuid, settings } = this.#source;
    if (settings.offset !== 'latest') return;
    for (;;) {
      const known = new Set((await this.#catalog.offsets(uuid)).map(({ topic }) => topic));
      const fresh = partitions.filter(
        ({ topic }) => known.size === 0 || (!known.has(topic) && settings.topics.includes(topic)),
      );
      const ends = await this.#cluster.allOffsets(fresh, 'end');
      const moves = fresh.map((live) => ({
        from: undefined,
        to: storedAt(live, ends.get(nameOf(live))!),
      }));
      if (await moveOffsets(this.#catalog, this.#source, moves)) return;
    }
  }

  /** A start that differs from the stored one is committed first, so it is reported only once. */
  async seek(partitions: readonly LivePartition[]): Promise<Positions> {
    for (;;) {
      // The catalog is read before the logs, so that no sound offset can seem past an end.
      const stored = byName(await this.#catalog.offsets(this.#source.uuid));
      const starts = await this.#cluster.offsets(partitions, 'start');
      const lasts = await this.#cluster.offsets(partitions, 'last');
      const cursors: Cursor[] = [];
      const moves: OffsetMove[] = [];
      const held = new Map<LivePartition, KafkaError>();
      for (const live of partitions) {
        const name = nameOf(live);
        const from = stored.get(name);
        const log = { start: starts.offsets.get(name), last: lasts.offsets.get(name) };
        const to = (await this.#place(live, from, log)) ?? starts.error!;
        if (to instanceof KafkaError) {
          held.set(live, to);
          continue;
        }
        if (to !== from) moves.push({ from, to });
        cursors.push({ ...live, stored: to, next: to.offset });
      }
      if (!(await moveOffsets(this.#catalog, this.#source, moves))) continue;
      for (const move of moves) this.#report(move);
      return { cursors, held, stored };
    }
  }

  /** Gives `from` itself when it is right, and undefined when the log's start is not known. */
  async #place(
    live: LivePartition,
    from: StoredOffset | undefined,
    { start, last = Infinity }: { start?: number; last?: number },
  ): Promise<StoredOffset | KafkaError | undefined> {
    if (from === undefined || isRecreated(from, live)) {
      if (start === undefined) return undefined;
      // Stale metadata could name the topic's predecessor, and send us round twice. A fetch by id
      // fails unless the leader holds this very topic.
      const refusal = from && (await this.#cluster.peek({ ...live, offset: start }, 1)).error;
      return refusal ?? storedAt(live, start, from?.epoch);
    }
    if (from.offset > last) this.#overshot.set(nameOf(live), from);
    const overshot = this.#overshot.get(nameOf(live));
    if (overshot?.epoch === from.epoch && overshot.topicId === from.topicId) {
      return this.#overshotError(from);
    }
    const offset = Math.max(from.offset, start ?? 0);
    const topicId = live.topicId ?? from.topicId;
    return offset === from.offset && topicId === from.topicId ? from : { ...from, offset, topicId };
  }

  #report({ from, to }: OffsetMove): void {
    if (from === undefined) return;
    const recreated = isRecreated(from, to);
    if (recreated) this.#events.topicRecreated(to);
    const wanted = recreated ? 0 : from.offset;
    if (to.offset > wanted) this.#events.offsetsLost(to, wanted, to.offset);
  }

  #overshotError(stored: StoredOffset): KafkaError {
    const { topic, partition, offset } = stored;
    const reset = `penstock offsets ${this.#source.name} --topic ${topic} --partition ${partition}`;
    return new KafkaError(
      `${nameOf(stored)} is not read: its log was cut back or made again, and has ended before ` +
        `the stored offset ${offset}. Run "${reset} --reset earliest", or reset to another place`,
      { needsOperator: true },
    );
  }
}
