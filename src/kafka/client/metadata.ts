// The Metadata request. kafkajs stops at a version without topic ids, and fails the whole answer
// when one topic is missing.
import { kafkaError, type KafkaError } from './errors.ts';
import { errorOfCode, type Broker } from './kafkajs.ts';
import type { LivePartition } from './partitions.ts';
import type { Address } from './socket.ts';
import { WireReader, WireWriter } from './wire.ts';

export interface Topic {
  readonly name: string;
  readonly internal: boolean;
  /** Set when the topic does not exist, or may not be seen. */
  readonly error: KafkaError | undefined;
  /** In order. */
  readonly partitions: readonly LivePartition[];
}

interface Metadata {
  readonly throttleMs: number;
  readonly clusterId: string;
  readonly brokers: readonly Address[];
  readonly topics: readonly Topic[];
}

const API_KEY = 3;
const WITH_TOPIC_IDS = 10;
const WITHOUT_TOPIC_IDS = 4;

/** Without names, gives every topic. A missing one is made only if `create` and the broker agree. */
export function requestMetadata(
  broker: Broker,
  names: readonly string[] | undefined,
  create: boolean,
): Promise<Metadata> {
  const ids = (broker.versions[API_KEY]?.maxVersion ?? 0) >= WITH_TOPIC_IDS;
  const out = new WireWriter(ids);
  out.structs(names, (name) => (ids ? out.uuid(null) : out).string(name)).int8(Number(create));
  // No authorized operations, for the cluster or for topics.
  if (ids) out.int8(0).int8(0);
  return broker.send({
    apiKey: API_KEY,
    apiVersion: ids ? WITH_TOPIC_IDS : WITHOUT_TOPIC_IDS,
    body: out.finish(),
    decode: (payload) => readMetadata(new WireReader(payload, ids), ids),
  });
}

function readMetadata(wire: WireReader, ids: boolean): Metadata {
  const throttleMs = wire.int32();
  const brokers = new Map(wire.structs(() => readBroker(wire)));
  const clusterId = wire.string();
  wire.int32(); // controller
  const topics = wire.structs(() => readTopic(wire, ids, brokers));
  return { throttleMs, clusterId, brokers: [...brokers.values()], topics };
}

function readBroker(wire: WireReader): [id: number, address: Address] {
  const id = wire.int32();
  const address = { host: wire.string(), port: wire.int32() };
  wire.string(); // rack
  return [id, address];
}

function readTopic(wire: WireReader, ids: boolean, brokers: Map<number, Address>): Topic {
  const code = wire.int16();
  const name = wire.string();
  const topicId = ids ? wire.uuid() : null;
  const internal = wire.boolean();
  const partitions = wire.structs((): LivePartition => {
    wire.int16(); // an error, which shows as a missing leader when it matters
    const partition = wire.int32();
    const leader = brokers.get(wire.int32());
    if (ids) wire.int32(); // leader epoch
    wire.skipInt32s(); // replicas
    wire.skipInt32s(); // those in sync
    if (ids) wire.skipInt32s(); // those offline
    return { topic: name, partition, topicId, leader };
  });
  if (ids) wire.int32(); // authorized operations
  const error = code === 0 ? undefined : kafkaError(`topic ${name}`, errorOfCode(code));
  return {
    name,
    internal,
    error,
    partitions: partitions.sort((a, b) => a.partition - b.partition),
  };
}
