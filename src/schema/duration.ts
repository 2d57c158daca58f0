import { DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS } from '../units.ts';

const UNIT_MS = { ms: 1, s: SECOND_MS, m: MINUTE_MS, h: HOUR_MS, d: DAY_MS };
const PART = /(\d+(?:\.\d+)?)(ms|s|m|h|d)/gy;

/** Milliseconds of a duration such as `500ms` or `1m30s`; undefined when it is not one. */
export function parseDuration(text: string): number | undefined {
  let total = 0;
  let length = 0;
  for (const [part, count, unit] of text.matchAll(PART)) {
    total += Number(count) * UNIT_MS[unit as keyof typeof UNIT_MS];
    length += part.length;
  }
  return length > 0 && length === text.length ? Math.round(total) : undefined;
}
