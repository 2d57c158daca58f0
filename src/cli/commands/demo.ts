import { mkdtempDisposableSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { styleText } from 'node:util';
import type { Command } from 'commander';
import { startEmbeddedBroker } from '../../clickhouse/embedded-broker.ts';
import { applyChanges } from '../../apply/apply.ts';
import { Cluster } from '../../kafka/client/cluster.ts';
import { runWorker } from '../../kafka/worker.ts';
import { QueryService } from '../../query/service.ts';
import { MIB } from '../../units.ts';
import { QUESTIONS, TABLE, TOPIC, definitions, events } from '../demo/sample.ts';
import { formatTable, print, tell } from '../output.ts';
import { addExample } from '../settings.ts';
import { shutdownSignal } from '../signals.ts';
import { withState, type State } from '../state.ts';

const EVENTS = 10_000;
const WORKER = { pool: 'demo', maxBufferBytes: 256 * MIB, untilCaughtUp: true };

export function define(command: Command): void {
  command
    .description('Take generated events from a topic to a table to a query, and clean up')
    .action(run);
  addExample(command, 'penstock demo');
}

async function run(): Promise<void> {
  const signal = shutdownSignal();
  using folder = mkdtempDisposableSync(join(tmpdir(), 'penstock-demo-'));
  const broker = await startEmbeddedBroker();
  try {
    step(`Started a Kafka broker on ${broker.address}.`);
    const messages = events(EVENTS);
    await produce(broker.address, messages);
    step(`Produced ${count(EVENTS)} events to the topic ${TOPIC}, such as:`);
    tell(styleText('dim', `  ${messages[0]}`, { stream: process.stderr }));
    await withState({ data: folder.path, logLevel: 'error' }, (state) =>
      consumeAndAsk(state, broker.address, signal),
    );
  } finally {
    await broker.stop();
  }
}

async function produce(broker: string, messages: readonly string[]): Promise<void> {
  const cluster = new Cluster({ bootstrapServers: [broker] });
  try {
    const [topic] = await cluster.topics([TOPIC], { create: true });
    const { partitions } = topic!;
    for (const target of partitions) {
      const share = messages.filter((_, index) => index % partitions.length === target.partition);
      const records = share.map((value) => ({ key: null, value: Buffer.from(value), headers: {} }));
      await cluster.produce(target, records);
    }
  } finally {
    cluster.close();
  }
}

async function consumeAndAsk(state: State, broker: string, signal: AbortSignal): Promise<void> {
  await applyChanges(state.catalog, definitions(broker));
  const queries = new QueryService(state);
  try {
    // The query engine starts while the worker waits to be let into its group.
    const warmUp = ask(queries, 'SELECT 1').catch(() => {});
    const { rows, rejects } = await runWorker(state, WORKER, signal);
    if (signal.aborted) return;
    step(`A worker stored ${count(rows)} rows in ${TABLE} as Parquet, and rejected ${rejects}.`);
    await warmUp;
    for (const sql of QUESTIONS) {
      await print(`\n${styleText('cyan', sql)}\n\n${await ask(queries, sql)}`);
    }
    tell('\nAll of it was temporary. For your own data, start with: penstock infer FILE');
  } finally {
    await queries.close();
  }
}

async function ask(queries: QueryService, sql: string): Promise<string> {
  const { chunks } = await queries.run(sql, { format: 'JSONCompactStrings' });
  const { meta, data } = JSON.parse(await text(chunks)) as {
    meta: { name: string }[];
    data: string[][];
  };
  return formatTable(
    meta.map(({ name }) => name),
    data,
  );
}

function step(line: string): void {
  tell(`${styleText('green', '✓', { stream: process.stderr })} ${line}`);
}

function count(value: number): string {
  return value.toLocaleString('en-US');
}
