import { InvalidArgumentError, type Command } from 'commander';
import type { Catalog } from '../../catalog/catalog.ts';
import { PenstockError } from '../../errors.ts';
import { isChosen, readStanding, resetOffsets, type ResetTarget } from '../../kafka/offsets.ts';
import { allSources, findSources, type Source } from '../../kafka/sources.ts';
import { parseTime } from '../../schema/time-text.ts';
import { formatTable, print, tell } from '../output.ts';
import { addExample, addStateSettings, wholeNumber, type StateSettings } from '../settings.ts';
import { withState } from '../state.ts';

interface Flags extends StateSettings {
  readonly topic?: string;
  readonly partition?: number;
  readonly reset?: ResetTarget;
  readonly dryRun?: boolean;
}

export function define(command: Command): void {
  command
    .description('Show where the Kafka sources stand, or move one')
    .argument('[source]', 'PROJECT.TABLE, or PROJECT.TABLE/SOURCE; all sources by default')
    .option('--topic <name>', 'only this topic')
    .option('--partition <number>', 'only this partition', wholeNumber(0, 2 ** 31 - 1))
    .option('--reset <place>', 'earliest, latest, an offset, or an RFC 3339 time', parseTarget)
    .option('--dry-run', 'show what --reset would do')
    .action(run);
  addStateSettings(command);
  addExample(command, 'penstock offsets', 'penstock offsets web.logs --reset 2026-03-01T08:00:00Z');
}

function parseTarget(text: string): ResetTarget {
  if (text === 'earliest' || text === 'latest') return text;
  if (/^\d{1,15}$/.test(text)) return { offset: Number(text) };
  // Unlike a document, the flag may leave out the seconds.
  const timeMs = parseTime(text.replace(/(T\d\d:\d\d)(?=[Z+-])/, '$1:00'));
  if (timeMs !== undefined && timeMs >= 0) return { timeMs };
  throw new InvalidArgumentError(
    'Give earliest, latest, an offset, or a time with its zone, such as 2026-03-01T08:00:00Z.',
  );
}

function run(name: string | undefined, flags: Flags): Promise<void> {
  return withState(flags, async ({ catalog }) => {
    const snapshot = await catalog.definitions.snapshot();
    const sources = name === undefined ? allSources(snapshot) : findSources(snapshot, name);
    if (flags.reset === undefined) return show(catalog, sources, flags);
    if (name === undefined || sources.length > 1) {
      throw new PenstockError('usage', '--reset needs the name of one source', {
        hint: `The sources are ${sources.map((source) => source.name).join(', ') || 'none'}.`,
      });
    }
    return reset(catalog, sources[0]!, flags.reset, flags);
  });
}

async function show(catalog: Catalog, sources: readonly Source[], flags: Flags): Promise<void> {
  const records = await Promise.all(
    sources.map(async (source) => {
      const { partitions, problem } = await readStanding(catalog, source);
      if (problem !== undefined) {
        tell(`penstock: ${source.name}: ${problem}`);
        process.exitCode = 1;
      }
      const chosen = partitions.filter((partition) => isChosen(partition, flags));
      return chosen.map((partition) => ({ source: source.name, ...partition }));
    }),
  );
  await printRecords(records.flat());
}

async function reset(
  catalog: Catalog,
  source: Source,
  target: ResetTarget,
  flags: Flags,
): Promise<void> {
  const moves = await resetOffsets(catalog, source, target, flags);
  await printRecords(
    moves.map(({ from, to: { topic, partition, offset } }) => {
      return { source: source.name, topic, partition, from: from?.offset ?? null, to: offset };
    }),
  );
  if (moves.some(({ from, to }) => from !== undefined && to.offset < from.offset)) {
    tell('Rows that are already stored stay, so messages that are read again are stored again.');
  }
  if (flags.dryRun) tell('This was a dry run, and nothing was changed.');
}

/** A table on a terminal, and JSON lines in a pipe. */
function printRecords(records: readonly Record<string, string | number | null>[]): Promise<void> {
  if (!process.stdout.isTTY || records.length === 0) {
    return print(records.map((record) => `${JSON.stringify(record)}\n`).join(''));
  }
  const rows = records.map((record) => Object.values(record).map((cell) => String(cell ?? '-')));
  return print(formatTable(Object.keys(records[0]!), rows));
}
