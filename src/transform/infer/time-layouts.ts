// Proposes Go layouts for a piece of text. They are only guesses: the real parser has the last word.

/** Apache joins the year to the hour with a colon, so a match must not start inside a number. */
const CLOCK =
  /(?<![\d+])(\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?)( ?[ap]m\b)?( ?(?:Z\b|[+-]\d\d(?::?\d\d)?\b))?/gi;
const COMPACT = /^\d{8}(?:([T _-]?)\d{6}(?:\.\d+)?(Z?))?$/;
const MONTH = /^(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*$/i;
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*$/i;
const ZONE_NAME = /^[A-Z]{3,5}$/;
const MAX_TIME_LENGTH = 64;

/** Stands for the time of day and its offset while the date is looked at. */
const CLOCK_MARK = '\0';

type Field = 'year' | 'month' | 'day';

const MONTH_FIRST: Field[] = ['month', 'day', 'year'];
const DAY_FIRST: Field[] = ['day', 'month', 'year'];
const YEAR_FIRST: Field[] = ['year', 'month', 'day'];

/** The likeliest first. Empty when the text is nothing like a date. */
export function layoutsFor(text: string): string[] {
  if (text.length > MAX_TIME_LENGTH || text.startsWith('[') !== text.endsWith(']')) return [];
  const compact = COMPACT.exec(text);
  if (compact)
    return [compact[1] === undefined ? '20060102' : `20060102${compact[1]}150405${compact[2]}`];

  const [clock] = text.matchAll(CLOCK);
  const dates = dateLayouts(clock ? text.replace(clock[0], CLOCK_MARK) : text);
  const clocks = clock ? clockLayouts(clock) : [''];
  return dates.flatMap((date) => clocks.map((layout) => date.replace(CLOCK_MARK, layout)));
}

function clockLayouts([, digits, halfDay, offset]: RegExpExecArray): string[] {
  // Go reads a fraction after the seconds whether or not the layout has one.
  const seconds = digits!.split(':').length === 3 ? ':05' : '';
  const suffix = halfDay?.replace(/[AP]M/, 'PM').replace(/[ap]m/, 'pm');
  const clock = suffix === undefined ? `15:04${seconds}` : `3:04${seconds}${suffix}`;
  if (offset === undefined) return [clock];
  const gap = offset.startsWith(' ') ? ' ' : '';
  return ['Z07:00', 'Z0700', 'Z07'].map((zone) => clock + gap + zone);
}

function dateLayouts(text: string): string[] {
  const tokens: string[] = text.replace(/ +/g, ' ').match(/\d+|[a-z]+|[^]/gi) ?? [];
  const numbers = tokens.filter((token) => /^\d/.test(token));
  const namedMonth = tokens.some((token) => MONTH.test(token));
  const hasClock = tokens.includes(CLOCK_MARK);
  if (numbers.length !== (namedMonth ? 2 : 3)) return [];
  // Without these signs, 1.2.30 is more likely a version and 12-10-11 a code.
  const shortYear = numbers.every((number) => number.length <= 2);
  if (shortYear && !namedMonth && !hasClock && !tokens.includes('/')) return [];
  const orders = tokens.includes('/') ? [MONTH_FIRST, DAY_FIRST] : [DAY_FIRST, MONTH_FIRST];
  return [...orders, YEAR_FIRST].flatMap((order) => {
    const fields = namedMonth ? order.filter((field) => field !== 'month') : order;
    return [true, false].flatMap((padded) => spell(tokens, fields, padded) ?? []);
  });
}

/** Undefined when a token has no place in a layout. */
function spell(tokens: string[], fields: readonly Field[], padded: boolean): string | undefined {
  const waiting = [...fields];
  const parts = tokens.map((token) =>
    /^\d/.test(token) ? spellNumber(token, waiting.shift()!, padded) : spellOther(token),
  );
  return parts.includes(undefined) ? undefined : parts.join('');
}

function spellNumber(digits: string, field: Field, padded: boolean): string | undefined {
  if (field === 'year') return { 2: '06', 4: '2006' }[digits.length];
  if (digits.length > 2) return undefined;
  return (padded ? '0' : '') + (field === 'month' ? '1' : '2');
}

function spellOther(token: string): string | undefined {
  if (MONTH.test(token)) return token.length === 3 ? 'Jan' : 'January';
  if (WEEKDAY.test(token)) return token.length === 3 ? 'Mon' : 'Monday';
  if (ZONE_NAME.test(token)) return 'MST';
  return token === CLOCK_MARK || /^(?:T|at|[-/.,: [\]])$/.test(token) ? token : undefined;
}
