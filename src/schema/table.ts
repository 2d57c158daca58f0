import { DAY_MS, MINUTE_MS, SECOND_MS } from '../units.ts';
import { parseWith } from './check.ts';
import type { Cursor } from './cursor.ts';
import { columnNameProblem } from './names.ts';
import { quoted } from './problems.ts';
import { TABLE_SCHEMA, type StreamDocument, type TableSettingsDocument } from './table-schema.ts';
import type { CalculatedColumn, Parsed, TableSettings, WindowSettings } from './types.ts';

type Settings = Cursor<TableSettingsDocument | undefined>;
type Stream = Cursor<StreamDocument | undefined>;

const WINDOW_DEFAULTS = {
  hot: { minutes: 5, rows: 1_048_576, open: 12, openSeconds: 20, idleSeconds: 10 },
  cold: { minutes: 60, rows: 1_048_576, open: 168, openSeconds: 60, idleSeconds: 30 },
};
const CLOCK_SKEW_MS = 5 * MINUTE_MS;

export function parseTable(document: unknown): Parsed<TableSettings> {
  return parseWith(TABLE_SCHEMA, document, (root) => readSettings(root.at('settings')));
}

function readSettings(settings: Settings): TableSettings {
  const stream = settings.at('stream');
  const sharded = settings.at('enable_sharding').value ?? true;
  reportUnimplemented(settings);
  return {
    hot: readWindow(stream, 'hot'),
    cold: readWindow(stream, 'cold'),
    hotAgeMs: (stream.at('hot_data_max_age_minutes').value ?? 60) * MINUTE_MS,
    maxAgeMs: (stream.at('cold_data_max_age_days').value || Infinity) * DAY_MS,
    maxFutureMs: readMaxFuture(settings.at('max_future_days')),
    sortKeys: [...new Set(settings.at('sort_keys').values())],
    shardKey: sharded ? settings.at('shard_key').value : undefined,
    mergeEnabled: settings.at('merge').at('enabled').value ?? true,
    retentionMs: (settings.at('age').at('max_age_days').value || Infinity) * DAY_MS,
    reaperMs: (settings.at('reaper').at('max_age_days').value ?? 1) * DAY_MS,
    tokens: readTokens(stream),
    maxRequestBytes: settings.at('max_request_bytes').value || undefined,
    calculatedColumns: readCalculatedColumns(settings),
  };
}

function readWindow(stream: Stream, age: 'hot' | 'cold'): WindowSettings {
  const { minutes, rows, open, openSeconds, idleSeconds } = WINDOW_DEFAULTS[age];
  return {
    widthMs: (stream.at(`${age}_data_max_minutes_per_partition`).value ?? minutes) * MINUTE_MS,
    maxRows: stream.at(`${age}_data_max_rows_per_partition`).value ?? rows,
    maxOpenWindows: stream.at(`${age}_data_max_active_partitions`).value ?? open,
    maxOpenMs: (stream.at(`${age}_data_max_open_seconds`).value ?? openSeconds) * SECOND_MS,
    maxIdleMs: (stream.at(`${age}_data_max_idle_seconds`).value ?? idleSeconds) * SECOND_MS,
  };
}

function readMaxFuture(days: Cursor<number | undefined>): number {
  if (days.raw === null) return Infinity;
  return Math.max((days.value ?? 1) * DAY_MS, CLOCK_SKEW_MS);
}

function readTokens(stream: Stream): string[] | undefined {
  const enabled = stream.at('token_auth_enabled');
  const tokens = stream.at('token_list').values();
  if (enabled.value && tokens.length === 0) {
    enabled.warn('token_list is empty, so every HTTP request to the table is refused.');
  }
  return enabled.value ? tokens : undefined;
}

function readCalculatedColumns(settings: Settings): CalculatedColumn[] {
  const columns = new Map<string, CalculatedColumn>();
  for (const entry of settings.at('calculated_columns').items()) {
    const name = entry.need('name');
    const expression = entry.need('expression');
    if (name === undefined || expression === undefined) continue;
    const problem = columns.has(name)
      ? `${quoted(name)} is defined twice.`
      : columnNameProblem(name);
    if (problem === undefined) columns.set(name, { name, expression });
    else entry.at('name').error(problem);
  }
  return [...columns.values()];
}

function reportUnimplemented(settings: Settings): void {
  const rate = settings.at('stream').at('sample_rate');
  if (rate.inUse && rate.value !== 1) {
    rate.error('Sampling is not implemented. Filter rows in sql_transform instead.');
  }
  const summary = settings.at('summary');
  if (summary.inUse) summary.error('Summary tables are not implemented.');
  const autoingest = settings.at('autoingest');
  const rules = Array.isArray(autoingest.raw) ? autoingest.as<unknown[]>().items() : [autoingest];
  if (rules.some(({ inUse }) => inUse)) {
    autoingest.warn('autoingest is not implemented. Load files with `penstock ingest`.');
  }
}
