export const FILENAME_SEGMENTS = 13;

/** What `from_automatic_value` can name. */
export const AUTO_VALUES: readonly string[] = [
  'current_time',
  'current_time_ms',
  'receive_time',
  'receive_time_ms',
  'index_pool',
  'intake_pool',
  'intake_method',
  'project_name',
  'project_revision',
  'project_uuid',
  'table_name',
  'table_revision',
  'table_uuid',
  'transform_name',
  'transform_revision',
  'transform_type',
  'transform_uuid',
  'kafka_topic',
  'kafka_partition',
  'kafka_offset',
  'kafka_key',
  'kafka_timestamp',
  'kafka_headers',
  'input_filename',
  ...Array.from({ length: FILENAME_SEGMENTS }, (_, index) => `input_filename_segment_${index}`),
  // Always null. Transforms written for several intakes name them.
  'kinesis_stream_arn',
  'kinesis_stream_name',
];
