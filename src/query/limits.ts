export interface QueryLimits {
  /** From the call to the last byte, with the time spent waiting for a turn or for the reader. */
  readonly maxSeconds: number;
  /** For each query. */
  readonly maxMemoryBytes: number;
  readonly maxResultBytes: number;
  /** Each running query has a process. */
  readonly maxRunning: number;
  readonly maxWaiting: number;
}

export const DEFAULT_LIMITS: QueryLimits = {
  maxSeconds: 120,
  maxMemoryBytes: 2 ** 30,
  maxResultBytes: 2 ** 30,
  maxRunning: 2,
  maxWaiting: 64,
};

/** ClickHouse's own default. */
export const MAX_SQL_LENGTH = 256 * 1024;
