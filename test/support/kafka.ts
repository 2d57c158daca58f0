// The broker that tests share, and a client for it that is not the code under test.
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { after } from 'node:test';
import kafkajs from 'kafkajs';
import { startBestBroker, bestBrokerKind } from './kafka-broker.ts';
import { hasProgram, needs } from './needs.ts';
import { until } from './wait.ts';

// Without this, each of kafkajs's connections spins a timer and takes CPU from the workers.
const queue = createRequire(import.meta.url)('kafkajs/src/network/requestQueue').prototype;
const schedule = queue.scheduleCheckPendingRequests;
queue.scheduleCheckPendingRequests = function () {
  if (this.pending.length > 0) schedule.call(this);
};

export const needsRealKafka = needs('Apache Kafka', bestBrokerKind() !== 'embedded');
export const needsKcat = needs('kcat', hasProgram('kcat'));

export function uniqueName(prefix) {
  return `${prefix}-${randomUUID().slice(0, 8)}`;
}

/**
 * Call it at the top of a test file. Under `npm test` this is the suite's broker; a file that is
 * run alone gets its own.
 */
export async function sharedKafka() {
  const broker = await startBestBroker();
  const client = kafkaClient(broker.address, { embedded: bestBrokerKind() === 'embedded' });
  after(async () => {
    await client.close();
    await broker.stop();
  });
  return client;
}

export function kafkaClient(address, { embedded = false } = {}) {
  const kafka = new kafkajs.Kafka({
    brokers: address.split(','),
    logLevel: kafkajs.logLevel.NOTHING,
    connectionTimeout: 10_000,
    retry: { initialRetryTime: 100, maxRetryTime: 1000, retries: 40 },
  });
  const opened = [];
  const open = async (client) => {
    opened.push(client);
    await client.connect();
    return client;
  };
  const producer = (options) =>
    open(
      kafka.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner, ...options }),
    );
  let sharedAdmin, sharedProducer;
  const admin = () => (sharedAdmin ??= open(kafka.admin()));

  return {
    address,
    admin,
    producer,
    /** Gives its name. The embedded broker makes a topic, of four partitions, on first use. */
    async createTopic({ topic = uniqueName('t'), partitions = 1, config = {} } = {}) {
      if (embedded) return topic;
      const configEntries = Object.entries(config).map(([name, value]) => ({
        name,
        value: `${value}`,
      }));
      const topics = [{ topic, numPartitions: partitions, configEntries }];
      await until(`${topic} is made`, async () =>
        (await admin()).createTopics({ topics, waitForLeaders: false }),
      );
      await until(`${topic} has leaders`, async () => (await admin()).fetchTopicOffsets(topic));
      return topic;
    },
    /** Each message is its value, or kafkajs's `{ key, value, partition, headers, timestamp }`. */
    async produce(topic, messages, options = {}) {
      // Idempotent, so that a retry cannot itself put a message in twice.
      sharedProducer ??= producer({ idempotent: !embedded, maxInFlightRequests: 1 });
      const whole = messages.map((one) => (one?.value === undefined ? { value: one } : one));
      await (await sharedProducer).send({ topic, messages: whole, ...options });
    },
    /** The first `count` messages of a topic. */
    async consume(topic, count) {
      const consumer = await open(
        kafka.consumer({ groupId: uniqueName('g'), maxWaitTimeInMs: 100 }),
      );
      const messages = [];
      await consumer.subscribe({ topic, fromBeginning: true });
      await consumer.run({ eachMessage: async ({ message }) => void messages.push(message) });
      await until(`${topic} has ${count} messages`, () => messages.length >= count);
      await consumer.disconnect();
      return messages;
    },
    /** What Kafka holds for a group, by partition; -1 where it holds nothing. */
    async committed(groupId, topic) {
      const [{ partitions }] = await (await admin()).fetchOffsets({ groupId, topics: [topic] });
      return inOrder(partitions);
    },
    async ends(topic) {
      return inOrder(await (await admin()).fetchTopicOffsets(topic));
    },
    async group(groupId) {
      return (await (await admin()).describeGroups([groupId])).groups[0];
    },
    async close() {
      await Promise.allSettled(opened.map((client) => client.disconnect()));
    },
  };
}

function inOrder(partitions) {
  return partitions
    .toSorted((a, b) => a.partition - b.partition)
    .map(({ offset }) => Number(offset));
}

/** Produces one message for each line, through librdkafka. */
export async function kcat(address, topic, lines, flags = []) {
  const child = spawn('kcat', ['-P', '-b', address, '-t', topic, ...flags], {
    stdio: ['pipe', 'inherit', 'inherit'],
  });
  child.stdin.end(lines);
  const [status] = await once(child, 'close');
  if (status !== 0) throw new Error(`kcat ended with status ${status}`);
}
