import { AUTO_VALUES } from './auto-values.ts';
import { parseWith } from './check.ts';
import type { Cursor } from './cursor.ts';
import { inputText } from './input-format.ts';
import {
  anything,
  list,
  mapOf,
  object,
  text,
  textOrNumber,
  whole,
  type Accepted,
} from './json-schema.ts';
import { didYouMean } from './nearest.ts';
import { quoted } from './problems.ts';
import { readTime } from './time-text.ts';
import type { Parsed, Transform } from './types.ts';

export interface TestCase {
  readonly name: string;
  /** A file's path starts from the folder of the cases. */
  readonly input: { readonly text: string } | { readonly file: string };
  readonly variables: Readonly<Record<string, string>>;
  readonly autoValues: Readonly<Record<string, unknown>>;
  readonly nowMs?: number;
  readonly rows: readonly Readonly<Record<string, unknown>>[];
  readonly rejects: readonly ExpectedReject[];
}

export interface ExpectedReject {
  readonly line?: number;
  /** A part of the reason. */
  readonly reason?: string;
}

const CASE = object(
  'One input, and what must become of it.',
  {
    name: text('What the case shows.'),
    input: anything('Text; or for JSON a record or a list of them; or for CSV a list of lines.'),
    input_file: text('In place of input: a file, from this folder. It is read as ingest would.'),
    variables: mapOf('Values for from_variable and {{name}}.', textOrNumber('A value.')),
    auto_values: mapOf('Automatic values, such as kafka_topic.', anything('A value.')),
    now: text('The time of receipt, in RFC 3339. The default is the real time.'),
    rows: list(
      'Every row, in order. Only the columns given here are compared.',
      mapOf('A row, as `penstock try` prints it.', anything('A value.')),
    ),
    rejects: list(
      'Every reject, in order.',
      object('A reject.', {
        line: whole('The line on which the record starts.', 1),
        reason: text('Text that the reason contains.'),
      }),
    ),
  },
  ['name'],
);

export const CASES_SCHEMA = object(
  'The test cases of the transform beside this file.',
  { $schema: text('Where an editor finds this JSON Schema.'), cases: list('The cases.', CASE) },
  ['cases'],
);

export function parseCases(document: unknown, transform: Transform): Parsed<TestCase[]> {
  const read = (root: Cursor<Accepted<typeof CASES_SCHEMA>>): TestCase[] => {
    const cases = root.at('cases');
    if (root.need('cases') && cases.empty) cases.error('There is no case.');
    return cases.items().flatMap((entry) => readCase(entry, transform) ?? []);
  };
  // A misspelt "rows" would make a case that checks nothing.
  const options = { dataKeys: ['input', 'rows', 'auto_values'], strict: true };
  return parseWith(CASES_SCHEMA, document, read, options);
}

function readCase(
  entry: Cursor<Accepted<typeof CASE>>,
  transform: Transform,
): TestCase | undefined {
  const name = entry.need('name');
  const input = readInput(entry, transform);
  const stored = transform.columns.filter((column) => column.stored).map((column) => column.name);
  for (const row of entry.at('rows').items())
    checkKeys(row, stored, 'The transform stores no column');
  checkKeys(entry.at('auto_values'), AUTO_VALUES, 'There is no automatic value');
  const variables = Object.entries(entry.at('variables').value ?? {});
  const expectation = {
    variables: Object.fromEntries(variables.map(([key, value]) => [key, String(value)])),
    autoValues: entry.at('auto_values').value ?? {},
    nowMs: readTime(entry.at('now')),
    rows: entry.at('rows').values(),
    rejects: entry
      .at('rejects')
      .items()
      .map((reject) => ({ line: reject.at('line').value, reason: reject.at('reason').value })),
  };
  return name === undefined ? undefined : input && { name, input, ...expectation };
}

function readInput(
  entry: Cursor<Accepted<typeof CASE>>,
  { format }: Transform,
): TestCase['input'] | undefined {
  const inline = entry.at('input');
  const file = entry.at('input_file').value;
  if ((inline.raw === undefined || inline.raw === null) === (file === undefined)) {
    return entry.error('Give either "input" or "input_file".');
  }
  if (file !== undefined) return { file };
  const text = inputText(inline.raw, format);
  return text === undefined
    ? inline.error('CSV is given as text, or as a list of lines.')
    : { text };
}

function checkKeys(
  members: Cursor<Record<string, unknown> | undefined>,
  known: readonly string[],
  refusal: string,
): void {
  for (const key of Object.keys(members.value ?? {}).filter((name) => !known.includes(name))) {
    members.at(key).error(`${refusal} ${quoted(key)}.${didYouMean(key, known)}`);
  }
}
