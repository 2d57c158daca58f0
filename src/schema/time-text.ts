import type { Cursor } from './cursor.ts';
import { quoted } from './problems.ts';

const RFC_3339 = /^(\d{4}-\d\d-\d\d)(?:T\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:\d\d))?$/;

/** Epoch milliseconds of a date, or of a time with its offset; undefined for any other text. */
export function parseTime(text: string): number | undefined {
  const day = RFC_3339.exec(text)?.[1];
  const time = Date.parse(text);
  if (day === undefined || Number.isNaN(time)) return undefined;
  // Date.parse moves 30 February on to March.
  return new Date(day).toISOString().startsWith(day) ? time : undefined;
}

export function readTime(setting: Cursor<string | number | undefined>): number | undefined {
  const { value } = setting;
  if (value === undefined) return undefined;
  return (
    parseTime(String(value)) ??
    setting.error(`Must be a time such as "2024-01-31T00:00:00Z", not ${quoted(value)}.`)
  );
}
