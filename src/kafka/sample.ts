// Reads the newest messages of a source's topics. It joins no group and commits nothing.
import { PenstockError } from '../errors.ts';
import { quoted } from '../schema/problems.ts';
import { messageAt } from '../transform/messages.ts';
import { Cluster } from './client/cluster.ts';
import { nameOf, type LivePartition } from './client/partitions.ts';
import { readLayout } from './layout.ts';
import { scanBatches } from './records/batches.ts';
import { Slicer } from './records/slicer.ts';
import type { KafkaSource } from '../schema/types.ts';
import { MIB } from '../units.ts';

interface SampleSize {
  readonly messages: number;
  readonly bytes: number;
}

const FETCH_BYTES = MIB;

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
  source: KafkaSource,
): Promise<readonly LivePartition[]> {
  const { partitions, missing, error } = await readLayout(cluster, source);
  if (error !== undefined) throw error;
  if (missing.length === 0) return partitions;
  throw new PenstockError('not_found', `the cluster has no topic ${quoted(missing[0])}`);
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
        const value = messageAt(messages, index);
        // The slicer uses its buffer again.
        if (value.length > 0) values.push(Buffer.from(value));
        size += value.length;
      }
    }
  }
  return values;
}
