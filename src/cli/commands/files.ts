import { InvalidArgumentError, type Command } from 'commander';
import { DateTime } from 'luxon';
import { fileSize, type Partition, type PartitionFilter } from '../../catalog/catalog.ts';
import type { Table } from '../../catalog/definitions.ts';
import { findTable, qualifiedName } from '../../catalog/lookup.ts';
import { shardOf } from '../../catalog/shard.ts';
import { PenstockError } from '../../errors.ts';
import type { Storage } from '../../storage/storage.ts';
import { print } from '../output.ts';
import { addExample, addStateSettings, type StateSettings } from '../settings.ts';
import { withState } from '../state.ts';

interface Flags extends StateSettings {
  readonly from?: number;
  readonly to?: number;
  readonly shard?: string;
  readonly rejects?: boolean;
  readonly json?: boolean;
}

export function define(command: Command): void {
  command
    .description("List a table's live Parquet files, one a line, for other engines to read")
    .argument('<table>', 'as project.table')
    .option('--from <time>', 'only files that may have rows at or after this time', parseTime)
    .option('--to <time>', 'only files that may have rows at or before this time', parseTime)
    .option('--shard <value>', 'only files that may have rows with this value of the shard key')
    .option('--rejects', 'the files of rejects, in place of rows')
    .option('--json', 'JSON lines, with the times, rows and size of each file')
    .action(run);
  addStateSettings(command);
  addExample(command, 'penstock files web.logs --from 2026-03-01 --to 2026-03-01T06:00:00Z');
}

function parseTime(text: string): number {
  const time = DateTime.fromISO(text.replace(' ', 'T'), { zone: 'utc' });
  if (time.isValid && /^\d{4}-\d\d-\d\d/.test(text)) return time.toMillis();
  throw new InvalidArgumentError('Give a date or a time, such as 2026-03-01T08:00:00Z.');
}

function run(name: string, flags: Flags): Promise<void> {
  return withState(flags, async ({ catalog, storage }) => {
    const table = findTable(await catalog.definitions.snapshot(), name);
    for (const partition of await catalog.partitions(filterOf(table, flags))) {
      const line = flags.json ? describe(partition, storage) : storage.locate(partition.path);
      await print(`${line}\n`);
    }
  });
}

function filterOf(table: Table, { from, to, shard, rejects }: Flags): PartitionFilter {
  if (from !== undefined && to !== undefined && from > to) {
    throw new PenstockError('usage', '--from is later than --to');
  }
  if (shard !== undefined && table.value.shardKey === undefined) {
    throw new PenstockError('usage', `table ${qualifiedName(table)} has no shard key`);
  }
  return {
    tableUuid: table.uuid,
    kind: rejects ? 'rejects' : 'rows',
    fromMs: from,
    toMs: to,
    shards: shard === undefined ? undefined : [shardOf(shard)],
  };
}

function describe(partition: Partition, storage: Storage): string {
  return JSON.stringify({
    path: storage.locate(partition.path),
    min_timestamp: new Date(partition.minTimeMs),
    max_timestamp: new Date(partition.maxTimeMs),
    rows: partition.rows,
    bytes: fileSize(partition),
  });
}
