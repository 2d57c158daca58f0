// Showing and resetting where a source stands, for the commands. Both work beside live workers.
import type { Catalog, OffsetMove, StoredOffset } from '../catalog/catalog.ts';
import { PenstockError } from '../errors.ts';
import { Cluster } from './client/cluster.ts';
import { KafkaError } from './client/errors.ts';
import { Group } from './client/group.ts';
import { byName, nameOf, type LivePartition, type TopicPartition } from './client/partitions.ts';
import { isRecreated, readLayout } from './layout.ts';
import { moveOffsets, storedAt } from './seek.ts';
import { groupOf, type Source } from './sources.ts';

interface PartitionStanding extends TopicPartition {
  /** The next offset to read; null when none is stored for this topic. */
  readonly offset: number | null;
  /** These three are null when the broker does not say. */
  readonly start: number | null;
  readonly end: number | null;
  /** Offsets that can still be read, and are not yet stored. */
  readonly lag: number | null;
}

interface Standing {
  readonly partitions: readonly PartitionStanding[];
  /** Why the figures are not whole, or why the source cannot go on. */
  readonly problem: string | undefined;
}

export type ResetTarget = 'earliest' | 'latest' | { offset: number } | { timeMs: number };

interface PartitionChoice {
  readonly topic?: string;
  readonly partition?: number;
}

const RESET_ATTEMPTS = 50;

/** When the brokers are out of reach, it gives the catalog's side alone. */
export async function readStanding(catalog: Catalog, source: Source): Promise<Standing> {
  const stored = await catalog.offsets(source.uuid);
  try {
    return await withCluster(source, (cluster) => compare(cluster, source, byName(stored)));
  } catch (error) {
    if (!(error instanceof KafkaError)) throw error;
    const unknown = { start: null, end: null, lag: null };
    const partitions = stored.map(({ topic, partition, offset }) => {
      return { topic, partition, offset, ...unknown };
    });
    return { partitions, problem: error.message };
  }
}

async function compare(
  cluster: Cluster,
  source: Source,
  stored: ReadonlyMap<string, StoredOffset>,
): Promise<Standing> {
  const layout = await readLayout(cluster, source.settings);
  const starts = await cluster.offsets(layout.partitions, 'start');
  const ends = await cluster.offsets(layout.partitions, 'end');
  const partitions = layout.partitions.map((live): PartitionStanding => {
    const at = stored.get(nameOf(live));
    const offset = at === undefined || isRecreated(at, live) ? null : at.offset;
    const start = starts.offsets.get(nameOf(live)) ?? null;
    const end = ends.offsets.get(nameOf(live)) ?? null;
    const known = start !== null && end !== null;
    const lag = known ? Math.max(end - Math.max(offset ?? 0, start), 0) : null;
    return { topic: live.topic, partition: live.partition, offset, start, end, lag };
  });
  const overshot = partitions.find(({ offset, end }) => (offset ?? 0) > (end ?? Infinity));
  const problems = [
    (layout.error ?? starts.error ?? ends.error)?.message,
    ...layout.missing.map((topic) => `the topic ${topic} does not exist`),
    overshot && `the stored offset of ${nameOf(overshot)} is past the end of its log`,
  ];
  return { partitions, problem: problems.filter(Boolean).join('; ') || undefined };
}

/**
 * Moves the offsets in one commit, and their epochs with them, so that whatever a worker has
 * buffered from before is refused. Workers notice within seconds, and read from the new place.
 */
export function resetOffsets(
  catalog: Catalog,
  source: Source,
  target: ResetTarget,
  choice: PartitionChoice & { readonly dryRun?: boolean },
): Promise<OffsetMove[]> {
  return withCluster(source, async (cluster) => {
    const partitions = await choosePartitions(cluster, source, choice);
    const offsets = await resolve(cluster, partitions, target);
    for (let attempt = 0; attempt < RESET_ATTEMPTS; attempt++) {
      const stored = byName(await catalog.offsets(source.uuid));
      const moves = partitions.map((live) => {
        const from = stored.get(nameOf(live));
        return { from, to: storedAt(live, offsets.get(nameOf(live))!, (from?.epoch ?? 0) + 1) };
      });
      if (choice.dryRun) return moves;
      if (!(await moveOffsets(catalog, source, moves))) continue;
      await tellKafka(cluster, source, moves);
      return moves;
    }
    throw new PenstockError('conflict', 'workers kept moving the offsets, and nothing was reset', {
      hint: 'Run the command again.',
    });
  });
}

async function choosePartitions(
  cluster: Cluster,
  source: Source,
  { topic, partition }: PartitionChoice,
): Promise<LivePartition[]> {
  const layout = await readLayout(cluster, source.settings);
  if (layout.error !== undefined && topic === undefined) throw layout.error;
  const chosen = layout.partitions.filter((live) => isChosen(live, { topic, partition }));
  if (chosen.length > 0) return chosen;
  const names = layout.partitions.map(nameOf).slice(0, 20).join(', ');
  throw new PenstockError('not_found', `${source.name} reads no such partition`, {
    hint: names === '' ? 'None of its topics exists.' : `It reads ${names}.`,
  });
}

export function isChosen(place: TopicPartition, { topic, partition }: PartitionChoice): boolean {
  return (
    (topic ?? place.topic) === place.topic && (partition ?? place.partition) === place.partition
  );
}

async function resolve(
  cluster: Cluster,
  partitions: readonly LivePartition[],
  target: ResetTarget,
): Promise<ReadonlyMap<string, number>> {
  if (target === 'earliest') return cluster.allOffsets(partitions, 'start');
  // Read before the time is looked up, so that a record which arrives between the two is kept.
  const ends = await cluster.allOffsets(partitions, 'end');
  if (target === 'latest') return ends;
  if ('timeMs' in target) {
    const found = await cluster.allOffsets(partitions, target);
    return new Map([...found].map(([name, at]) => [name, at < 0 ? ends.get(name)! : at]));
  }
  const starts = await cluster.allOffsets(partitions, 'start');
  for (const [name, end] of ends) {
    const start = starts.get(name)!;
    if (target.offset >= start && target.offset <= end) continue;
    const range = `${name} runs from ${start} to ${end}`;
    throw new PenstockError('usage', `there is no offset ${target.offset}: ${range}`, {
      hint: 'Nothing was reset. Choose partitions with --topic and --partition.',
    });
  }
  return new Map(partitions.map((live) => [nameOf(live), target.offset]));
}

/** Kafka refuses this while the group has members, and then they tell it themselves. */
async function tellKafka(cluster: Cluster, source: Source, moves: OffsetMove[]): Promise<void> {
  const group = new Group(cluster, groupOf(source));
  await group.commit(moves.map(({ to }) => to)).catch(() => {});
  await group.leave();
}

async function withCluster<T>(source: Source, work: (cluster: Cluster) => Promise<T>): Promise<T> {
  const cluster = new Cluster(source.settings);
  try {
    return await work(cluster);
  } finally {
    cluster.close();
  }
}
