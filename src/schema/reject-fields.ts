import type { Field } from '../columns/column-type.ts';

const STRING = { kind: 'string' } as const;
const BINARY = { kind: 'binary' } as const;
const TIME = { kind: 'time', resolution: 'ms' } as const;

/** The primary column of a rejects file: when the input was received. */
export const REJECT_TIME_COLUMN = 'timestamp';

/** The columns of `#.rejects`: the input, why it was refused, and all that a replay needs. */
export const REJECT_FIELDS: readonly Field[] = [
  { name: REJECT_TIME_COLUMN, type: TIME },
  { name: 'code', type: STRING },
  { name: 'reason', type: STRING },
  { name: 'data', type: BINARY },
  // What `data` is: the whole `message`, its `text` after decompression, one `record` of it, or
  // a binary record `decoded` to JSON.
  { name: 'form', type: STRING },
  { name: 'line', type: { kind: 'int64' } },
  { name: 'intake_method', type: STRING },
  { name: 'input_filename', type: STRING },
  { name: 'kafka_topic', type: STRING },
  { name: 'kafka_partition', type: { kind: 'int32' } },
  { name: 'kafka_offset', type: { kind: 'int64' } },
  { name: 'kafka_timestamp', type: TIME },
  { name: 'kafka_key', type: BINARY },
  { name: 'kafka_headers', type: { kind: 'map', key: STRING, value: BINARY } },
  { name: 'variables', type: { kind: 'map', key: STRING, value: STRING } },
  { name: 'project_id', type: STRING },
  { name: 'table_id', type: STRING },
  // Null for self-described input, whose transform is not in the catalog.
  { name: 'transform_id', type: STRING },
  { name: 'source_id', type: STRING },
];
