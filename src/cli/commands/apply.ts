import type { Command } from 'commander';
import { describePath } from '../../catalog/lookup.ts';
import { applyFolder, type AppliedFolder } from '../../apply/apply.ts';
import { formatProblem } from '../../schema/problems.ts';
import { formatTable, print, printable, tell } from '../output.ts';
import { addExample, addStateSettings, type StateSettings } from '../settings.ts';
import { withState } from '../state.ts';

interface Flags extends StateSettings {
  readonly prune?: boolean;
  readonly deleteTable?: readonly string[];
  readonly dryRun?: boolean;
}

export function define(command: Command): void {
  command
    .description('Bring the catalog in line with a config folder')
    .argument('<dir>', 'a folder of <project>/<table>/ folders')
    .option('--dry-run', 'check and show the changes, but make none')
    .option(
      '--prune',
      'delete the transforms, views, sources (with their offsets), functions and dictionaries ' +
        'that the folder no longer has',
    )
    .option(
      '--delete-table <project.table>',
      'delete a table that the folder no longer has, with its rows; may be repeated',
      (name: string, earlier?: string[]) => [...(earlier ?? []), name],
    )
    .action(run);
  addStateSettings(command);
  addExample(command, 'penstock apply config --dry-run', 'penstock apply config');
}

async function run(dir: string, flags: Flags): Promise<void> {
  const { prune, deleteTable: deleteTables, dryRun } = flags;
  const applied = await withState(flags, ({ catalog }) =>
    applyFolder(catalog, dir, { prune, deleteTables, dryRun }),
  );
  for (const warning of applied.warnings) tell(printable(formatProblem(warning)));
  await print(formatOutcomes(applied));
  for (const path of applied.kept) {
    const flag = path.kind === 'table' ? `--delete-table ${path.project}.${path.name}` : '--prune';
    tell(`${describePath(path)} is not in the folder, and was kept. ${flag} deletes it.`);
  }
  if (dryRun) tell('This was a dry run: nothing has changed.');
}

function formatOutcomes({ changes, outcomes }: AppliedFolder): string {
  const rows = changes.map((change, index) =>
    change.action === 'rename'
      ? ['renamed', `${describePath(change.path)} to ${change.name}`]
      : [outcomes[index]!, describePath(change.path)],
  );
  if (process.stdout.isTTY) return formatTable(['outcome', 'definition'], rows);
  return rows.map((row) => `${row.join('\t')}\n`).join('');
}
