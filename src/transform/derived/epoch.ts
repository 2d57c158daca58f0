// The times of derived fields, as epoch milliseconds.
import { DateTime } from 'luxon';
import { Bytes } from '../../columns/bytes.ts';
import { PenstockError } from '../../errors.ts';
import { MINUTE_MS } from '../../units.ts';
import { ISO_8601 } from '../time/iso.ts';
import { createParser } from '../time/parser.ts';
import { UTC, regionZone, type Zone } from '../time/zones.ts';
import { compileJoda } from './joda.ts';

const DEFAULT_ZONE = 'America/Los_Angeles';
const MAX_TEXT_BYTES = 256;

// Intl takes other three-letter names too, with surprising meanings: its BST is in Bangladesh.
const SHORT_ZONE_NAMES = new Set('UTC GMT UCT CET EET MET WET EST MST HST PRC ROC ROK'.split(' '));

const scratch = new Bytes(Buffer.alloc(MAX_TEXT_BYTES));

/** The zone's name, checked. DIL's default is Los Angeles. */
export function checkedZone(timezone: string | undefined): string {
  const name = timezone?.trim() || DEFAULT_ZONE;
  if (regionZone(name) !== undefined && (name.length !== 3 || SHORT_ZONE_NAMES.has(name))) {
    return name;
  }
  throw new PenstockError(
    'invalid_document',
    `the time zone ${JSON.stringify(name)} is unknown; use a name such as UTC or Europe/Paris`,
  );
}

/** Tries the Joda pattern, then ISO 8601. Gives the time, or the cause. */
export function compileTimeText(
  format: string,
  zoneName: string,
): (text: string) => number | string {
  const zone: Zone = zoneName === 'UTC' ? UTC : regionZone(zoneName)!;
  const iso = createParser(ISO_8601, zone);
  const parse = format.toLowerCase() === 'iso' ? iso : createParser(compileJoda(format), zone);
  return (text) => {
    const length = scratch.buffer.write(text.trim());
    const first = parse(scratch, 0, length);
    if (typeof first === 'number' || parse === iso) return first;
    const second = iso(scratch, 0, length);
    return typeof second === 'number' ? second : first;
  };
}

/** The midnight that began the day `days` ago. It can only change when the minute does. */
export function compileDaysAgo(days: number, zone: string): (nowMs: number) => number {
  const midnight = (nowMs: number): number =>
    DateTime.fromMillis(nowMs, { zone }).minus({ days }).startOf('day').toMillis();
  if (Number.isNaN(midnight(0))) {
    throw new PenstockError('invalid_document', `P${days}D reaches too far back`);
  }
  let minute = NaN;
  let midnightMs = 0;
  return (nowMs) => {
    if (Math.floor(nowMs / MINUTE_MS) !== minute) {
      minute = Math.floor(nowMs / MINUTE_MS);
      midnightMs = midnight(nowMs);
    }
    return midnightMs;
  };
}
