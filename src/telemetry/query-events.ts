import { Counter, Histogram } from 'prom-client';
import { hasCode, messageOf } from '../errors.ts';
import { perTelemetry } from './telemetry.ts';

const OUTCOMES = ['ok', 'failed', 'stopped', 'cancelled'] as const;

/** `stopped` is by the limit on time or on the result's size; `cancelled` is by the caller. */
export type QueryOutcome = (typeof OUTCOMES)[number];

interface QueryEvents {
  ended(outcome: QueryOutcome, seconds: number, partitionsOpened: number, error: unknown): void;
}

export const queryEvents = perTelemetry(({ log, registry }): QueryEvents => {
  const registers = [registry];
  const queries = new Counter({
    name: 'penstock_queries_total',
    help: 'Queries that have ended.',
    labelNames: ['outcome'],
    registers,
  });
  const duration = new Histogram({
    name: 'penstock_query_duration_seconds',
    help: 'From the arrival of a query to its last byte or its failure.',
    buckets: [0.025, 0.1, 0.25, 1, 2.5, 10, 30, 120],
    registers,
  });
  const opened = new Counter({
    name: 'penstock_query_partitions_total',
    help: 'Partitions that queries opened, after pruning.',
    registers,
  });
  for (const outcome of OUTCOMES) queries.inc({ outcome }, 0);

  return {
    ended(outcome, seconds, partitions, error) {
      queries.inc({ outcome });
      duration.observe(seconds);
      opened.inc(partitions);
      const level = hasCode(error, 'unavailable') ? 'info' : 'debug';
      const cause = error === undefined ? undefined : messageOf(error);
      log[level]({ outcome, seconds, partitions, error: cause }, 'a query ended');
    },
  };
});
