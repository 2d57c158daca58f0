import { integerRange, type IntegerKind } from '../columns/column-type.ts';
import type { LimitsDocument } from './column-schema.ts';
import type { Cursor } from './cursor.ts';
import { quoted } from './problems.ts';
import { readTime } from './time-text.ts';
import type { Limits, TypeSettings } from './types.ts';

type Bound = Cursor<string | number | undefined>;

const UNLIMITED_TYPES = ['boolean', 'ip', 'uuid', 'json', 'map'];
const EPOCH_UNIT_MS = { s: 1e3, cs: 10, ms: 1, us: 1e-3, ns: 1e-6 };
/** Every short value grows to the minimum, so a slip there would fill the memory. */
const MAX_PADDED_LENGTH = 65_536;

export function readLimits(
  limits: Cursor<LimitsDocument | undefined>,
  type: TypeSettings,
): Limits | undefined {
  for (const relative of [limits.at('past'), limits.at('future')]) {
    if (!relative.inUse) continue;
    relative.error(
      'Limits relative to now are not implemented. Give min and max, or set ' +
        'stream.cold_data_max_age_days and max_future_days on the table.',
    );
  }
  if (!limits.at('min').written && !limits.at('max').written) return undefined;
  if (UNLIMITED_TYPES.includes(type.type)) {
    return limits.error(`Limits apply to numbers, times, strings and arrays, not to ${type.type}.`);
  }
  const min = readBound(limits.at('min'), type);
  const max = readBound(limits.at('max'), type);
  if (min !== undefined && max !== undefined && min > max) limits.error('min is greater than max.');
  const action = limits.at('action').value ?? 'reject';
  const pads = action === 'clamp' && (type.type === 'string' || type.type === 'array');
  if (pads && min !== undefined && min > MAX_PADDED_LENGTH) {
    limits.at('min').error(`A value is padded to a length of at most ${MAX_PADDED_LENGTH}.`);
  }
  return { min, max, action, pad: limits.at('pad').raw ?? undefined };
}

function readBound(bound: Bound, type: TypeSettings): number | bigint | undefined {
  if (bound.value === undefined) return undefined;
  switch (type.type) {
    case 'datetime':
    case 'epoch':
      return readTimeBound(bound, type.type === 'epoch' ? EPOCH_UNIT_MS[type.unit] : undefined);
    case 'double':
      if (Number.isFinite(Number(bound.value))) return Number(bound.value);
      return bound.error(`Must be a number, not ${quoted(bound.value)}.`);
    case 'string':
    case 'array':
      return readInteger(bound, 'a length', 0n, BigInt(Number.MAX_SAFE_INTEGER));
    default:
      return readInteger(bound, type.type, ...integerRange(type.type as IntegerKind));
  }
}

function readInteger(
  bound: Bound,
  what: string,
  least: bigint,
  greatest: bigint,
): number | bigint | undefined {
  const digits = String(bound.value);
  const value = /^-?\d+$/.test(digits) ? BigInt(digits) : undefined;
  if (value === undefined || value < least || value > greatest) {
    const range = `a whole number from ${least} to ${greatest}`;
    return bound.error(`A bound on ${what} is ${range}, not ${quoted(bound.value)}.`);
  }
  return Number.isSafeInteger(Number(value)) ? Number(value) : value;
}

/** An epoch column also takes a number, in the unit of its input. */
function readTimeBound(bound: Bound, unitMs: number | undefined): number | undefined {
  const written = String(bound.value);
  if (unitMs !== undefined && /^\d+(\.\d+)?$/.test(written)) {
    return Math.round(Number(written) * unitMs);
  }
  return readTime(bound);
}
