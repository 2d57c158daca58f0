import { Bytes } from '../../columns/bytes.ts';
import { MAX_COLUMNS } from '../../schema/column-schema.ts';
import type { CsvFormat } from '../../schema/types.ts';
import { Records } from '../csv/records.ts';
import { CsvScanner } from '../csv/scanner.ts';

export interface CsvLine {
  readonly fields: readonly string[];
  /** How many records, blank lines and comments come before it, as `skip_head` counts. */
  readonly place: number;
}

interface CsvText {
  readonly lines: readonly CsvLine[];
  /** Records whose quotes do not close as they should. */
  readonly damaged: number;
  /** Where the last whole record ends. */
  readonly end: number;
}

/** In a tie the earlier wins: a comma is the likeliest to stand inside the values of the others. */
const DELIMITERS = Buffer.from('\x01\t|;, ');
const [QUOTE, BACKSLASH, HASH, SPACE, COMMA] = Buffer.from('"\\# ,');
const TRIAL_RECORDS = 200;
/** Prose has spaces too, so they must split nearly every line alike. */
const AGREEMENT_FOR_SPACES = 0.95;

/** The dialect under which the first records agree best on their number of fields. */
export function guessDialect(texts: readonly Buffer[]): CsvFormat {
  const text = Buffer.concat(
    texts.slice(0, TRIAL_RECORDS).flatMap((part) => [part, Buffer.from('\n')]),
  );
  // Excel's way for a file to name its own delimiter.
  const named = /^"?sep=([^\w"\r\n])"?\r?\n/i.exec(text.toString('latin1', 0, 10))?.[1];
  const delimiters = named === undefined ? [...DELIMITERS] : [named.charCodeAt(0)];
  const comments = text[0] === HASH ? [undefined, HASH] : [undefined];
  const dialects = delimiters.flatMap((delimiter) =>
    comments.flatMap((comment) =>
      [QUOTE!, BACKSLASH!].map((escape) => ({ ...dialectOf(delimiter), escape, comment })),
    ),
  );
  const scores = dialects.map((dialect) =>
    agreement(splitCsv(text, dialect, true, TRIAL_RECORDS), dialect),
  );
  const best = Math.max(...scores);
  if (best > 0) return dialects[scores.indexOf(best)]!;
  // One column: any delimiter that the text does not hold will do.
  return dialectOf([COMMA!, ...DELIMITERS].find((byte) => !text.includes(byte)) ?? COMMA!);
}

function dialectOf(delimiter: number): CsvFormat {
  return { type: 'csv', delimiter, quote: QUOTE!, escape: QUOTE!, skipHead: 0 };
}

function agreement({ lines, damaged }: CsvText, { delimiter }: CsvFormat): number {
  const width = usualWidth(lines);
  const share =
    lines.filter(({ fields }) => fields.length === width).length / (lines.length + damaged);
  if (delimiter === SPACE) return width > 2 && share >= AGREEMENT_FOR_SPACES ? Number.MIN_VALUE : 0;
  return width > 1 ? share : 0;
}

/** The commonest number of fields; in a tie, the greater. */
export function usualWidth(lines: readonly CsvLine[]): number {
  const groups = [...Map.groupBy(lines, ({ fields }) => fields.length)];
  groups.sort(([a, ofA], [b, ofB]) => ofB.length - ofA.length || b - a);
  return groups[0]?.[0] ?? 0;
}

/** Splits as ingest will. Unless `whole`, the text may end inside a record, which is left out. */
export function splitCsv(
  text: Buffer,
  format: CsvFormat,
  whole: boolean,
  limit = Infinity,
): CsvText {
  const source = new Bytes(text);
  const scanner = new CsvScanner(format, Math.min(MAX_COLUMNS, text.length + 1));
  const records = new Records(format, scanner);
  const lines: CsvLine[] = [];
  let damaged = 0;
  let end = 0;
  for (let place = 0; end < text.length && place < limit; place++) {
    const found = records.find(source, end, text.length, whole, 0);
    if (found === 'incomplete') break;
    if (found === 'whole') lines.push({ fields: scanner.texts(text), place });
    else if (found !== 'nothing') damaged++;
    end = records.next;
  }
  return { lines, damaged, end };
}
