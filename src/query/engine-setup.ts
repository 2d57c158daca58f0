// How the engine is set up for queries, and how its failures are told.
import type { Settings } from '../clickhouse/engine.ts';
import { Sandbox } from '../clickhouse/sandbox.ts';
import { PenstockError, hasCode } from '../errors.ts';
import type { StorageAccess } from '../storage/storage.ts';
import type { QueryLimits } from './limits.ts';
import type { QueryOptions } from './options.ts';

const SETTINGS: Settings = {
  // Paths are only paths.
  use_hive_partitioning: 0,
  allow_archive_path_syntax: 0,
  // In ClickHouse 26.7 this fails some filters over Parquet, with NOT_FOUND_COLUMN_IN_BLOCK.
  optimize_move_to_prewhere: 0,
  // An outage or a damaged object is an error, and soon.
  s3_retry_attempts: 3,
  s3_skip_empty_files: 0,
  // The values in a json column stay what they were, and can be grouped and sorted by.
  input_format_try_infer_dates: 0,
  input_format_try_infer_datetimes: 0,
  input_format_json_read_bools_as_numbers: 0,
  type_json_skip_duplicated_paths: 1,
  allow_suspicious_types_in_group_by: 1,
  allow_suspicious_types_in_order_by: 1,
  // A table may have 10,000 columns, and a view names each several times.
  max_ast_elements: 1_000_000,
  max_expanded_ast_elements: 5_000_000,
};

export function createSandbox({ maxMemoryBytes }: QueryLimits, access?: StorageAccess): Sandbox {
  const env: Record<string, string> =
    access?.kind === 's3' ? { AWS_REGION: access.region, AWS_DEFAULT_REGION: access.region } : {};
  return new Sandbox({ maxMemoryBytes, settings: SETTINGS, env });
}

export function resultSettings(options: QueryOptions): Settings {
  const memory = Math.ceil(options.maxMemoryBytes);
  return {
    output_format_json_quote_64bit_integers: 0,
    // Pretty formats stop at 1,000 rows unless told otherwise.
    output_format_pretty_max_rows: Number.MAX_SAFE_INTEGER,
    output_format_pretty_color: 0,
    ...options.engine,
    max_memory_usage: memory,
    input_format_parquet_memory_high_watermark: Math.ceil(memory / 4),
    max_result_rows: options.maxResultRows === Infinity ? 0 : Math.ceil(options.maxResultRows),
  };
}

const STORAGE_FAULT =
  /\((?:S3_ERROR|NETWORK_ERROR|POCO_EXCEPTION|CANNOT_STAT|CANNOT_OPEN_FILE|FILE_DOESNT_EXIST|CANNOT_READ_FROM_FILE_DESCRIPTOR)\)\W*$|^Poco::Exception/;

const MAX_MESSAGE_LENGTH = 2000;

/** The failure as a user may see it: short, without credentials, and blamed on the right party. */
export function presentable(error: unknown, access: StorageAccess | undefined): unknown {
  if (!hasCode(error, 'query_failed')) return error;
  const secrets =
    access?.kind === 's3' ? [access.sessionToken, access.secretAccessKey, access.accessKeyId] : [];
  let { message } = error;
  for (const secret of secrets) if (secret) message = message.replaceAll(secret, '[hidden]');
  if (message.length > MAX_MESSAGE_LENGTH) {
    message = `${message.slice(0, MAX_MESSAGE_LENGTH - 300)} … ${message.slice(-300)}`;
  }
  if (STORAGE_FAULT.test(message)) {
    return new PenstockError('unavailable', `storage could not be read: ${message}`);
  }
  return new PenstockError('query_failed', message, { hint: error.hint });
}
