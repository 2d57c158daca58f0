import type { Command } from 'commander';
import { DEFAULT_LIMITS, type QueryLimits } from '../query/limits.ts';
import { MIB } from '../units.ts';
import { setting, wholeNumber } from './settings.ts';

export interface QuerySettings {
  readonly queryMaxSeconds: number;
  readonly queryMaxMemoryMib: number;
  readonly queryMaxResultMib: number;
  readonly queryMaxRunning?: number;
}

/** The limits on one query. */
export function addQueryLimits(command: Command): Command {
  return command
    .addOption(
      setting('--query-max-seconds <n>', 'stop a query after this long')
        .argParser(wholeNumber(1, 7 * 86_400))
        .default(DEFAULT_LIMITS.maxSeconds),
    )
    .addOption(
      setting('--query-max-memory-mib <n>', 'fail a query that needs more memory')
        .argParser(wholeNumber(16, 2 ** 24))
        .default(DEFAULT_LIMITS.maxMemoryBytes / MIB),
    )
    .addOption(
      setting('--query-max-result-mib <n>', 'stop a query whose result is larger')
        .argParser(wholeNumber(1, 2 ** 30))
        .default(DEFAULT_LIMITS.maxResultBytes / MIB),
    );
}

/** The flags of a process that serves queries. */
export function addQuerySettings(command: Command): Command {
  return addQueryLimits(command).addOption(
    setting('--query-max-running <n>', 'queries that run at once, each in a process')
      .argParser(wholeNumber(1, 256))
      .default(DEFAULT_LIMITS.maxRunning),
  );
}

export function queryLimits(settings: QuerySettings): QueryLimits {
  return {
    ...DEFAULT_LIMITS,
    maxSeconds: settings.queryMaxSeconds,
    maxMemoryBytes: settings.queryMaxMemoryMib * MIB,
    maxResultBytes: settings.queryMaxResultMib * MIB,
    maxRunning: settings.queryMaxRunning ?? DEFAULT_LIMITS.maxRunning,
  };
}
