import { isUtf8 } from 'node:buffer';
import type { StoredValue } from '../../columns/column-buffer.ts';
import { Decimal, formatTime, Instant, type Value } from '../value.ts';

/** Compact JSON with every digit of every number. What JSON has no form for becomes a string. */
export function formatJson(value: Value | StoredValue): string {
  if (Array.isArray(value)) return `[${value.map(formatJson).join(',')}]`;
  if (value instanceof Map) {
    const members: string[] = [];
    for (const [key, member] of value) {
      members.push(`${JSON.stringify(formatText(key))}:${formatJson(member)}`);
    }
    return `{${members.join(',')}}`;
  }
  return isBare(value) ? formatText(value) : JSON.stringify(formatText(value));
}

/** A string as itself, a time in RFC 3339, and anything else as its JSON. */
export function formatText(value: Value | StoredValue): string {
  if (value === null || typeof value !== 'object') return String(value);
  if (value instanceof Decimal) return value.text;
  if (value instanceof Instant) return value.toString();
  if (value instanceof Date) return formatTime(value.getTime());
  if (value instanceof Uint8Array) {
    return Buffer.from(value).toString(isUtf8(value) ? 'utf8' : 'base64');
  }
  return formatJson(value);
}

function isBare(value: Value | StoredValue): boolean {
  if (typeof value === 'number') return Number.isFinite(value);
  return (
    value === null ||
    typeof value === 'boolean' ||
    typeof value === 'bigint' ||
    value instanceof Decimal
  );
}
