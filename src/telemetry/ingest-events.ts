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

type CounterName =
  | 'rows'
  | 'inputBytes'
  | 'rejects'
  | 'drops'
  | 'files'
  | 'fileBytes'
  | 'scripts'
  | 'failures'
  | 'refusals';
type Metrics = Record<CounterName, Counter> &
  Record<'flushTime' | 'delay', Histogram> &
  Record<'lastCommit' | 'newestRow' | 'buffered', Gauge>;

function createMetrics({ registry }: Telemetry): Metrics {
  const registers = [registry];
  const labelNames = ['table'];
  const counter = (name: string, help: string, ...more: string[]): Counter =>
    new Counter({ name, help, registers, labelNames: [...labelNames, ...more] });
  const gauge = (name: string, help: string): Gauge =>
    new Gauge({ name, help, registers, labelNames });
  const histogram = (name: string, help: string): Histogram =>
    new Histogram({ name, help, registers, labelNames, buckets: SECONDS });
  return {
    rows: counter('penstock_rows_total', 'Rows committed.'),
    inputBytes: counter(
      'penstock_input_bytes_total',
      'Bytes of the messages and requests committed.',
    ),
    rejects: counter('penstock_rejects_total', 'Rejects committed, by their code.', 'reason'),
    drops: counter('penstock_drops_total', 'Empty messages, and rows that SQL left out.', 'reason'),
    files: counter('penstock_written_files_total', 'Parquet files committed by flushes.'),
    fileBytes: counter('penstock_written_bytes_total', 'Bytes of the files committed by flushes.'),
    scripts: counter('penstock_script_seconds_total', 'Time spent running script columns.'),
    failures: counter(
      'penstock_flush_failures_total',
      'Failed attempts to upload or commit.',
      'step',
    ),
    refusals: counter(
      'penstock_commits_refused_total',
      'Commits that the catalog refused.',
      'reason',
    ),
    flushTime: histogram(
      'penstock_flush_duration_seconds',
      'From the start of a flush to its commit.',
    ),
    delay: histogram('penstock_commit_delay_seconds', "From a flush's first input to its commit."),
    lastCommit: gauge(
      'penstock_last_commit_timestamp_seconds',
      'When this process last committed.',
    ),
    newestRow: gauge('penstock_newest_row_timestamp_seconds', 'The latest primary time committed.'),
    buffered: new Gauge({
      name: 'penstock_buffer_bytes',
      help: 'Rows and rejects that wait for a commit.',
      registers,
    }),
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
      log.info({ table, code, count, example }, 'input was rejected');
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
