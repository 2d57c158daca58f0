import { access, constants, stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { addAbortSignal } from 'node:stream';
import type { Command } from 'commander';
import { findTable, findTransform } from '../../catalog/lookup.ts';
import { PenstockError, hasCode, messageOf } from '../../errors.ts';
import type { Delivery } from '../../ingest/delivery.ts';
import { COMMAND_PATIENCE_MS } from '../../ingest/flush.ts';
import { loadFile, type LoadOptions } from '../../ingest/load.ts';
import { Plans } from '../../ingest/plans.ts';
import { counted } from '../../schema/problems.ts';
import { LoadReport } from '../load-report.ts';
import { printable, tell } from '../output.ts';
import { addExample, addStateSettings, poolSetting, variablesOption } from '../settings.ts';
import type { StateSettings } from '../settings.ts';
import { shutdownSignal } from '../signals.ts';
import { withState, type State } from '../state.ts';

const STANDARD_INPUT = '-';

interface Flags extends StateSettings {
  readonly transform?: string;
  readonly pool: string;
  readonly var: Record<string, string>;
}

export function define(command: Command): void {
  command
    .description('Load files into a table, each whole or not at all')
    .argument('<project.table>', 'the table')
    .argument('<files...>', 'the files to load; - is standard input')
    .option('--transform <name>', "the transform to use, in place of the table's default")
    .addOption(variablesOption())
    .addOption(poolSetting())
    .action(async (name: string, files: string[], flags: Flags) => {
      await checkFiles(files);
      await withState(flags, (state) => ingest(state, name, files, flags));
    });
  addExample(
    addStateSettings(command),
    'penstock ingest web.logs monday.json tuesday.json.gz',
    'cat access.csv | penstock ingest web.logs - --transform csv',
  );
}

/** A mistyped name must not leave the files before it loaded and those after it not. */
async function checkFiles(files: readonly string[]): Promise<void> {
  const paths = files.filter((file) => file !== STANDARD_INPUT);
  if (files.length - paths.length > 1) {
    throw new PenstockError('usage', 'standard input can be read only once');
  }
  for (const path of paths) {
    await access(path, constants.R_OK).catch((error: NodeJS.ErrnoException) => {
      const why = error.code === 'ENOENT' ? 'there is no such file' : messageOf(error);
      throw new PenstockError('not_found', `cannot read ${path}: ${why}`);
    });
    if ((await stat(path)).isDirectory()) {
      throw new PenstockError('usage', `${path} is a folder`, { hint: 'Name the files in it.' });
    }
  }
}

async function ingest(state: State, name: string, files: string[], flags: Flags): Promise<void> {
  const table = findTable(await state.catalog.definitions.snapshot(), name);
  const delivery = {
    table,
    transform: findTransform(table, flags.transform),
    variables: flags.var,
  };
  const plans = new Plans();
  const signal = shutdownSignal();
  const options = { plans, signal, pool: flags.pool, patienceMs: COMMAND_PATIENCE_MS };
  let rejects = 0;
  try {
    for (const file of files) rejects += await ingestFile(state, file, delivery, options);
  } finally {
    await plans.close();
  }
  if (rejects === 0) return;
  process.exitCode = 1;
  tell(
    `${counted(rejects, 'reject')} kept in ${table.project.name}.\`${table.name}#.rejects\`. ` +
      `Once the transform is mended, run "penstock replay ${name}".`,
  );
}

/** Returns the number of rejects. A file that cannot be read does not stop the others. */
async function ingestFile(
  state: State,
  file: string,
  delivery: Omit<Delivery, 'origin'>,
  options: LoadOptions & { readonly signal: AbortSignal },
): Promise<number> {
  const filename = file === STANDARD_INPUT ? null : resolve(file);
  const source = filename ?? addAbortSignal(options.signal, process.stdin);
  const origin = { method: 'batch', filename } as const;
  const report = new LoadReport(file);
  try {
    const onProgress = report.add.bind(report);
    await loadFile(state, source, { ...delivery, origin }, { ...options, onProgress });
  } catch (error) {
    const stopped = error instanceof Error && error.name === 'AbortError';
    report.clearProgress();
    if (stopped) throw new PenstockError('unavailable', `stopped; nothing of ${file} was stored`);
    if (!hasCode(error, 'bad_data')) throw error;
    tell(printable(`penstock: nothing of ${file} was stored: ${error.message}`));
    process.exitCode = 1;
    return 0;
  }
  report.clearProgress();
  await report.printTotals();
  return report.rejects;
}
