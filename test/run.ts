// Runs every test file, or those given. Two at a time: many of them start servers and workers.
// Those that use Kafka share one broker.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { globSync, readFileSync } from 'node:fs';
import { bestBrokerKind, startBestBroker } from './support/kafka-broker.ts';

const FLAGS = ['--test', '--test-concurrency=2', '--test-timeout=300000', '--test-reporter=spec'];

const patterns = process.argv.length > 2 ? process.argv.slice(2) : ['test/**/*.test.ts'];
const usesKafka = globSync(patterns).some((file) => readFileSync(file).includes('sharedKafka'));
const broker = usesKafka ? await startBestBroker() : undefined;
const env = { ...process.env };
if (broker !== undefined) {
  Object.assign(env, { KAFKA_BROKERS: broker.address, PENSTOCK_TEST_BROKER: bestBrokerKind() });
  console.log(`Kafka: ${env.PENSTOCK_TEST_BROKER} broker at ${env.KAFKA_BROKERS}`);
}
const tests = spawn(process.execPath, [...FLAGS, ...patterns], { stdio: 'inherit', env });
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => tests.kill(signal));
const [status] = await once(tests, 'exit');
await broker?.stop();
process.exitCode = status ?? 1;
