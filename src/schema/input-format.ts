import type { Cursor } from './cursor.ts';
import { quoted } from './problems.ts';
import type { FormatDetailsDocument } from './transform-schema.ts';
import type {
  CsvFormat,
  Envelope,
  Flattening,
  FlatteningStrategy,
  RecordFormat,
  Transform,
} from './types.ts';

type Details = Cursor<FormatDetailsDocument | undefined>;

const CSV_OPTIONS = ['delimiter', 'skip_head', 'skip_comments'] as const;
const [TAB, LINE_FEED, CARRIAGE_RETURN] = [9, 10, 13];
const LAST_ASCII = 127;

export function readFormat(
  type: 'json' | 'csv' | 'parquet',
  details: Details,
): CsvFormat | RecordFormat {
  const envelopes = readEnvelopes(details);
  if (type === 'csv') {
    if (envelopes.length > 0) details.error('Envelopes hold JSON, and this transform reads CSV.');
    return readCsvFormat(details);
  }
  for (const option of CSV_OPTIONS.map((key) => details.at(key))) {
    if (option.inUse) option.warn(`This is an option of CSV, and the transform's type is ${type}.`);
  }
  return { type, flattening: readFlattening(details), envelopes };
}

function readCsvFormat(details: Details): CsvFormat {
  const delimiter = readCharacter(details.at('delimiter')) ?? ','.charCodeAt(0);
  const quote = readCharacter(details.at('quote')) ?? '"'.charCodeAt(0);
  const escape = readCharacter(details.at('escape')) ?? quote;
  const mark = readCharacter(details.at('comment')) ?? '#'.charCodeAt(0);
  const comment = details.at('skip_comments').value ? mark : undefined;
  for (const [role, byte] of Object.entries({ quote, escape, comment })) {
    if (byte === delimiter) details.error(`The delimiter and the ${role} are the same character.`);
  }
  const skipHead = details.at('skip_head').value ?? 0;
  return { type: 'csv', delimiter, quote, escape, comment, skipHead };
}

function readCharacter(option: Cursor<string | number | undefined>): number | undefined {
  const { value } = option;
  if (value === undefined || value === 0) return undefined;
  if (value === '\\t') return TAB;
  const code = typeof value === 'number' ? value : value.length === 1 ? value.charCodeAt(0) : NaN;
  if (code === LINE_FEED || code === CARRIAGE_RETURN) return option.error('Cannot be a line end.');
  if (Number.isInteger(code) && code > 0 && code <= LAST_ASCII) return code;
  return option.error(`Must be one ASCII character or its code, not ${quoted(value)}.`);
}

function readFlattening(details: Details): Flattening | undefined {
  const flattening = details.at('flattening');
  if (!flattening.at('active').value) return undefined;
  const maps = readStrategy(flattening.at('map_flattening_strategy'));
  const slices = readStrategy(flattening.at('slice_flattening_strategy'));
  if (maps || slices) return { maps, slices, depth: flattening.at('depth').value || Infinity };
  flattening.warn(
    'Nothing is flattened without map_flattening_strategy or slice_flattening_strategy.',
  );
  return undefined;
}

function readStrategy(
  strategy: Cursor<Partial<FlatteningStrategy> | undefined>,
): FlatteningStrategy | undefined {
  if (strategy.value === undefined) return undefined;
  return { left: strategy.at('left').value ?? '', right: strategy.at('right').value ?? '' };
}

function readEnvelopes(details: Details): Envelope[] {
  const chain = details.at('pretransforms');
  const subtype = details.at('subtype');
  if (chain.inUse && subtype.value !== undefined && !chain.values().includes(subtype.value)) {
    subtype.error('With pretransforms, list this envelope there and leave subtype out.');
  }
  const envelopes: Envelope[] = [];
  for (const entry of chain.inUse ? chain.items() : [subtype]) {
    const { value } = entry;
    if (value === undefined) continue;
    if (value === 'mPulse') entry.error('The mPulse envelope is not implemented.');
    else if (envelopes.at(-1) === 'cloudtrail')
      entry.error('cloudtrail must be the last envelope.');
    else envelopes.push(value);
  }
  return envelopes;
}

/** The standard name of a WHATWG encoding. Undefined for UTF-8. */
export function readEncoding(label: Cursor<string | undefined>): string | undefined {
  if (label.value === undefined) return undefined;
  try {
    const { encoding } = new TextDecoder(label.value);
    return encoding === 'utf-8' ? undefined : encoding;
  } catch {
    return label.error(
      `Unknown encoding ${quoted(label.value)}. Give a WHATWG label, such as windows-1252, ` +
        'iso-8859-2, shift_jis, gb18030 or utf-16le.',
    );
  }
}

export function readSample(
  sample: Cursor<unknown>,
  format: Transform['format'],
): string | undefined {
  if (!sample.inUse) return undefined;
  const text = inputText(sample.value, format);
  if (text === undefined)
    sample.warn('A sample of CSV is text, or a list of lines. This is not used.');
  return text;
}

/** Input that a document holds, as text. Undefined for a value that cannot stand for CSV. */
export function inputText(value: unknown, format: Transform['format']): string | undefined {
  if (typeof value === 'string') return value;
  if (format.type !== 'csv') return JSON.stringify(value);
  const isLines = Array.isArray(value) && value.every((line) => typeof line === 'string');
  return isLines ? value.join('\n') : undefined;
}
