import { valueOrThrow } from '../../schema/problems.ts';
import { parseTable } from '../../schema/table.ts';
import { DAY_MS, MINUTE_MS, SECOND_MS } from '../../units.ts';
import type { Fields } from './documents.ts';

const UNSET = valueOrThrow(parseTable({}));

/** Hydrolix shows every setting of a table, and its clients edit what they were shown. */
export const TABLE_DEFAULTS: Fields = {
  settings: {
    stream: {
      token_auth_enabled: false,
      token_list: [],
      hot_data_max_age_minutes: UNSET.hotAgeMs / MINUTE_MS,
      ...windowDefaults('hot'),
      ...windowDefaults('cold'),
    },
    age: { max_age_days: 0 },
    reaper: { max_age_days: UNSET.reaperMs / DAY_MS },
    merge: { enabled: UNSET.mergeEnabled },
    sort_keys: [],
    shard_key: null,
    max_future_days: UNSET.maxFutureMs / DAY_MS,
    max_request_bytes: 0,
  },
};

function windowDefaults(age: 'hot' | 'cold'): Fields {
  const { widthMs, maxRows, maxOpenWindows, maxOpenMs, maxIdleMs } = UNSET[age];
  return {
    [`${age}_data_max_minutes_per_partition`]: widthMs / MINUTE_MS,
    [`${age}_data_max_rows_per_partition`]: maxRows,
    [`${age}_data_max_active_partitions`]: maxOpenWindows,
    [`${age}_data_max_open_seconds`]: maxOpenMs / SECOND_MS,
    [`${age}_data_max_idle_seconds`]: maxIdleMs / SECOND_MS,
  };
}
