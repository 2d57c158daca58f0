// `npm run kafka [-- PORT]`: Apache Kafka until Ctrl-C, with a log that is removed at the end.
import { canRunApacheKafka, startApacheKafka } from './apache-kafka.ts';

if (!canRunApacheKafka) {
  console.error('This needs Java 17 or later and Maven. "penstock broker" needs neither.');
  process.exit(1);
}
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit());
const port = process.argv[2] === undefined ? undefined : Number(process.argv[2]);
const { address } = await startApacheKafka({ port });
console.log(address);
console.error('Apache Kafka is running. Stop it with Ctrl-C.');
