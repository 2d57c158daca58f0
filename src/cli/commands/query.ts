import { text } from 'node:stream/consumers';
import type { Command } from 'commander';
import { PenstockError } from '../../errors.ts';
import { QueryService } from '../../query/service.ts';
import { print, tell } from '../output.ts';
import { addQueryLimits, queryLimits, type QuerySettings } from '../query-settings.ts';
import { addExample, addStateSettings, type StateSettings } from '../settings.ts';
import { withState } from '../state.ts';

interface Flags extends StateSettings, QuerySettings {
  readonly format?: string;
  readonly stats?: boolean;
}

export function define(command: Command): void {
  command
    .description('Run ClickHouse SQL over the tables')
    .argument('[sql]', 'one SELECT, SHOW or DESCRIBE; without it, standard input is read')
    .option(
      '--format <name>',
      'a ClickHouse output format (default: PrettyCompact on a terminal, TabSeparated in a pipe)',
    )
    .option('--stats', 'tell how many partitions were opened, and how long it took')
    .action(run);
  addStateSettings(addQueryLimits(command));
  addExample(
    command,
    'penstock query "SELECT status, count() FROM web.logs GROUP BY status"',
    "penstock query 'SELECT reason, data FROM web.`logs#.rejects`' --format JSONEachRow",
  );
}

async function run(given: string | undefined, flags: Flags): Promise<void> {
  const sql = given ?? (await readStandardInput());
  const onTerminal = process.stdout.isTTY;
  await withState(flags, async (state) => {
    const service = new QueryService(state, queryLimits(flags));
    try {
      const startMs = performance.now();
      const format = flags.format ?? (onTerminal ? 'PrettyCompact' : 'TabSeparated');
      const result = await service.run(sql, { format });
      const forEyes = onTerminal && /^(?:Pretty|Vertical)/i.test(result.format);
      for await (const chunk of result.chunks) await print(forEyes ? harmless(chunk) : chunk);
      const seconds = ((performance.now() - startMs) / 1000).toFixed(2);
      if (flags.stats) tell(`Partitions opened: ${result.partitionsOpened}. Time: ${seconds} s.`);
    } finally {
      await service.close();
    }
  });
}

function readStandardInput(): Promise<string> {
  if (!process.stdin.isTTY) return text(process.stdin);
  throw new PenstockError('usage', 'there is no SQL to run', {
    hint: 'Try: penstock query "SHOW TABLES"',
  });
}

const [TAB, LINE_FEED, SPACE, QUESTION_MARK] = Buffer.from('\t\n ?');

/** Stored text may hold escape sequences, which a terminal would obey. */
function harmless(chunk: Uint8Array): Uint8Array {
  return chunk.map((byte) =>
    byte < SPACE! && byte !== TAB && byte !== LINE_FEED ? QUESTION_MARK! : byte,
  );
}
