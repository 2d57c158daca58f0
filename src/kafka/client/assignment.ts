// What the members of a group tell each other, in the consumer protocol that Kafka's tools read.
import { MemberAssignment, MemberMetadata } from './kafkajs.ts';
import { byTopic, type TopicPartition } from './partitions.ts';

type PartitionCounts = [topic: string, count: number][];

/**
 * A member's topics, with how many partitions it sees in each. When it sees more, its
 * subscription differs, and that is what makes the coordinator start a rebalance.
 */
export function encodeSubscription(partitions: readonly TopicPartition[]): Buffer {
  const counts = byTopic(partitions).map((group) => [group.topic, group.partitions.length]);
  const topics = counts.map(([topic]) => topic as string);
  const userData = Buffer.from(JSON.stringify(counts));
  return MemberMetadata.encode({ version: 0, topics, userData });
}

/** The leader's job: each partition goes to the member that has fewest, of those that know it. */
export function assignPartitions(
  members: readonly { memberId: string; memberMetadata: Buffer }[],
): { memberId: string; memberAssignment: Buffer }[] {
  const shares = members.map(({ memberId, memberMetadata }) => {
    const { userData } = MemberMetadata.decode(memberMetadata)!;
    const counts = new Map(JSON.parse(userData.toString()) as PartitionCounts);
    return { memberId, counts, partitions: [] as TopicPartition[] };
  });
  for (const topic of new Set(shares.flatMap(({ counts }) => [...counts.keys()]))) {
    for (let partition = 0; ; partition++) {
      const able = shares.filter(({ counts }) => partition < (counts.get(topic) ?? 0));
      if (able.length === 0) break;
      const idlest = able.reduce((a, b) => (b.partitions.length < a.partitions.length ? b : a));
      idlest.partitions.push({ topic, partition });
    }
  }
  return shares.map(({ memberId, partitions }) => ({
    memberId,
    memberAssignment: encodeAssignment(partitions),
  }));
}

function encodeAssignment(partitions: readonly TopicPartition[]): Buffer {
  const assignment = Object.fromEntries(
    byTopic(partitions).map((group) => [group.topic, group.partitions.map((p) => p.partition)]),
  );
  return MemberAssignment.encode({ version: 0, assignment, userData: Buffer.alloc(0) });
}

export function decodeAssignment(bytes: Buffer): TopicPartition[] {
  return Object.entries(MemberAssignment.decode(bytes)?.assignment ?? {}).flatMap(
    ([topic, partitions]) => partitions.map((partition) => ({ topic, partition })),
  );
}
