import { parseWith } from './check.ts';
import type { Cursor } from './cursor.ts';
import { parseDocumentText } from './document-text.ts';
import { columnNameProblem } from './names.ts';
import { DocumentError, quoted } from './problems.ts';
import {
  DERIVED_FIELDS_SCHEMA,
  DERIVED_TYPES,
  type DerivedFieldDocument,
} from './transform-schema.ts';
import type { DerivedField, OutputColumn, Parsed } from './types.ts';

type FormulaCursor = Cursor<DerivedFieldDocument['formula']>;

const COLUMN_TYPES = {
  epoc: 'int64',
  regexp: 'string',
  string: 'string',
  int: 'int64',
  number: 'double',
  boolean: 'boolean',
} as const;

export function readDerivedFields(
  setting: Cursor<DerivedFieldDocument[] | string | undefined>,
): DerivedField[] {
  if (typeof setting.value !== 'string') return readList(setting.as());
  // A pointer cannot lead into a string, so the message gives the rest of the way.
  const { value = [], problems } = parseListText(setting.value);
  for (const { severity, pointer, message } of problems) {
    const placed = `In its text${pointer && `, at ${pointer}`}: ${message}`;
    if (severity === 'error') setting.error(placed);
    else setting.warn(placed);
  }
  return value.map((field) => ({ ...field, pointer: setting.pointer }));
}

function parseListText(text: string): Parsed<DerivedField[]> {
  try {
    return parseWith(DERIVED_FIELDS_SCHEMA, parseDocumentText(text), readList);
  } catch (error) {
    if (error instanceof DocumentError) return { value: undefined, problems: error.problems };
    throw error;
  }
}

function readList(list: Cursor<DerivedFieldDocument[]>): DerivedField[] {
  const fields = new Map<string, DerivedField>();
  for (const entry of list.items()) {
    const field = readField(entry);
    if (field === undefined) continue;
    const problem = fields.has(field.name)
      ? `Derived field ${quoted(field.name)} is defined twice.`
      : columnNameProblem(field.name);
    if (problem === undefined) fields.set(field.name, field);
    else entry.at('name').error(problem);
  }
  return [...fields.values()];
}

function readField(entry: Cursor<DerivedFieldDocument>): DerivedField | undefined {
  const name = entry.need('name');
  if (entry.need('formula') === undefined) return undefined;
  const formula = entry.at('formula');
  const type = formula.need('type');
  const source = readSource(formula);
  if (name === undefined || type === undefined || source === undefined) return undefined;
  return {
    name,
    type: DERIVED_TYPES[type],
    source,
    format: formula.at('format').value,
    timezone: formula.at('timezone').value,
    pointer: entry.pointer,
  };
}

function readSource(formula: FormulaCursor): DerivedField['source'] | undefined {
  const source = formula.at('source').value;
  if (source === undefined) {
    const constant = formula.at('value');
    if (constant.raw === '' || constant.value !== undefined) {
      return { kind: 'constant', value: String(constant.value ?? '') };
    }
    const refused = formula.at('source').written || constant.written;
    return refused ? undefined : formula.error('A formula needs a "source" or a "value".');
  }
  if (source.toUpperCase() === 'CURRENTDATE') return { kind: 'now' };
  if (/^P\d{1,5}D$/.test(source)) return { kind: 'days_ago', days: Number(source.slice(1, -1)) };
  if (source.includes('{{')) return { kind: 'template', text: source };
  const dotted = source.replace(/^\$\./, '').replace(/\[(\d+)\]/g, '.$1');
  return { kind: 'path', path: dotted.split('.') };
}

/** A column for each derived field that no column reads. */
export function derivedColumns(
  fields: readonly DerivedField[],
  columns: readonly OutputColumn[],
): OutputColumn[] {
  const read = new Set(
    columns.flatMap(({ source }) =>
      source.kind === 'input' ? [...source.fields, ...source.pointers.map(([key]) => key)] : [],
    ),
  );
  return fields
    .filter(({ name }) => !read.has(name))
    .map(({ name, type, pointer }) => ({
      name,
      datatype: {
        type: COLUMN_TYPES[type],
        nullValues: [],
        index: type !== 'number',
        denullify: false,
      },
      source: { kind: 'input', fields: [name], pointers: [] },
      primary: false,
      stored: true,
      pointer,
    }));
}
