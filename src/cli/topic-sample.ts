// Reads the newest messages of a source's topics. It joins no group and commits nothing.
import { PenstockError } from '../errors.ts';
import { Cluster } from '../kafka/client/cluster.ts';
import { nameOf, type LivePartition } from '../kafka/client/partitions.ts';
import { scanBatches } from '../kafka/records/batches.ts';
import { Slicer } from '../kafka/records/slicer.ts';
import type { KafkaSource } from '../schema/types.ts';

export interface SampleSize {
  readonly messages: number;
  readonly bytes: number;
}

const FETCH_BYTES = 1024 * 1024;

export async function sampleTopics(source: KafkaSource, size: SampleSize): Promise<Buffer[]> {
  const cluster = new Cluster(source);
  try {
    const partitions = await findPartitions(cluster, source);
    const starts = await cluster.allOffsets(partitions, 'start');
    const ends = await cluster.allOffsets(partitions, 'end');
    const filled = partitions.filter((one) => ends.get(nameOf(one))! > starts.get(nameOf(one))!);
    const share = {
      messages: Math.ceil(size.messages / filled.length),
      bytes: size.bytes / filled.length,
    };
    const values: Buffer[][] = [];
    for (const partition of filled) {
      const end = ends.get(nameOf(partition))!;
      const from = Math.max(starts.get(nameOf(partition))!, end - share.messages);
      values.push(await readPartition(cluster, partition, { from, end }, share.bytes));
    }
    if (values.some(({ length }) => length > 0)) return values.flat();
    throw new PenstockError(
      'bad_data',
      'there is nothing to infer from: the topic has no messages',
    );
  } finally {
    cluster.close();
  }
}

async function findPartitions(
  cluster: Cluster,
  { topics, topicPatterns }: KafkaSource,
): Promise<LivePartition[]> {
  const patterns = topicPatterns.map((pattern) => new RegExp(`^(?:${pattern})$`));
  const wanted = (await cluster.topics(patterns.length === 0 ? topics : undefined)).filter(
    ({ name, internal }) =>
      topics.includes(name) || (!internal && patterns.some((pattern) => pattern.test(name))),
  );
  const error = wanted.find((topic) => topic.error)?.error;
  if (error !== undefined) throw error;
  return wanted.flatMap(({ partitions }) => partitions);
}

async function readPartition(
  cluster: Cluster,
  partition: LivePartition,
  { from, end }: { from: number; end: number },
  maxBytes: number,
): Promise<Buffer[]> {
  const slicer = new Slicer(end - from);
  const values: Buffer[] = [];
  let size = 0;
  for (let offset = from; offset < end && size < maxBytes;) {
    const fetched = await cluster.peek({ ...partition, offset }, FETCH_BYTES);
    if (fetched.error !== undefined) throw fetched.error;
    const haul = scanBatches(fetched, offset);
    if (haul.nextOffset === offset) break;
    offset = haul.nextOffset;
    for (const { messages, damage } of slicer.slices(haul)) {
      for (let index = 0; damage === undefined && index < messages.count; index++) {
        const value = messages.bytes.buffer.subarray(messages.starts[index], messages.ends[index]);
        // The slicer uses its buffer again.
        if (value.length > 0) values.push(Buffer.from(value));
        size += value.length;
      }
    }
  }
  return values;
}
