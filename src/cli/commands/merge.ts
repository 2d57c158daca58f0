import type { Command } from 'commander';
import { PenstockError } from '../../errors.ts';
import { Maintainer, type TableReport } from '../../maintenance/maintainer.ts';
import { CLEAR_LINE, formatTable, print } from '../output.ts';
import { addExample, addStateSettings, type StateSettings } from '../settings.ts';
import { shutdownSignal } from '../signals.ts';
import { withState } from '../state.ts';

const COLUMNS = ['table', 'merged', 'written', 'expired', 'reaped', 'orphans'] as const;

export function define(command: Command): void {
  command
    .description('Merge small partitions, apply retention and remove orphans, once')
    .argument('[tables...]', 'as project.table; every table by default')
    .action(run);
  addStateSettings(command);
  addExample(command, 'penstock merge', 'penstock merge web.requests');
}

async function run(tables: string[], settings: StateSettings): Promise<void> {
  const signal = shutdownSignal();
  const onProgress = process.stderr.isTTY ? showProgress : undefined;
  const report = await withState(settings, (state) =>
    new Maintainer(state).pass({ signal, tables, orphans: true, onProgress }),
  );
  if (onProgress) process.stderr.write(CLEAR_LINE);
  await print(formatReports(report.tables));
  if (signal.aborted || report.failures > 0) {
    const what = signal.aborted ? 'was stopped' : 'failed in part, as the log above says';
    throw new PenstockError('unavailable', `maintenance ${what}`, {
      hint: 'It has lost no rows, and can be run again.',
    });
  }
}

function showProgress({ table, merged, written }: TableReport): void {
  process.stderr.write(`${CLEAR_LINE}${table}: ${merged} partitions merged into ${written}`);
}

function formatReports(reports: readonly TableReport[]): string {
  if (!process.stdout.isTTY) return reports.map((report) => `${JSON.stringify(report)}\n`).join('');
  return formatTable(
    COLUMNS,
    reports.map((report) => COLUMNS.map((column) => String(report[column]))),
  );
}
