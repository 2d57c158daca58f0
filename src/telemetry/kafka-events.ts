import { Counter, Gauge } from 'prom-client';
import { PenstockError, messageOf } from '../errors.ts';
import { healthOf } from './health.ts';
import { perTelemetry, type Telemetry } from './telemetry.ts';

interface Place {
  readonly topic: string;
  readonly partition: number;
}

/** What a source was doing when it failed. A bounded set, so that it can label a metric. */
type SourceStep = 'join' | 'seek' | 'fetch' | 'append' | 'flush' | 'dead_letter' | 'watch';

/** What one Kafka source reports. It is ready while it has joined and has no trouble. */
export interface SourceEvents {
  joined(groupId: string, generation: number, partitions: readonly string[]): void;
  /** Lasts until `recovered` is told the same step and `where`. */
  trouble(step: SourceStep, error: unknown, where?: string): void;
  recovered(step: SourceStep, where?: string): void;
  /** Reading starts afresh, with these partitions, and with no trouble. */
  reading(partitions: readonly Place[]): void;
  fetched(bytes: number): void;
  lag(place: Place, messages: number): void;
  paused(paused: boolean): void;
  missingTopics(topics: readonly string[]): void;
  offsetsLost(place: Place, from: number, to: number): void;
  topicRecreated(place: Place): void;
  groupCommitFailed(error: unknown): void;
  deadLettersSent(count: number): void;
  flushGivenUp(error: unknown): void;
  stopped(): void;
}

interface Metrics {
  readonly lag: Gauge;
  readonly errors: Counter;
  /** These two have no labels but the source's own. */
  readonly gauges: Record<'up' | 'assigned' | 'paused' | 'missing', Gauge>;
  readonly counters: Record<
    'rebalances' | 'fetched' | 'lost' | 'recreated' | 'groupCommits' | 'deadLetters',
    Counter
  >;
}

function createMetrics({ registry }: Telemetry): Metrics {
  const named = (name: string): string => `penstock_kafka_${name}`;
  const own = ['table', 'source'];
  const registers = [registry];
  const counter = (name: string, help: string, ...labels: string[]): Counter =>
    new Counter({ name: named(name), help, labelNames: [...own, ...labels], registers });
  const gauge = (name: string, help: string, ...labels: string[]): Gauge =>
    new Gauge({ name: named(name), help, labelNames: [...own, ...labels], registers });
  return {
    lag: gauge('lag_messages', "From the catalog's offset to the log's end.", 'topic', 'partition'),
    errors: counter('errors_total', 'Failures that were tried again, by step.', 'step'),
    gauges: {
      up: gauge('source_up', '1 while the source is in its group and nothing is failing.'),
      assigned: gauge('assigned_partitions', 'Partitions that this process reads.'),
      paused: gauge('paused', '1 while fetching waits for a flush.'),
      missing: gauge('missing_topics', 'Topics that the source names and the cluster lacks.'),
    },
    counters: {
      rebalances: counter('rebalances_total', 'Times that this process joined the group.'),
      fetched: counter('fetched_bytes_total', 'Bytes of record batches, as the broker sent them.'),
      lost: counter('lost_offsets_total', 'Offsets that Kafka removed before they were read.'),
      recreated: counter('recreated_partitions_total', 'Partitions found in a recreated topic.'),
      groupCommits: counter('group_commit_failures_total', 'Failures to tell Kafka the offsets.'),
      deadLetters: counter('dead_letters_total', 'Rejects sent to the dead-letter topic.'),
    },
  };
}

const metricsOf = perTelemetry(createMetrics);

/** `table` is `project.table`. */
export function sourceEvents(telemetry: Telemetry, table: string, source: string): SourceEvents {
  const { lag, errors, gauges, counters } = metricsOf(telemetry);
  const labels = { table, source };
  const log = telemetry.log.child(labels);
  const health = healthOf(telemetry).part(`source ${table}/${source}`);
  const troubles = new Map([['join', 'starting']]);
  let places: readonly Place[] = [];
  let missing = '';
  // A series that starts at zero lets an alert see its first increase.
  for (const metric of [...Object.values(gauges), ...Object.values(counters)])
    metric.inc(labels, 0);

  function tellHealth(): void {
    gauges.up.set(labels, Number(troubles.size === 0));
    if (troubles.size === 0) health.ready();
    else health.notReady([...new Set(troubles.values())].join('; '));
  }

  function forgetLag(): void {
    for (const { topic, partition } of places) lag.remove({ ...labels, topic, partition });
  }

  return {
    joined(group, generation, partitions) {
      counters.rebalances.inc(labels);
      log.info({ group, generation, partitions }, 'joined the group');
    },
    trouble(step, error, where = '') {
      errors.inc({ ...labels, step });
      if (troubles.get(step + where) !== messageOf(error)) {
        log.warn({ step, ...describe(error) }, 'the source is held up, and keeps trying');
      }
      troubles.set(step + where, messageOf(error));
      tellHealth();
    },
    recovered(step, where = '') {
      if (!troubles.delete(step + where)) return;
      log.info({ step }, 'the source has recovered');
      tellHealth();
    },
    reading(partitions) {
      forgetLag();
      places = partitions;
      gauges.assigned.set(labels, partitions.length);
      troubles.clear();
      tellHealth();
    },
    fetched: (bytes) => counters.fetched.inc(labels, bytes),
    lag: ({ topic, partition }, messages) => lag.set({ ...labels, topic, partition }, messages),
    paused: (paused) => gauges.paused.set(labels, Number(paused)),
    missingTopics(topics) {
      gauges.missing.set(labels, topics.length);
      if (topics.length > 0 && topics.join() !== missing) {
        log.warn({ topics }, 'these topics do not exist; they will be read once they do');
      }
      missing = topics.join();
    },
    offsetsLost({ topic, partition }, from, to) {
      counters.lost.inc(labels, to - from);
      log.error(
        { topic, partition, lost: to - from, resumedAt: to },
        `Kafka removed offsets ${from} to ${to - 1} before they were read`,
      );
    },
    topicRecreated({ topic, partition }) {
      counters.recreated.inc(labels);
      log.warn({ topic, partition }, 'the topic was made again, and is read from its start');
    },
    groupCommitFailed(error) {
      counters.groupCommits.inc(labels);
      log.debug(describe(error), 'Kafka did not take the offsets');
    },
    deadLettersSent: (count) => counters.deadLetters.inc(labels, count),
    flushGivenUp(error) {
      log.warn(describe(error), 'gave up a flush; its messages will be read again');
    },
    stopped() {
      forgetLag();
      for (const gauge of Object.values(gauges)) gauge.remove(labels);
      health.remove();
      log.info('the source has stopped');
    },
  };
}

/** A failure that is not ours to explain is a bug, and gets its stack. */
function describe(error: unknown): Record<string, string | undefined> {
  if (error instanceof PenstockError) return { error: error.message, hint: error.hint };
  return { error: messageOf(error), stack: error instanceof Error ? error.stack : undefined };
}
