import { IANAZone } from 'luxon';
import { DAY_MS, HOUR_MS } from '../../units.ts';
import type { Reading } from './reading.ts';
import { NO_MATCH } from './steps.ts';

// Hours east of UTC. CST, PST and their kin have the US meanings of RFC 2822.
// prettier-ignore
const ABBREVIATIONS = new Map(Object.entries({
  UTC: 0, UT: 0, GMT: 0,
  EST: -5, EDT: -4, CST: -6, CDT: -5, MST: -7, MDT: -6, PST: -8, PDT: -7,
  AKST: -9, AKDT: -8, HST: -10, HDT: -9, NST: -3.5, NDT: -2.5,
  BRT: -3, BRST: -2, ART: -3, CLT: -4, CLST: -3, COT: -5, PET: -5, UYT: -3,
  WET: 0, WEST: 1, BST: 1, CET: 1, CEST: 2, MET: 1, MEST: 2, EET: 2, EEST: 3, MSK: 3, TRT: 3,
  WAT: 1, CAT: 2, SAST: 2, EAT: 3, IDT: 3,
  PKT: 5, NPT: 5.75, ICT: 7, WIB: 7, WITA: 8, WIT: 9, HKT: 8, SGT: 8, MYT: 8, PHT: 8, JST: 9, KST: 9,
  AWST: 8, ACST: 9.5, ACDT: 10.5, AEST: 10, AEDT: 11, ChST: 10, NZST: 12, NZDT: 13,
}));

const AMBIGUOUS = new Map(
  Object.entries({
    IST: 'India, Ireland or Israel',
    AST: 'Atlantic or Arabia',
    ADT: 'Atlantic or Arabia',
    AMT: 'Amazon or Armenia',
    GST: 'Gulf or South Georgia',
    SST: 'Samoa or Singapore',
  }),
);

const MAX_ABBREVIATION_LETTERS = 5;
const MAX_CACHED_DAYS = 50_000;
const MAX_CACHED_ZONES = 1000;

/** The known abbreviations by their letters, packed in a number: finding one builds no string. */
const BY_LETTERS = new Map(
  [...ABBREVIATIONS.keys()].map((name) => [Buffer.from(name).reduce(packLetter, 0), name]),
);

function packLetter(packed: number, byte: number): number {
  return packed * 64 + (byte & 63);
}

function isUpperCase(byte: number): boolean {
  return byte >= 0x41 && byte <= 0x5a;
}

/** Two to five capitals, known or not: an unknown one is refused later, by name. */
export function abbreviation(time: Reading, bytes: Buffer, start: number, end: number): number {
  const limit = Math.min(end, start + MAX_ABBREVIATION_LETTERS);
  let packed = 0;
  let at = start;
  // Guam's ChST is the one abbreviation with a small letter.
  while (at < limit && (isUpperCase(bytes[at]!) || (at === start + 1 && bytes[at] === 0x68))) {
    packed = packLetter(packed, bytes[at++]!);
  }
  if (at - start < 2) return NO_MATCH;
  time.zoneName = BY_LETTERS.get(packed) ?? bytes.toString('latin1', start, at);
  return at;
}

/** An abbreviation, or a name from the tz database such as `Europe/Oslo`. */
export function zoneName(time: Reading, bytes: Buffer, start: number, end: number): number {
  const text = bytes.toString('latin1', start, Math.min(end, start + 64));
  const name = /^[A-Z][A-Za-z]+(?:\/[A-Z](?:\w|[+-](?!\d\d:?\d\d))*)*/.exec(text)?.[0];
  if (name === undefined) return NO_MATCH;
  time.zoneName = name;
  return start + name.length;
}

/** Turns what a clock showed into the instant. */
export interface Zone {
  instantOf(wallMs: number): number;
}

export const UTC: Zone = { instantOf: (wallMs) => wallMs };

interface Offsets {
  readonly before: number;
  readonly after: number;
  readonly changesAtMs: number;
}

/** A zone with rules. Asking luxon for an offset takes microseconds, so it is asked once a day. */
class RegionZone implements Zone {
  readonly #rules: IANAZone;
  readonly #days = new Map<number, Offsets>();

  constructor(name: string) {
    this.#rules = IANAZone.create(name);
  }

  /** A time that a change repeats is the earlier of the two; one that it skips moves forward. */
  instantOf(wallMs: number): number {
    const { before, after, changesAtMs } = this.#around(Math.floor(wallMs / DAY_MS));
    const changed = wallMs - before >= changesAtMs && wallMs - after >= changesAtMs;
    return wallMs - (changed ? after : before);
  }

  #around(day: number): Offsets {
    let offsets = this.#days.get(day);
    if (offsets === undefined) {
      if (this.#days.size >= MAX_CACHED_DAYS) this.#days.clear();
      offsets = this.#between((day - 1) * DAY_MS, (day + 2) * DAY_MS);
      this.#days.set(day, offsets);
    }
    return offsets;
  }

  /** No zone changes its offset twice in three days. */
  #between(fromMs: number, toMs: number): Offsets {
    const before = this.#offsetMs(fromMs);
    const after = this.#offsetMs(toMs);
    while (before !== after && toMs - fromMs > 1000) {
      const middleMs = Math.floor((fromMs + toMs) / 2000) * 1000;
      if (this.#offsetMs(middleMs) === before) fromMs = middleMs;
      else toMs = middleMs;
    }
    return { before, after, changesAtMs: toMs };
  }

  #offsetMs(instantMs: number): number {
    return Math.round(this.#rules.offset(instantMs) * 60_000);
  }
}

const regions = new Map<string, Zone | undefined>();

/** Undefined unless the tz database has the name. */
export function regionZone(name: string): Zone | undefined {
  if (!regions.has(name)) {
    if (regions.size >= MAX_CACHED_ZONES) regions.clear();
    regions.set(name, IANAZone.isValidZone(name) ? new RegionZone(name) : undefined);
  }
  return regions.get(name);
}

/** Epoch milliseconds, or the cause. `zone` applies when the text gave none. */
export function instantOf(time: Reading, zone: Zone): number | string {
  const wallMs = time.wallMs();
  if (typeof wallMs === 'string') return wallMs;
  if (time.hasOffset) return wallMs - time.offsetSeconds * 1000;
  return time.zoneName === undefined ? zone.instantOf(wallMs) : inNamedZone(wallMs, time.zoneName);
}

function inNamedZone(wallMs: number, name: string): number | string {
  const hours = ABBREVIATIONS.get(name);
  if (hours !== undefined) return wallMs - hours * HOUR_MS;
  const region = name.includes('/') ? regionZone(name) : undefined;
  if (region !== undefined) return region.instantOf(wallMs);
  const meanings = AMBIGUOUS.get(name);
  return meanings === undefined
    ? `the time zone ${name} is unknown`
    : `the time zone ${name} is ambiguous (${meanings}); send a numeric offset instead`;
}
