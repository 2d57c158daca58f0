import type { Address } from './socket.ts';

export interface TopicPartition {
  readonly topic: string;
  readonly partition: number;
}

/** A partition as the cluster has it now. */
export interface LivePartition extends TopicPartition {
  /** Null from brokers before Kafka 2.8, which give no ids. */
  readonly topicId: string | null;
  /** Undefined while it has none. */
  readonly leader: Address | undefined;
}

/** Such as `logs/3`: a key for maps, and a name for messages. No topic's name has a slash. */
export function nameOf({ topic, partition }: TopicPartition): string {
  return `${topic}/${partition}`;
}

export function byName<T extends TopicPartition>(items: readonly T[]): Map<string, T> {
  return new Map(items.map((item) => [nameOf(item), item]));
}

/** The shape in which requests list partitions. */
export function byTopic<T extends TopicPartition>(
  items: readonly T[],
): { topic: string; partitions: T[] }[] {
  const groups = Map.groupBy(items, ({ topic }) => topic);
  return [...groups].map(([topic, partitions]) => ({ topic, partitions }));
}

/** Partitions without a leader are left out. */
export function byLeader<T extends Pick<LivePartition, 'leader'>>(
  items: readonly T[],
): { leader: Address; partitions: T[] }[] {
  const led = items.filter(({ leader }) => leader !== undefined);
  const groups = Map.groupBy(led, ({ leader }) => `${leader!.host}:${leader!.port}`);
  return [...groups.values()].map((partitions) => ({ leader: partitions[0]!.leader!, partitions }));
}
