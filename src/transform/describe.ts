import { formatJson } from './json/format.ts';
import type { Value } from './value.ts';

const MAX_SHOWN = 80;

/** A value as a message shows it: in JSON, so control characters are escaped, and cut short. */
export function describeValue(value: Value): string {
  const text = formatJson(typeof value === 'string' ? value.slice(0, MAX_SHOWN) : value);
  return text.length > MAX_SHOWN ? `${text.slice(0, MAX_SHOWN).toWellFormed()}…` : text;
}
