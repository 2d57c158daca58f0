/** A bounded set, so that it can label a metric. */
export type RejectCode =
  | 'compression'
  | 'encoding'
  | 'syntax'
  | 'schema'
  | 'too_large'
  | 'value'
  | 'primary_time'
  | 'script'
  | 'sql';
