import { Counter, Gauge } from 'prom-client';
import { messageOf } from '../errors.ts';
import { perTelemetry } from './telemetry.ts';

const STEPS = ['definitions', 'merge', 'retention', 'orphans'] as const;
export type MaintenanceStep = (typeof STEPS)[number];

type RemovalReason = 'inactive' | 'orphan' | 'deleted_table' | 'unfinished';

export interface MaintenanceEvents {
  /** `rows` is undefined when another process had merged or expired one of the inputs. */
  merged(table: string, merge: { inputs: number; rows: number | undefined; seconds: number }): void;
  expired(table: string, partitions: number): void;
  removed(reason: RemovalReason, files: number, table?: string): void;
  failed(step: MaintenanceStep, error: unknown, table?: string): void;
  /** A pass has ended with no failure. */
  passed(): void;
}

export const maintenanceEvents = perTelemetry(({ log, registry }): MaintenanceEvents => {
  const counter = <Label extends string>(
    name: string,
    help: string,
    labelNames: Label[],
  ): Counter<Label> => new Counter({ name, help, labelNames, registers: [registry] });
  const merges = counter('penstock_merges_total', 'Merges, by outcome.', ['table', 'outcome']);
  const inputs = counter('penstock_merged_partitions_total', 'Partitions merged away.', ['table']);
  const time = counter('penstock_merge_seconds_total', 'Time spent merging.', ['table']);
  const expired = counter(
    'penstock_expired_partitions_total',
    'Partitions deactivated for their age.',
    ['table'],
  );
  const removed = counter('penstock_removed_files_total', 'Files removed.', ['reason']);
  const failures = counter(
    'penstock_maintenance_failures_total',
    'Steps of maintenance that failed.',
    ['step'],
  );
  const lastSuccess = new Gauge({
    name: 'penstock_maintenance_last_success_timestamp_seconds',
    help: 'When a pass of maintenance last ended with no failure.',
    registers: [registry],
  });
  // An alert on an increase sees the first failure only if the series was there before it.
  for (const step of STEPS) failures.inc({ step }, 0);

  return {
    merged(table, merge) {
      merges.inc({ table, outcome: merge.rows === undefined ? 'overtaken' : 'merged' });
      time.inc({ table }, merge.seconds);
      if (merge.rows === undefined) return;
      inputs.inc({ table }, merge.inputs);
      log.info({ table, ...merge }, 'merged partitions');
    },
    expired(table, partitions) {
      expired.inc({ table }, partitions);
      if (partitions > 0) log.info({ table, partitions }, 'deactivated partitions for their age');
    },
    removed(reason, files, table) {
      removed.inc({ reason }, files);
      if (files > 0) log.info({ table, reason, files }, 'removed files');
    },
    failed(step, error, table) {
      failures.inc({ step });
      log.error({ table, step, error: messageOf(error) }, 'maintenance failed');
    },
    passed: () => lastSuccess.setToCurrentTime(),
  };
});
