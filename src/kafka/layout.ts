import { topicPattern } from '../schema/source.ts';
import type { KafkaSource } from '../schema/types.ts';
import type { Cluster } from './client/cluster.ts';
import { isType, type KafkaError } from './client/errors.ts';
import type { LivePartition } from './client/partitions.ts';

/** What a source's topics and patterns come to, at one moment. */
export interface Layout {
  /** By topic, then by number. */
  readonly partitions: readonly LivePartition[];
  /** Topics that the source names and the cluster lacks. */
  readonly missing: readonly string[];
  /** Why some other topic is left out. */
  readonly error: KafkaError | undefined;
  /** How many topics the broker had to list. */
  readonly listed: number;
}

export async function readLayout(cluster: Cluster, settings: KafkaSource): Promise<Layout> {
  const patterns = settings.topicPatterns.map(topicPattern);
  const listed = await cluster.topics(patterns.length > 0 ? undefined : settings.topics);
  const topics = listed
    .filter(({ error }) => !isType(error, 'UNKNOWN_TOPIC_OR_PARTITION'))
    .filter(
      ({ name, internal }) =>
        settings.topics.includes(name) || (!internal && patterns.some((one) => one.test(name))),
    )
    .sort((a, b) => (a.name < b.name ? -1 : 1));
  return {
    partitions: topics.flatMap(({ partitions }) => partitions),
    missing: settings.topics.filter((name) => !topics.some((topic) => topic.name === name)),
    error: topics.find(({ error }) => error !== undefined)?.error,
    listed: listed.length,
  };
}

/** False once a topic or a partition has come or gone, or a leader has moved. */
export function sameLayout(a: Layout, b: Layout): boolean {
  const text = ({ partitions, missing, error }: Layout): string =>
    JSON.stringify([partitions, missing, error?.message]);
  return text(a) === text(b);
}

/** Whether two ids are known to be of different topics. */
export function isRecreated(a: { topicId: string | null }, b: { topicId: string | null }): boolean {
  return a.topicId !== null && b.topicId !== null && a.topicId !== b.topicId;
}
