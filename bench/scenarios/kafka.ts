import { MIB } from '../../src/units.ts';
import { againstPeers, race, speedAgainst } from '../bench.ts';
import type { Bench, Contender, Scenario } from '../bench.ts';
import { createTopic, produceFile, sourceOn, type Topic } from '../broker.ts';
import { startAvro } from '../data/avro.ts';
import { LOGS } from '../data/datasets.ts';
import { kafkaEngine } from '../kafka-engine.ts';
import { peersOn } from '../peers.ts';
import { createTable, liveFiles, penstock, transformOf, withData } from '../penstock.ts';
import { sum } from '../process.ts';
import { verify, type Expected } from '../verify.ts';
import { plainLoad } from './files.ts';

const LONG_BACKLOG = 10;

interface Backlog {
  readonly topic: Topic;
  readonly expected: Expected;
  readonly sourceSettings?: object;
}

/** By their number of rows. */
const jsonBacklogs = new Map<number, Backlog & { path: string }>();

/** The JSON logs in a topic, which the scenarios share. */
async function logsInKafka(bench: Bench): Promise<Backlog & { path: string }> {
  if (!jsonBacklogs.has(bench.rows)) {
    const { path, expected } = await plainLoad(bench, LOGS);
    const topic = await createTopic(bench);
    await produceFile(topic, path);
    jsonBacklogs.set(bench.rows, { path, expected, topic });
  }
  return jsonBacklogs.get(bench.rows)!;
}

function consumer(name: string, backlog: Backlog, workerCount = 1): Contender {
  return {
    name,
    async run(dir) {
      const source = sourceOn(backlog.topic, backlog.sourceSettings);
      await createTable(dir, { transform: transformOf(LOGS), source });
      const args = ['worker', '--until-caught-up', '--metrics-port', '0'];
      const programs = Array.from({ length: workerCount }, () => penstock(dir, args));
      const usages = await Promise.all(programs.map(({ finished }) => finished));
      return {
        cpuSeconds: sum(usages.map((usage) => usage.cpuSeconds)),
        wallSeconds: Math.max(...usages.map((usage) => usage.wallSeconds)),
        peakBytes: Math.max(...usages.map((usage) => usage.peakBytes)),
        ...(await verify(await withData(dir, liveFiles), backlog.expected)),
      };
    },
  };
}

export const kafka: Scenario = {
  title: 'JSON logs from Kafka to the commit, beside the peers converting the file',
  async run(bench) {
    const backlog = await logsInKafka(bench);
    const [ours, ...peers] = await race(bench, [
      consumer('Penstock', backlog),
      ...peersOn(LOGS, backlog.path, backlog.expected),
    ]);
    return {
      measurements: [ours, ...peers],
      figures: againstPeers(ours, peers, { atLeast: 1, aim: 2 }),
    };
  },
};

export const engine: Scenario = {
  title: "The same topic, beside ClickHouse's own Kafka engine",
  async run(bench) {
    const backlog = await logsInKafka(bench);
    const [ours, theirs] = await race(bench, [
      consumer('Penstock', backlog),
      kafkaEngine(backlog.topic, LOGS, backlog.expected),
    ]);
    return { measurements: [ours, theirs], figures: [speedAgainst(ours, theirs)] };
  },
};

export const avro: Scenario = {
  title: 'Avro from Kafka, with a schema registry',
  async run(bench) {
    const backlog = await logsInKafka(bench);
    const { registryUrl, encode } = await startAvro(bench, LOGS.columns);
    const topic = await createTopic(bench);
    await produceFile(topic, backlog.path, encode);
    const sourceSettings = { schema_registry: { url: registryUrl } };
    const [ours, json] = await race(bench, [
      consumer('Penstock', { ...backlog, topic, sourceSettings }),
      consumer('JSON from Kafka', backlog),
    ]);
    const figures = [speedAgainst(ours, json, { atLeast: 0.8, aim: 1.5 })];
    return { measurements: [ours, json], figures };
  },
};

export const workers: Scenario = {
  title: 'Two workers against one',
  async run(bench) {
    const backlog = await logsInKafka(bench);
    const [two, one] = await race(bench, [
      consumer('two workers', backlog, 2),
      consumer('one worker', backlog),
    ]);
    const value = one.wallSeconds / two.wallSeconds;
    const figures = [{ name: 'rows a second, against one worker', value }, speedAgainst(two, one)];
    return { measurements: [two, one], figures };
  },
};

export const memory: Scenario = {
  title: "A worker's memory, and its growth with ten times the backlog",
  async run(bench) {
    const backlog = await logsInKafka(bench);
    const { path, expected } = backlog;
    const topic = await createTopic(bench);
    for (let copy = 0; copy < LONG_BACKLOG; copy++) await produceFile(topic, path);
    const rows = expected.rows * LONG_BACKLOG;
    const checksum = expected.checksum * BigInt(LONG_BACKLOG);
    const [short, long] = await race(bench, [
      consumer('the backlog', backlog),
      consumer('ten times the backlog', { topic, expected: { ...expected, rows, checksum } }),
    ]);
    if (short.peakBytes === 0) throw new Error('measuring memory needs the /proc of Linux');
    const peak = Math.max(short.peakBytes, long.peakBytes) / MIB;
    const growth = (long.peakBytes / short.peakBytes - 1) * 100;
    const figures = [
      { name: 'peak MiB', value: peak, atMost: 1024 },
      { name: 'growth in percent', value: growth, atMost: 20 },
    ];
    return { measurements: [short, long], figures };
  },
};
