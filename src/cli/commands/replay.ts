import type { Command } from 'commander';
import { findTable, findTransform } from '../../catalog/lookup.ts';
import { COMMAND_PATIENCE_MS } from '../../ingest/flush.ts';
import { Plans } from '../../ingest/plans.ts';
import { replay, type ReplayResult } from '../../ingest/replay.ts';
import { createSchemaLookup } from '../../kafka/registry.ts';
import type { SchemaLookup } from '../../transform/input.ts';
import { counted } from '../../schema/problems.ts';
import { print, printable, tell } from '../output.ts';
import { addExample, addStateSettings, poolSetting, variablesOption } from '../settings.ts';
import type { StateSettings } from '../settings.ts';
import { withState, type State } from '../state.ts';

interface Flags extends StateSettings {
  readonly transform?: string;
  readonly dryRun?: boolean;
  readonly pool: string;
  readonly var: Record<string, string>;
}

export function define(command: Command): void {
  command
    .description("Run a table's rejects through the mended transform, and store each just once")
    .argument('<project.table>', 'the table')
    .option('--transform <name>', 'the transform to use, in place of the one that refused each')
    .option('--dry-run', 'count what would be stored, and change nothing')
    .addOption(variablesOption())
    .addOption(poolSetting())
    .action(async (name: string, flags: Flags) => {
      await report(await withState(flags, (state) => run(state, name, flags)), flags);
    });
  addExample(addStateSettings(command), 'penstock apply config', 'penstock replay web.logs');
}

async function run(state: State, name: string, flags: Flags): Promise<ReplayResult> {
  const table = findTable(await state.catalog.definitions.snapshot(), name);
  const lookups = new Map<string, SchemaLookup>();
  const plans = new Plans();
  try {
    return await replay(state, table, {
      plans,
      pool: flags.pool,
      variables: flags.var,
      dryRun: flags.dryRun,
      patienceMs: COMMAND_PATIENCE_MS,
      transform: flags.transform === undefined ? undefined : findTransform(table, flags.transform),
      schemasOf({ uuid, value: { schemaRegistry } }) {
        if (schemaRegistry && !lookups.has(uuid)) {
          lookups.set(uuid, createSchemaLookup(schemaRegistry));
        }
        return lookups.get(uuid);
      },
    });
  } finally {
    await plans.close();
  }
}

async function report(result: ReplayResult, { dryRun }: Flags): Promise<void> {
  const { rows, dropped, outstanding, untried, example } = result;
  const sentence =
    `${dryRun ? 'Would store' : 'Stored'} ${counted(rows, 'row')}` +
    `${dropped > 0 ? `, leaving out ${dropped} on purpose` : ''}; ` +
    `${counted(outstanding, 'reject')} outstanding.`;
  await print(
    `${process.stdout.isTTY ? sentence : JSON.stringify({ rows, dropped, outstanding })}\n`,
  );
  if (example !== undefined) tell(printable(`The first that still fails: ${example}`));
  if (untried > 0) {
    tell(
      `${counted(untried, 'reject')} had no transform in the catalog. Name one with --transform.`,
    );
  }
  if (outstanding > 0) process.exitCode = 1;
}
