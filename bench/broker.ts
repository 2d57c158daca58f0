import { randomUUID } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import kafkajs, { type Producer } from 'kafkajs';
import type { Bench } from './bench.ts';
import { linesOf } from './data/files.ts';
import { Program } from './process.ts';

const RUN_KAFKA = fileURLToPath(new URL('../test/support/run-kafka.ts', import.meta.url));
const PARTITIONS = 4;
const MESSAGES_IN_REQUEST = 4000;

export interface Topic {
  readonly address: string;
  readonly name: string;
  send(values: readonly (string | Buffer)[]): Promise<void>;
}

interface Broker {
  readonly address: string;
  readonly admin: kafkajs.Admin;
  readonly producer: Producer;
}

let broker: Promise<Broker> | undefined;

/** KAFKA_BROKERS, or else an Apache Kafka of our own. Either way its CPU is not counted. */
async function connect(bench: Bench): Promise<Broker> {
  let address = process.env.KAFKA_BROKERS;
  if (!address) {
    const program = new Program([RUN_KAFKA]);
    address = await program.says(/^(127\.0\.0\.1:\d+)\n/);
    bench.defer(() => program.stop());
  }
  const { Kafka, Partitioners, logLevel } = kafkajs;
  const client = new Kafka({ brokers: address.split(','), logLevel: logLevel.NOTHING });
  const admin = client.admin();
  const producer = client.producer({ createPartitioner: Partitioners.DefaultPartitioner });
  for (const connection of [admin, producer]) {
    await connection.connect();
    bench.defer(() => connection.disconnect());
  }
  return { address, admin, producer };
}

export async function createTopic(bench: Bench): Promise<Topic> {
  const { address, admin, producer } = await (broker ??= connect(bench));
  const name = `penstock-bench-${randomUUID()}`;
  await admin.createTopics({ topics: [{ topic: name, numPartitions: PARTITIONS }] });
  bench.defer(() => admin.deleteTopics({ topics: [name] }));
  return {
    address,
    name,
    async send(values) {
      const messages = values.map((value, at) => ({ value, partition: at % PARTITIONS }));
      await producer.send({ topic: name, messages });
    },
  };
}

/** One line a message, uncompressed. */
export async function produceFile(
  topic: Topic,
  path: string,
  encode: (line: string) => string | Buffer = (line) => line,
): Promise<void> {
  for await (const lines of linesOf(path, MESSAGES_IN_REQUEST)) await topic.send(lines.map(encode));
}

/** A source in a new consumer group, so that each run reads the topic from its start. */
export function sourceOn({ address, name }: Topic, settings: object = {}): object {
  const group_id = `penstock-bench-${randomUUID()}`;
  return {
    settings: { bootstrap_servers: address.split(','), topics: [name], group_id, ...settings },
  };
}
