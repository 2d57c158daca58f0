import { Counter, Gauge, Histogram } from 'prom-client';
import { messageOf } from '../errors.ts';
import { perTelemetry, type Telemetry } from './telemetry.ts';

/** What became of the input in one buffer. */
export interface Tally {
  /** When the first of it arrived. Infinity when there is none. */
  sinceMs: number;
  inputBytes: number;
  rows: number;
  /** By reject code, with the reason of the first. */
  readonly rejects: Map<string, { count: number; readonly example: string }>;
  empty: number;
  filtered: number;
}

export interface Committed {
  readonly tallies: readonly Tally[];
  readonly files: number;
  readonly fileBytes: number;
  /** The latest primary time among the rows; -Infinity without rows. */
  readonly newestRowMs: number;
  readonly seconds: number;
}

export type FlushStep = 'upload' | 'commit';

/** `table` is `project.table`. Input is counted when it is committed, so never twice. */
export interface IngestEvents {
  /** Bytes came into memory or, when negative, left it. */
  bufferResized(bytes: number): void;
  scriptsRan(table: string, seconds: number): void;
  committed(table: string, commit: Committed): void;
  commitRefused(table: string, reason: string): void;
  flushStepFailed(table: string, step: FlushStep, error: unknown): void;
}

const SECONDS = [0.01, 0.05, 0.25, 1, 2.5, 5, 10, 30, 60, 120, 300];

function createMetrics({ registry }: Telemetry) {
  const options = (name: string, help: string, ...labelNames: string[]) => ({
    name: `penstock_${name}`,
    help,
    labelNames,
    registers: [registry],
  });
  const counter = (name: string, help: string, ...labels: string[]) =>
    new Counter(options(name, help, 'table', ...labels));
  const gauge = (name: string, help: string) => new Gauge(options(name, help, 'table'));
  const histogram = (name: string, help: string) =>
    new Histogram({ ...options(name, help, 'table'), buckets: SECONDS });
  return {
    rows: counter('rows_total', 'Rows committed.'),
    inputBytes: counter('input_bytes_total', 'Bytes of the messages and requests committed.'),
    rejects: counter('rejects_total', 'Rejects committed, by their code.', 'reason'),
    drops: counter('drops_total', 'Empty messages, and rows that SQL left out.', 'reason'),
    files: counter('written_files_total', 'Parquet files committed by flushes.'),
    fileBytes: counter('written_bytes_total', 'Bytes of the files committed by flushes.'),
    scripts: counter('script_seconds_total', 'Time spent running script columns.'),
    failures: counter('flush_failures_total', 'Failed attempts to upload or commit.', 'step'),
    refusals: counter('commits_refused_total', 'Commits that the catalog refused.', 'reason'),
    flushTime: histogram('flush_duration_seconds', 'From the start of a flush to its commit.'),
    delay: histogram('commit_delay_seconds', "From a flush's first input to its commit."),
    lastCommit: gauge('last_commit_timestamp_seconds', 'When this process last committed.'),
    newestRow: gauge('newest_row_timestamp_seconds', 'The latest primary time committed.'),
    buffered: new Gauge(options('buffer_bytes', 'Rows and rejects that wait for a commit.')),
  };
}

export const ingestEvents = perTelemetry((telemetry): IngestEvents => {
  const { log } = telemetry;
  const metrics = createMetrics(telemetry);
  const newestRows = new Map<string, number>();

  function countInput(table: string, tally: Tally): void {
    metrics.rows.inc({ table }, tally.rows);
    metrics.inputBytes.inc({ table }, tally.inputBytes);
    metrics.drops.inc({ table, reason: 'empty' }, tally.empty);
    metrics.drops.inc({ table, reason: 'filtered' }, tally.filtered);
    for (const [code, { count, example }] of tally.rejects) {
      metrics.rejects.inc({ table, reason: code }, count);
      log.warn({ table, code, count, example }, 'input was rejected');
    }
    if (tally.sinceMs === Infinity) return;
    metrics.delay.observe({ table }, (Date.now() - tally.sinceMs) / 1000);
  }

  return {
    bufferResized: (bytes) => metrics.buffered.inc(bytes),
    scriptsRan: (table, seconds) => metrics.scripts.inc({ table }, seconds),
    committed(table, { tallies, files, fileBytes, newestRowMs, seconds }) {
      for (const tally of tallies) countInput(table, tally);
      metrics.files.inc({ table }, files);
      metrics.fileBytes.inc({ table }, fileBytes);
      metrics.flushTime.observe({ table }, seconds);
      metrics.lastCommit.setToCurrentTime({ table });
      if (newestRowMs > (newestRows.get(table) ?? -Infinity)) {
        newestRows.set(table, newestRowMs);
        metrics.newestRow.set({ table }, newestRowMs / 1000);
      }
      const rows = tallies.reduce((sum, tally) => sum + tally.rows, 0);
      log.info({ table, rows, files, bytes: fileBytes, seconds }, 'committed');
    },
    commitRefused(table, reason) {
      metrics.refusals.inc({ table, reason });
      log.warn({ table, reason }, 'the catalog refused a commit');
    },
    flushStepFailed(table, step, error) {
      metrics.failures.inc({ table, step });
      log.warn({ table, step, error: messageOf(error) }, 'a flush failed, and is tried again');
    },
  };
});
