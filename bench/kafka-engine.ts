// ClickHouse's own way in: a Kafka table, and a materialized view that feeds a MergeTree.
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { quoteString } from '../src/clickhouse/sql-text.ts';
import type { Contender } from './bench.ts';
import type { Topic } from './broker.ts';
import { TYPES, selectList } from './data/columns.ts';
import type { Dataset } from './data/datasets.ts';
import { TUNE_CLICKHOUSE, clickhouseStructure, clickhouseWrite, runPeer } from './peers.ts';
import { verify, type Expected } from './verify.ts';

export function kafkaEngine(topic: Topic, dataset: Dataset, expected: Expected): Contender {
  const { columns } = dataset;
  const stored = columns.map(
    ({ name, type }) => `${name} ${TYPES[type].clickhouse} CODEC(ZSTD(1))`,
  );
  return {
    name: "ClickHouse's Kafka engine",
    async run(dir) {
      const output = join(dir, 'output.parquet');
      const from = [topic.address, topic.name, `penstock-bench-${randomUUID()}`, 'JSONEachRow'];
      const usage = await runPeer('clickhouse', dir, [
        TUNE_CLICKHOUSE,
        `CREATE TABLE events (${stored.join()}) ENGINE = MergeTree ORDER BY timestamp`,
        // We are not charged for merges either.
        'SYSTEM STOP MERGES events',
        `CREATE TABLE queue (${clickhouseStructure(dataset)}) ENGINE = Kafka(${from.map(quoteString).join()})
         SETTINGS date_time_input_format = 'best_effort'`,
        `CREATE MATERIALIZED VIEW feed TO events AS SELECT ${selectList(columns)} FROM queue`,
        `UNTIL SELECT count() >= ${expected.rows} FROM events`,
      ]).finished;
      await runPeer('clickhouse', dir, [
        TUNE_CLICKHOUSE,
        clickhouseWrite('SELECT * FROM events', output),
      ]).finished;
      return { ...usage, ...(await verify([output], expected)) };
    },
  };
}
