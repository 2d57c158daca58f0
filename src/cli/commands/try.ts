import type { Command } from 'commander';
import { PenstockError } from '../../errors.ts';
import { formatProblem } from '../../schema/problems.ts';
import { formatText } from '../../transform/json/format.ts';
import type { Plan } from '../../transform/plan.ts';
import { formatRow, type StoredRow } from '../../transform/stored-rows.ts';
import { openTrial, runTrial, type Trial, type TrialInput } from '../dry-run.ts';
import { formatTable, print, printable, tell } from '../output.ts';
import { requireFile } from '../paths.ts';
import { addExample, variablesOption } from '../settings.ts';

interface Options {
  readonly var: Record<string, string>;
  readonly json?: boolean;
}

const ROWS_ON_A_TERMINAL = 50;
const RECORD_SHOWN = 200;

export function define(command: Command): void {
  command
    .description('Run a transform on a file, or on its sample_data, and store nothing')
    .argument('<transform>', "the transform's JSON file")
    .argument('[file]', 'the input; - for standard input')
    .addOption(variablesOption())
    .option('--json', 'print JSON lines on a terminal too')
    .action(run);
  addExample(command, 'penstock try config/web/access/transforms/cdn.json access.ndjson');
}

async function run(transform: string, file: string | undefined, options: Options): Promise<void> {
  await using trial = await openTrial(transform);
  for (const warning of trial.warnings) tell(formatProblem(warning));
  const input = await inputOf(trial, file);
  const asTable = process.stdout.isTTY && !options.json;
  const shown: StoredRow[] = [];
  const totals = { rows: 0, rejected: 0, filtered: 0 };

  for await (const { rows, rejects, filteredRows } of runTrial(trial, input, {
    variables: options.var,
  })) {
    if (asTable) shown.push(...rows.slice(0, ROWS_ON_A_TERMINAL - shown.length));
    else await print(rows.map((row) => `${formatRow(trial.plan, row)}\n`).join(''));
    for (const { line, reason, data } of rejects) {
      tell(printable(`${file ?? 'sample_data'}:${line}: rejected: ${reason}`));
      if (data.length > 0) tell(`  ${printable(data.toString('utf8', 0, RECORD_SHOWN))}`);
    }
    totals.rows += rows.length;
    totals.rejected += rejects.length;
    totals.filtered += filteredRows;
  }

  if (asTable) {
    await print(tableOf(trial.plan, shown));
    const rest = totals.rows > shown.length ? ` (${shown.length} shown; --json prints all)` : '';
    tell(`rows: ${totals.rows}${rest}, rejected: ${totals.rejected}, filtered: ${totals.filtered}`);
  }
  if (totals.rejected > 0) process.exitCode = 1;
}

async function inputOf(trial: Trial, file: string | undefined): Promise<TrialInput> {
  if (file === '-') return { kind: 'stream', chunks: process.stdin };
  if (file !== undefined) {
    await requireFile(file);
    return { kind: 'file', path: file };
  }
  const { sample } = trial.plan.transform;
  if (sample !== undefined) return { kind: 'sample', text: sample };
  throw new PenstockError('usage', 'The transform has no sample_data to run on.', {
    hint: 'Name an input file after the transform, or - for standard input.',
  });
}

/** A row across when that fits the terminal, and otherwise a row down, column by column. */
function tableOf(plan: Plan, rows: readonly StoredRow[]): string {
  const names = plan.stored.map((index) => plan.fields[index]!.name);
  const cells = rows.map((row) => Array.from(row.values(), formatText));
  const across = formatTable(names, cells);
  if (across.split('\n')[1]!.length <= process.stdout.columns) return across;
  const down = (values: string[], index: number): string =>
    formatTable(
      [`row ${index + 1}`, ''],
      names.map((name, column) => [name, values[column]!]),
    );
  return cells.map(down).join('\n');
}
