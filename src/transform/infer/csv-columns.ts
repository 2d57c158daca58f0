import { counted, quoted } from '../../schema/problems.ts';
import type { FormatDetailsDocument } from '../../schema/transform-schema.ts';
import type { CsvFormat } from '../../schema/types.ts';
import { guessDialect, splitCsv, usualWidth, type CsvLine } from './csv-dialect.ts';
import type { GuessedColumn } from './guess.ts';
import { guessText, isPlaceholder } from './scalars.ts';
import { looksLikeTime } from './times.ts';

interface CsvGuess {
  readonly details: FormatDetailsDocument;
  readonly columns: GuessedColumn[];
  readonly records: number;
  readonly notes: string[];
  /** The inputs, less a last record that the sample cut short. */
  readonly texts: Buffer[];
}

/** A title or a comment may stand above the header. */
const MAX_PREAMBLE_LINES = 20;

/** Each text is one input: a file, or a message. `header` overrules the guess at one. */
export function guessCsv(texts: readonly Buffer[], whole: boolean, header?: boolean): CsvGuess {
  const format = guessDialect(texts);
  const inputs = texts.map((text) => splitCsv(text, format, whole));
  const trimmed = withoutTrailingDelimiter(inputs.map(({ lines }) => lines));
  const width = usualWidth(trimmed.flat());
  const tables = trimmed.map((lines) => lines.filter(({ fields }) => fields.length === width));
  const notes: string[] = [];
  const names = findHeader(tables, header, notes);
  const skipHead = names === undefined ? 0 : names.place + 1;
  const rows = tables.flat().filter(({ place }) => place >= skipHead);
  const listed = /^#Fields: (.*)$/m.exec(texts[0]!.toString('utf8', 0, 65_536))?.[1];
  const labels = names?.fields ?? listed?.trim().split(/\s+/) ?? [];
  const columns = Array.from({ length: width }, (_, index) => {
    const name = labels[index]?.trim() || `column_${index}`;
    return { name, source: { index }, ...guessText(name, fieldsAt(rows, index)) };
  });
  return {
    details: detailsOf({ ...format, skipHead }),
    columns,
    records: rows.length,
    notes,
    texts: texts.map((text, index) => text.subarray(0, inputs[index]!.end)),
  };
}

/** Some programs end each record with a delimiter, and not the header above them. */
function withoutTrailingDelimiter(inputs: (readonly CsvLine[])[]): (readonly CsvLine[])[] {
  const width = usualWidth(inputs.flat());
  const isFull = ({ fields }: CsvLine): boolean => fields.length === width;
  const above = inputs[0]?.[inputs[0].findIndex(isFull) - 1];
  const trails = (line: CsvLine): boolean => !isFull(line) || line.fields.at(-1) === '';
  if (above?.fields.length !== width - 1 || !inputs.flat().every(trails)) return inputs;
  return inputs.map((lines) =>
    lines.map((line) => (isFull(line) ? { ...line, fields: line.fields.slice(0, -1) } : line)),
  );
}

function findHeader(
  tables: readonly CsvLine[][],
  stated: boolean | undefined,
  notes: string[],
): CsvLine | undefined {
  const first = tables[0]?.[0];
  if (first === undefined || stated === false || first.place > MAX_PREAMBLE_LINES) return undefined;
  const line = quoted(first.fields.join(','));
  const body = tables.flatMap((lines) => lines.slice(1));
  // skip_head applies to every message, so every one must start with the header.
  const inAll = tables.every(([top]) => top?.fields.join() === first.fields.join());
  const evidence = stated
    ? 'sure'
    : inAll && body.length > 0
      ? headerEvidence(first, body)
      : 'none';
  if (evidence === 'likely') {
    notes.push(`took ${line} for a header; if it is data, run again with --no-header`);
  } else if (evidence === 'none') {
    notes.push(`took ${line} for data; if it is a header, run again with --header`);
  }
  if (evidence !== 'none' && first.place > 0) {
    notes.push(`skipped ${counted(first.place, 'line')} above the header`);
  }
  return evidence === 'none' ? undefined : first;
}

function headerEvidence({ fields }: CsvLine, body: readonly CsvLine[]): 'sure' | 'likely' | 'none' {
  const columns = fields.map((field, index) => ({
    top: field.trim(),
    below: fieldsAt(body, index),
  }));
  const named = columns.filter(({ top }) => isWord(top));
  const allNamed = named.length === columns.filter(({ top }) => !isPlaceholder(top)).length;
  const aboveTyped = named.some(({ below }) => guessText('', below).datatype.type !== 'string');
  if (aboveTyped) return allNamed ? 'sure' : 'likely';
  const recurs = named.some(({ top, below }) => below.includes(top));
  return allNamed && named.length > 0 && !recurs ? 'likely' : 'none';
}

function isWord(text: string): boolean {
  if (isPlaceholder(text) || !/\p{L}/u.test(text) || looksLikeTime(text)) return false;
  return guessText('', [text]).datatype.type === 'string';
}

function fieldsAt(lines: readonly CsvLine[], index: number): string[] {
  return lines.map(({ fields }) => fields[index] ?? '');
}

function detailsOf({
  delimiter,
  quote,
  escape,
  comment,
  skipHead,
}: CsvFormat): FormatDetailsDocument {
  return {
    delimiter: String.fromCharCode(delimiter),
    ...(escape !== quote && { escape: String.fromCharCode(escape) }),
    ...(comment !== undefined && { skip_comments: true }),
    skip_head: skipHead,
  };
}
