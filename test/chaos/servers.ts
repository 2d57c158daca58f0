// Apache Kafka, PostgreSQL and an S3 server of the run's own, with one table and its source.
import { startApacheKafka } from '../support/apache-kafka.ts';
import { tempDir } from '../support/files.ts';
import { kafkaClient } from '../support/kafka.ts';
import { postgresQuery, startPostgres } from '../support/postgres.ts';
import { startS3 } from '../support/s3.ts';
import { PARTITIONS, TRANSFORM } from './feeder.ts';

const TOPIC = 'chaos';
const GROUP_ID = 'chaos';
const FLUSH_SECONDS = 0.4;

export async function startServers() {
  const [broker, catalog, storage] = await Promise.all([
    startApacheKafka(),
    startPostgres(),
    startS3(),
  ]);
  const client = kafkaClient(broker.address);
  await client.createTopic({ topic: TOPIC, partitions: PARTITIONS });
  const query = (sql) => postgresQuery(catalog.url, sql);
  return {
    broker,
    catalog,
    storage,
    client,
    query,
    topic: TOPIC,
    groupId: GROUP_ID,
    config: configFolder(broker.address),
    /** The catalog's, by partition. */
    async offsets() {
      const rows = await query('select next_offset from offsets order by partition');
      return rows.map((row) => Number(row.next_offset));
    },
    async close() {
      await client.close();
      await Promise.all([broker.stop(), catalog.close(), storage.close()]);
    },
  };
}

function configFolder(address) {
  return tempDir({
    'chaos/events/table.json': {
      settings: { stream: { cold_data_max_open_seconds: FLUSH_SECONDS } },
    },
    'chaos/events/transforms/main.json': TRANSFORM,
    'chaos/events/sources/main.json': {
      settings: {
        bootstrap_servers: [address],
        topics: [TOPIC],
        group_id: GROUP_ID,
        session_timeout: '3s',
        max_wait: '100ms',
      },
    },
  });
}
