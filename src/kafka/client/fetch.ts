// The Fetch request. Records are left as bytes, and topics are asked for by id where the broker
// can do so, which keeps a recreated topic from answering to its predecessor's offsets.
import { KafkaError, kafkaError } from './errors.ts';
import { errorOfCode, type Broker } from './kafkajs.ts';
import { byTopic, nameOf, type TopicPartition } from './partitions.ts';
import { WireReader, WireWriter } from './wire.ts';

export interface FetchPosition extends TopicPartition {
  readonly topicId: string | null;
  readonly offset: number;
}

export interface FetchLimits {
  readonly maxWaitMs: number;
  readonly minBytes: number;
  /** For the whole answer. A broker goes beyond it only to send one oversized batch. */
  readonly maxBytes: number;
}

export interface AbortedTransaction {
  readonly producerId: number;
  readonly firstOffset: number;
}

export interface FetchedPartition extends TopicPartition {
  readonly error: KafkaError | undefined;
  /** The last stable offset: where committed records end. */
  readonly endOffset: number;
  readonly aborted: readonly AbortedTransaction[];
  /** Record batches, the last of which may be cut short. */
  readonly records: Buffer;
}

interface Fetched {
  readonly throttleMs: number;
  readonly partitions: FetchedPartition[];
}

const API_KEY = 1;
const READ_COMMITTED = 1;
const NONE = -1;
// The versions that added what we read or must skip.
const V_TRANSACTIONS = 4;
const V_LOG_START = 5;
const V_SESSIONS = 7;
const V_LEADER_EPOCH = 9;
const V_RACKS = 11;
const V_TOPIC_IDS = 13;

export async function requestFetch(
  broker: Broker,
  positions: readonly FetchPosition[],
  limits: FetchLimits,
): Promise<FetchedPartition[]> {
  const version = chooseVersion(broker, positions);
  const names = new Map(positions.map(({ topicId, topic }) => [topicId, topic]));
  const { partitions } = await broker.send({
    apiKey: API_KEY,
    apiVersion: version,
    body: writeRequest(version, positions, limits),
    decode: (payload) => readResponse(version, payload, names),
  });
  return partitions;
}

function chooseVersion(broker: Broker, positions: readonly FetchPosition[]): number {
  const newest = broker.versions[API_KEY]?.maxVersion ?? 0;
  if (newest < V_TRANSACTIONS) {
    throw new KafkaError('the broker is older than Kafka 1.0', { needsOperator: true });
  }
  const haveIds = positions.every(({ topicId }) => topicId !== null);
  return haveIds && newest >= V_TOPIC_IDS ? V_TOPIC_IDS : Math.min(newest, V_RACKS);
}

function writeRequest(
  version: number,
  positions: readonly FetchPosition[],
  { maxWaitMs, minBytes, maxBytes }: FetchLimits,
): Buffer {
  const ids = version >= V_TOPIC_IDS;
  const out = new WireWriter(ids);
  out.int32(NONE).int32(maxWaitMs).int32(minBytes).int32(maxBytes).int8(READ_COMMITTED);
  if (version >= V_SESSIONS) out.int32(0).int32(NONE);
  out.structs(byTopic(positions), ({ topic, partitions }) => {
    if (ids) out.uuid(partitions[0]!.topicId);
    else out.string(topic);
    out.structs(partitions, ({ partition, offset }) => {
      out.int32(partition);
      if (version >= V_LEADER_EPOCH) out.int32(NONE);
      out.int64(offset);
      if (ids) out.int32(NONE); // last fetched epoch
      if (version >= V_LOG_START) out.int64(NONE);
      // A smaller share would cut more batches short, and each of those is sent twice.
      out.int32(maxBytes);
    });
  });
  if (version >= V_SESSIONS) out.structs([], () => {}); // forgotten topics
  if (version >= V_RACKS) out.string('');
  return out.finish();
}

function readResponse(
  version: number,
  payload: Buffer,
  names: ReadonlyMap<string | null, string>,
): Fetched {
  const ids = version >= V_TOPIC_IDS;
  const wire = new WireReader(payload, ids);
  const throttleMs = wire.int32();
  if (version >= V_SESSIONS) {
    const code = wire.int16();
    if (code !== 0) throw errorOfCode(code);
    wire.int32(); // session id
  }
  const topics = wire.structs(() => {
    const topic = ids ? names.get(wire.uuid())! : wire.string();
    return wire.structs(() => readPartition(version, wire, topic));
  });
  return { throttleMs, partitions: topics.flat() };
}

function readPartition(version: number, wire: WireReader, topic: string): FetchedPartition {
  const partition = wire.int32();
  const code = wire.int16();
  wire.int64(); // high watermark
  const endOffset = wire.int64();
  if (version >= V_LOG_START) wire.int64();
  const aborted = wire.structs(() => ({ producerId: wire.int64(), firstOffset: wire.int64() }));
  if (version >= V_RACKS) wire.int32(); // preferred replica
  const records = wire.bytes();
  const error =
    code === 0 ? undefined : kafkaError(nameOf({ topic, partition }), errorOfCode(code));
  return { topic, partition, error, endOffset, aborted, records };
}
