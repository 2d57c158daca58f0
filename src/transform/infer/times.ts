import { Bytes } from '../../columns/bytes.ts';
import { STORABLE_TIMES } from '../../columns/column-type.ts';
import { quoted } from '../../schema/problems.ts';
import { DAY_MS } from '../../units.ts';
import { compileTimeFormat } from '../time/format.ts';
import type { Guess } from './guess.ts';
import { layoutsFor } from './time-layouts.ts';

/** The format of a column, and what it makes of each value. Without a layout it is ISO 8601. */
interface Reading {
  readonly layout: string | undefined;
  readonly times: readonly number[];
}

const MAX_SHAPES = 8;

const EPOCH_UNITS = { s: 1e3, ms: 1, us: 1e-3, ns: 1e-6 };
/** Late enough that ids, sizes and durations seldom fall in the range. */
const EARLIEST_EPOCH_MS = Date.UTC(1995, 0);
const EPOCH_HORIZON_MS = 20 * 365 * DAY_MS;
const TIME_WORDS =
  /(^| )(\w*(time|stamp|date)|t|ts|dt|epoch|unix|when|created|updated|modified|expires|start|end)( |$)| (at|on)$/;

/** Splits snake_case, camelCase and the rest into lower-case words. */
export function wordsOf(name: string): string {
  const spaced = name.replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2');
  return spaced
    .toLowerCase()
    .replace(/[^\p{L}]+/gu, ' ')
    .trim();
}

export function isTimeName(name: string): boolean {
  return TIME_WORDS.test(wordsOf(name));
}

export function looksLikeTime(text: string): boolean {
  return formatsFor([text]).some((layout) => read(layout, [text]).times.length > 0);
}

/** Undefined when the texts are not dates. Dates that no one format reads give a string. */
export function guessDatetime(texts: readonly string[]): Guess | undefined {
  const readings = formatsFor(texts).map((layout) => read(layout, texts));
  const whole = readings.filter(({ times }) => times.length === texts.length);
  if (whole.length === 0) return explainMisfit(readings, texts);
  const distinct = whole.filter(
    ({ times }, index) =>
      !whole.slice(0, index).some((other) => other.times.every((time, at) => time === times[at])),
  );
  // Records mostly come in order of time, so the wrong order of day and month jumps about.
  const [chosen, ...rivals] = distinct.toSorted((a, b) => travel(a.times) - travel(b.times));
  const { layout, times } = chosen!;
  const notes = rivals.length > 0 ? [describeRivals(layout, rivals, texts[0]!)] : [];
  const zoned = layout === undefined ? texts.every(hasZone) : /Z|MST/.test(layout);
  if (!zoned && /:\d\d|\d{14}/.test(texts[0]!)) notes.push('times with no zone are read as UTC');
  if (texts.some((text) => /:\d\d[.,]\d{3}0*[1-9]/.test(text))) notes.push(FINER_THAN_MS);
  const fine = texts.some((text) => /:\d\d[.,]\d/.test(text)) || needsMilliseconds(times);
  const datatype = { type: 'datetime', format: layout, resolution: fine ? 'ms' : 's' } as const;
  return { datatype, notes, times };
}

const FINER_THAN_MS = 'times are cut to milliseconds';

/** Undefined unless one unit puts every number in recent times. */
export function guessEpoch(numerals: readonly string[]): Guess | undefined {
  const latestMs = Date.now() + EPOCH_HORIZON_MS;
  for (const [unit, unitMs] of Object.entries(EPOCH_UNITS)) {
    const isRecent = (numeral: string): boolean =>
      Number(numeral) * unitMs >= EARLIEST_EPOCH_MS && Number(numeral) * unitMs <= latestMs;
    if (!numerals.every(isRecent)) continue;
    const whole = unit === 's' && numerals.every((numeral) => /^\d+$/.test(numeral));
    return {
      datatype: { type: 'epoch', format: unit, resolution: whole ? 's' : 'ms' },
      notes: unitMs < 1 ? [FINER_THAN_MS] : [],
      times: numerals.map((numeral) => Number(numeral) * unitMs),
    };
  }
  return undefined;
}

/** For formats that have a type for times. */
export function guessInstant(times: readonly number[]): Guess {
  if (times.every((time) => within(STORABLE_TIMES.ms, time))) {
    return { datatype: { type: 'datetime', resolution: 'ms' }, notes: [], times };
  }
  return {
    datatype: { type: 'string' },
    notes: ['kept as text: a time lies outside 1925 to 2283'],
  };
}

function formatsFor(texts: readonly string[]): (string | undefined)[] {
  const byShape = new Map<string, string>();
  for (const text of texts) {
    const shape = text
      .replace(/\d+/g, '0')
      .replace(/[a-z]{4,}/gi, 'long')
      .replace(/\b[a-z]{3}\b/gi, 'abc');
    if (!byShape.has(shape)) byShape.set(shape, text);
    if (byShape.size === MAX_SHAPES) break;
  }
  const layouts = new Set([...byShape.values()].flatMap(layoutsFor));
  // The layout for a zone's name would pass over the hours of GMT+2.
  const hasHours = texts.some((text) => /GMT[+-]/.test(text));
  const safe = [...layouts].filter((layout) => !hasHours || !layout.includes('MST'));
  return /^\d{4}-\d\d-\d\d/.test(texts[0] ?? '') ? [...safe, undefined] : safe;
}

/** Stops at the first text that the format cannot read, or that no column can hold. */
function read(layout: string | undefined, texts: readonly string[]): Reading {
  const { parse } = compileTimeFormat(layout);
  const times: number[] = [];
  for (const text of texts) {
    const bytes = Buffer.from(text);
    const time = parse(new Bytes(bytes), 0, bytes.length);
    if (typeof time !== 'number' || !within(STORABLE_TIMES.ms, time)) break;
    times.push(time);
  }
  return { layout, times };
}

function explainMisfit(readings: readonly Reading[], texts: readonly string[]): Guess | undefined {
  const readable = Math.max(0, ...readings.map(({ times }) => times.length));
  if (readable === 0) return undefined;
  const note = `kept as text: ${quoted(texts[0])} is a time, but its format does not fit ${quoted(texts[readable])}`;
  return { datatype: { type: 'string' }, notes: [note] };
}

function describeRivals(
  layout: string | undefined,
  rivals: readonly Reading[],
  example: string,
): string {
  const others = rivals.map((rival) => quoted(rival.layout)).join(' or ');
  return (
    `the order of day and month in ${quoted(example)} is ambiguous: chose ${quoted(layout)}, ` +
    `but ${others} fits the sample too (01 is the month, 02 the day)`
  );
}

function hasZone(text: string): boolean {
  return /:\d\d(?:[.,]\d+)? ?[a-z+-]/i.test(text);
}

function travel(times: readonly number[]): number {
  return times.reduce((sum, time, at) => sum + Math.abs(time - (times[at - 1] ?? time)), 0);
}

function needsMilliseconds(times: readonly number[]): boolean {
  return times.some((time) => time % 1000 !== 0 || !within(STORABLE_TIMES.s, time));
}

function within({ from, until }: { from: number; until: number }, time: number): boolean {
  return time >= from && time < until;
}
