// Events are stamped as they are produced, and are queryable once the catalog lists their file.
import { setTimeout } from 'node:timers/promises';
import { inFolder, type Bench, type Figure, type Scenario } from '../bench.ts';
import { createTopic, sourceOn, type Topic } from '../broker.ts';
import { LOGS, logEvent } from '../data/datasets.ts';
import { Random } from '../data/random.ts';
import { createTable, liveFiles, penstock, transformOf, withData } from '../penstock.ts';
import { duckdbRows, parquetSource } from '../verify.ts';

const TICK_MS = 20;
const EVENTS_IN_TICK = 20;
const PATIENCE_MS = 120_000;
const QUICK_TABLE = {
  settings: { stream: { hot_data_max_open_seconds: 1, hot_data_max_idle_seconds: 1 } },
};

export const latency: Scenario = {
  title: 'From produce to queryable, at about 1,000 events a second',
  async run(bench) {
    const usual = await inFolder(bench, (dir) => delaysOf(bench, dir));
    const quick = await inFolder(bench, (dir) => delaysOf(bench, dir, QUICK_TABLE));
    const figures = [
      ...percentiles(usual, 'at default settings'),
      ...percentiles(quick, 'flushing each second'),
    ];
    return { measurements: [], figures };
  },
};

function percentiles(delays: Float64Array, settings: string): Figure[] {
  const at = (share: number): number => delays[Math.ceil(delays.length * share) - 1]! / 1000;
  return [
    { name: `median seconds, ${settings}`, value: at(0.5) },
    { name: `99th percentile, ${settings}`, value: at(0.99) },
  ];
}

/** Each event's delay in milliseconds, in order of size. */
async function delaysOf(bench: Bench, dir: string, table?: object): Promise<Float64Array> {
  const topic = await createTopic(bench);
  await createTable(dir, { transform: transformOf(LOGS), table, source: sourceOn(topic) });
  const worker = penstock(dir, ['worker', '--metrics-port', '0']);
  try {
    await worker.says(/joined/);
    const ticks = (bench.seconds * 1000) / TICK_MS;
    const [seenMs] = await Promise.all([watch(dir, ticks * EVENTS_IN_TICK), produce(topic, ticks)]);
    const events = await duckdbRows<{ filename: string; ms: number; sequence: bigint }>(
      `SELECT filename, epoch_ms(timestamp)::DOUBLE AS ms, sequence
       FROM ${parquetSource([...seenMs.keys()], ', filename = true')} ORDER BY sequence`,
    );
    if (events.some(({ sequence }, at) => Number(sequence) !== at)) {
      throw new Error('an event was lost, or stored twice');
    }
    return Float64Array.from(events, ({ filename, ms }) => seenMs.get(filename)! - ms).sort();
  } finally {
    await worker.stop();
  }
}

async function produce(topic: Topic, ticks: number): Promise<void> {
  const random = new Random(1);
  const startMs = Date.now();
  for (let tick = 0; tick < ticks; tick++) {
    await setTimeout(Math.max(0, startMs + tick * TICK_MS - Date.now()));
    const timestamp = new Date().toISOString();
    const eventAt = (_: unknown, at: number): string =>
      JSON.stringify({ ...logEvent(random, tick * EVENTS_IN_TICK + at), timestamp });
    await topic.send(Array.from({ length: EVENTS_IN_TICK }, eventAt));
  }
}

/** When each file was first listed, until they hold so many rows. */
function watch(dir: string, rows: number): Promise<Map<string, number>> {
  return withData(dir, async (state) => {
    const seenMs = new Map<string, number>();
    for (let stored = 0, changedMs = Date.now(); stored < rows; await setTimeout(TICK_MS)) {
      if (Date.now() - changedMs > PATIENCE_MS)
        throw new Error(`only ${stored} of ${rows} rows came`);
      const fresh = (await liveFiles(state)).filter((file) => !seenMs.has(file));
      if (fresh.length === 0) continue;
      changedMs = Date.now();
      for (const file of fresh) seenMs.set(file, changedMs);
      const sql = `SELECT count(*)::DOUBLE AS count FROM ${parquetSource(fresh)}`;
      stored += (await duckdbRows<{ count: number }>(sql))[0]!.count;
    }
    return seenMs;
  });
}
