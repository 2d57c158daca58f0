// The best broker at hand: KAFKA_BROKERS, else Docker, else Java and Maven, else the embedded one.
import { spawnSync } from 'node:child_process';
import { startEmbeddedBroker } from '../../src/clickhouse/embedded-broker.ts';
import { canRunApacheKafka, startApacheKafka } from './apache-kafka.ts';

const IMAGE = 'confluentinc/cp-kafka:8.1.0';

const STARTERS = {
  docker: startContainer,
  apache: startApacheKafka,
  embedded: startEmbeddedBroker,
};

let kind;

/** PENSTOCK_TEST_BROKER names the kind to start or, beside KAFKA_BROKERS, the kind that runs. */
export function bestBrokerKind() {
  return (kind ??= process.env.PENSTOCK_TEST_BROKER || findKind());
}

function findKind() {
  if (process.env.KAFKA_BROKERS) return 'given';
  if (spawnSync('docker', ['info'], { timeout: 10_000 }).status === 0) return 'docker';
  return canRunApacheKafka ? 'apache' : 'embedded';
}

/** Gives `{ address, stop }`. */
export async function startBestBroker() {
  const address = process.env.KAFKA_BROKERS;
  return address ? { address, stop: async () => {} } : STARTERS[bestBrokerKind()]();
}

async function startContainer() {
  const { KafkaContainer } = await import('@testcontainers/kafka');
  const container = await new KafkaContainer(IMAGE)
    .withKraft()
    .withEnvironment({
      KAFKA_GROUP_MIN_SESSION_TIMEOUT_MS: '1000',
      KAFKA_LOG_CLEANER_BACKOFF_MS: '500',
      KAFKA_MESSAGE_MAX_BYTES: String(16 << 20),
    })
    .start();
  const address = `${container.getHost()}:${container.getMappedPort(9093)}`;
  return { address, stop: () => container.stop() };
}
