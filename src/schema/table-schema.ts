import { MAX_COLUMNS } from './column-schema.ts';
import {
  DOCUMENT_FIELDS,
  RATE_LIMIT,
  amount,
  anything,
  flag,
  ignored,
  list,
  object,
  oneOf,
  text,
  whole,
  type Accepted,
} from './json-schema.ts';

const TOKEN = text('A token.', { errorMessage: 'A token must be text.' });

const STREAM = object('When buffered rows are written, and to which files.', {
  hot_data_max_age_minutes: amount('Rows younger than this are hot. The default is 60.'),
  hot_data_max_minutes_per_partition: whole('The width of a hot window. The default is 5.', 1),
  hot_data_max_rows_per_partition: whole('Flush at this many rows. The default is 1048576.', 1),
  hot_data_max_active_partitions: whole('Flush at this many open windows. The default is 12.', 1),
  hot_data_max_open_seconds: amount('Flush a window that is this old. The default is 20.'),
  hot_data_max_idle_seconds: amount('Flush after this long with no row. The default is 10.'),
  cold_data_max_age_days: amount('Older rows are rejected. The default, 0, is no limit.'),
  cold_data_max_minutes_per_partition: whole('The width of a cold window. The default is 60.', 1),
  cold_data_max_rows_per_partition: whole('Flush at this many rows. The default is 1048576.', 1),
  cold_data_max_active_partitions: whole('Flush at this many open windows. The default is 168.', 1),
  cold_data_max_open_seconds: amount('Flush a window that is this old. The default is 60.'),
  cold_data_max_idle_seconds: amount('Flush after this long with no row. The default is 30.'),
  token_auth_enabled: flag('Whether HTTP ingest needs one of token_list.'),
  token_list: list('Table tokens, sent as x-hdx-token or ?token=.', TOKEN, {
    errorMessage: 'Must be a list of tokens.',
  }),
  sample_rate: anything('Sampling is not implemented.'),
  ...ignored('message_queue_max_rows', 'intake_head_url'),
});

const CALCULATED_COLUMN = object(
  'A column that queries compute, and that is never stored.',
  {
    name: text('The name of the column.'),
    expression: text('ClickHouse SQL over the stored columns.'),
    type: oneOf('Optional, and always ALIAS.', ['ALIAS']),
  },
  ['name', 'expression'],
);

const SETTINGS = object('The settings. Each has a default.', {
  stream: STREAM,
  max_future_days: amount(
    'How far ahead the primary time may be. The default is 1; 0 allows five minutes; null, any.',
  ),
  sort_keys: list('Columns that order the rows in a file.', text('A column.')),
  shard_key: text('A string column whose values go to separate files. Fixed once set.'),
  enable_sharding: flag('False turns shard_key off.'),
  merge: object('The merging of small files.', {
    enabled: flag('The default is true.'),
    ...ignored('pools', 'sql', 'partition_duration_minutes', 'memory_coefficient'),
  }),
  age: object('Retention.', {
    max_age_days: amount(
      'Files whose rows are all older leave the table. The default, 0, is never.',
    ),
  }),
  reaper: object('The removal of files that have left the table.', {
    max_age_days: amount('How long they stay in storage. The default is 1.'),
  }),
  max_request_bytes: whole("The largest HTTP body. The default, 0, is the server's limit."),
  calculated_columns: list('Columns that queries compute.', CALCULATED_COLUMN, {
    maxItems: MAX_COLUMNS,
  }),
  summary: anything('Summary tables are not implemented.'),
  autoingest: anything('Not applied.'),
  rate_limit: RATE_LIMIT,
  ...ignored('storage_map', 'shard_key_algo', 'default_query_options', 'scale'),
});

export const TABLE_SCHEMA = object('The settings of a table.', {
  ...DOCUMENT_FIELDS,
  settings: SETTINGS,
  ...ignored('type', 'primary_key'),
});

export type StreamDocument = Accepted<typeof STREAM>;
export type TableSettingsDocument = Accepted<typeof SETTINGS>;
