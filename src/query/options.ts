// What a SETTINGS clause or a request may change. Limits can be lowered, and never raised.
import type { Settings } from '../clickhouse/engine.ts';
import { PenstockError } from '../errors.ts';
import type { QueryLimits } from './limits.ts';

/** These shape results or the meaning of SQL. None names a path, an address or a resource. */
const HARMLESS =
  /^(?:output_format_(?:json|csv|tsv|pretty|decimal|markdown|values|sql_insert)_[a-z\d_]+|format_(?:csv|tsv)_(?:delimiter|null_representation)|date_time_output_format|join_use_nulls|group_by_use_nulls|transform_null_in|aggregate_functions_null_for_empty|count_distinct_implementation|union_default_mode|extremes|log_comment)$/;

const LIMITS = {
  max_execution_time: 'maxSeconds',
  max_memory_usage: 'maxMemoryBytes',
  max_result_bytes: 'maxResultBytes',
  max_result_rows: 'maxResultRows',
  max_partitions: 'maxPartitions',
  max_rows: 'maxRows',
  max_timerange_sec: 'maxRangeSeconds',
} as const;

const HYDROLIX_PREFIX = /^hdx_(?:query_)?/;

export interface QueryOptions extends Record<(typeof LIMITS)[keyof typeof LIMITS], number> {
  format: string | undefined;
  timeRangeRequired: boolean;
  readonly engine: Record<string, Settings[string]>;
}

export function readOptions(
  settings: Iterable<readonly [name: string, value: string]>,
  limits: QueryLimits,
): QueryOptions {
  const options: QueryOptions = {
    maxSeconds: limits.maxSeconds,
    maxMemoryBytes: limits.maxMemoryBytes,
    maxResultBytes: limits.maxResultBytes,
    maxResultRows: Infinity,
    maxPartitions: Infinity,
    maxRows: Infinity,
    maxRangeSeconds: Infinity,
    format: undefined,
    timeRangeRequired: false,
    engine: {},
  };
  for (const [name, value] of settings) {
    const plain = name.replace(HYDROLIX_PREFIX, '');
    if (Object.hasOwn(LIMITS, plain)) {
      const limit = LIMITS[plain as keyof typeof LIMITS];
      options[limit] = Math.min(options[limit], readLimit(name, value));
    } else if (name === 'hdx_query_output_format') options.format = value;
    else if (name === 'hdx_query_timerange_required')
      options.timeRangeRequired = /^(?:1|true)$/i.test(value);
    else if (HARMLESS.test(name)) options.engine[name] = value;
    // Hydrolix's other options label a query or steer its cluster, and clients send them unasked.
    else if (plain === name) {
      throw new PenstockError('query_failed', `the setting ${name} cannot be changed`);
    }
  }
  return options;
}

function readLimit(name: string, value: string): number {
  if (!/^\d+(?:\.\d*)?$/.test(value)) {
    throw new PenstockError('query_failed', `the setting ${name} takes a number, not "${value}"`);
  }
  // In ClickHouse, 0 asks for no limit.
  return Number(value) || Infinity;
}
