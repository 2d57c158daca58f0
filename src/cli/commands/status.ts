import type { Command } from 'commander';
import type { Catalog } from '../../catalog/catalog.ts';
import type { Table } from '../../catalog/definitions.ts';
import { allTables, findTable, qualifiedName } from '../../catalog/lookup.ts';
import { readStanding } from '../../kafka/offsets.ts';
import { groupOf, sourcesOf, type Source } from '../../kafka/sources.ts';
import { MIB } from '../../units.ts';
import { formatTable, print, tell } from '../output.ts';
import { addExample, addStateSettings, type StateSettings } from '../settings.ts';
import { withState } from '../state.ts';

// The field names are those of the JSON that a pipe gets.
interface SourceStatus {
  readonly source: string;
  readonly group_id: string;
  readonly topics: readonly string[];
  readonly partitions: number;
  /** Null unless every partition's is known. */
  readonly lag: number | null;
  readonly problem: string | null;
}

interface TableStatus {
  readonly table: string;
  readonly rows: number;
  readonly rejects: number;
  readonly files: number;
  readonly bytes: number;
  readonly newest_row: string | null;
  readonly last_commit: string | null;
  readonly sources: readonly SourceStatus[];
}

const AGES = [
  ['d', 86_400],
  ['h', 3600],
  ['min', 60],
] as const;

export function define(command: Command): void {
  command
    .description("Show each table's rows, rejects and freshness, and its sources' lag")
    .argument('[table]', 'PROJECT.TABLE; all tables by default')
    .action(run);
  addStateSettings(command);
  addExample(command, 'penstock status', "penstock status web.logs | jq '.sources[].lag'");
}

async function run(name: string | undefined, settings: StateSettings): Promise<void> {
  const tables = await withState(settings, async ({ catalog }) => {
    const snapshot = await catalog.definitions.snapshot();
    const chosen = name === undefined ? allTables(snapshot) : [findTable(snapshot, name)];
    return Promise.all(chosen.map((table) => tableStatus(catalog, table)));
  });
  if (tables.length === 0) return tell('There are no tables. Make them with "penstock apply DIR".');
  const lines = tables.map((table) => `${JSON.stringify(table)}\n`);
  await print(process.stdout.isTTY ? forTerminal(tables) : lines.join(''));
  for (const { table, sources } of tables) {
    for (const { source, problem } of sources.filter((one) => one.problem !== null)) {
      tell(`penstock: ${table}/${source}: ${problem}`);
      process.exitCode = 1;
    }
  }
}

async function tableStatus(catalog: Catalog, table: Table): Promise<TableStatus> {
  const { rows, rejects } = await catalog.summary(table.uuid);
  const time = (ms: number | null): string | null => (ms === null ? null : new Date(ms).toJSON());
  return {
    table: qualifiedName(table),
    rows: rows.rows,
    rejects: rejects.rows,
    files: rows.partitions,
    bytes: rows.bytes,
    newest_row: time(rows.maxTimeMs),
    last_commit: time(rows.lastCommitMs),
    sources: await Promise.all(sourcesOf(table).map((source) => sourceStatus(catalog, source))),
  };
}

async function sourceStatus(catalog: Catalog, source: Source): Promise<SourceStatus> {
  const { partitions, problem = null } = await readStanding(catalog, source);
  const known = partitions.length > 0 ? partitions.every(({ lag }) => lag !== null) : !problem;
  return {
    source: source.definition.name,
    group_id: groupOf(source).groupId,
    topics: [...new Set(partitions.map(({ topic }) => topic))],
    partitions: partitions.length,
    lag: known ? partitions.reduce((sum, { lag }) => sum + lag!, 0) : null,
    problem,
  };
}

function forTerminal(tables: readonly TableStatus[]): string {
  const count = (value: number | null): string => value?.toLocaleString('en-US') ?? '?';
  const tableRows = tables.map((table) => [
    table.table,
    ...[table.rows, table.rejects, table.files].map(count),
    `${(table.bytes / MIB).toFixed(1)} MiB`,
    age(table.newest_row),
    age(table.last_commit),
  ]);
  const sourceRows = tables.flatMap(({ table, sources }) =>
    sources.map(({ source, topics, partitions, lag }) => {
      return [`${table}/${source}`, topics.join(', '), count(partitions), count(lag)];
    }),
  );
  const header = ['table', 'rows', 'rejects', 'files', 'size', 'newest row', 'last commit'];
  const sources = formatTable(['source', 'topics', 'partitions', 'lag'], sourceRows);
  return formatTable(header, tableRows) + (sourceRows.length > 0 ? `\n${sources}` : '');
}

function age(time: string | null): string {
  if (time === null) return '-';
  const seconds = (Date.now() - Date.parse(time)) / 1000;
  const [unit, size] = AGES.find(([, least]) => Math.abs(seconds) >= least) ?? ['s', 1];
  return `${Math.floor(Math.abs(seconds) / size)} ${unit} ${seconds < 0 ? 'ahead' : 'ago'}`;
}
