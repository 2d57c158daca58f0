import { parseWith } from './check.ts';
import { COLUMN_DEFINITIONS, columnList } from './column-schema.ts';
import { readCalculatedColumn } from './columns.ts';
import type { Cursor } from './cursor.ts';
import { attribute, namedColumns, readDatatype, type ColumnCursor } from './datatype.ts';
import { DOCUMENT_FIELDS, flag, ignored, object, type Accepted } from './json-schema.ts';
import { storedType } from './stored-type.ts';
import type { CalculatedColumn, Parsed, View, ViewColumn } from './types.ts';

const SETTINGS = {
  is_default: flag('Whether queries that name no view use this one.'),
  output_columns: columnList('Columns of the table, with their stored types, and calculated ones.'),
};

const VIEW = object('The columns that a query of project.`table#view` sees.', {
  ...DOCUMENT_FIELDS,
  settings: object('The columns and options.', { ...SETTINGS, ...ignored('auto_view') }),
  ...SETTINGS,
});

export const VIEW_SCHEMA: typeof VIEW = { ...VIEW, definitions: COLUMN_DEFINITIONS };

export function parseView(document: unknown): Parsed<View> {
  return parseWith(VIEW_SCHEMA, document, readView);
}

function readView(root: Cursor<Accepted<typeof VIEW>>): View | undefined {
  const settings = root.at('settings');
  const list = settings.at('output_columns').or(root.at('output_columns'));
  if (!list.inUse) {
    return (list.written ? list : root).error(
      'A view needs at least one of settings.output_columns.',
    );
  }
  const columns: ViewColumn[] = [];
  const calculatedColumns: CalculatedColumn[] = [];
  for (const [name, entry] of namedColumns(list)) {
    const calculated = readCalculatedColumn(entry, name);
    if (calculated !== undefined) calculatedColumns.push(calculated);
    else columns.push(...readViewColumn(entry, name));
  }
  const isDefault = settings.at('is_default').or(root.at('is_default')).value ?? false;
  return { isDefault, columns, calculatedColumns };
}

function readViewColumn(entry: ColumnCursor, name: string): ViewColumn[] {
  const treatment = attribute(entry, 'treatment');
  if (treatment.value === 'virtual' || treatment.value === 'ignore') {
    treatment.error(`A view has no ${treatment.value} columns.`);
  }
  const datatype = readDatatype(entry);
  if (datatype === undefined) return [];
  const { denullify } = datatype;
  return [{ name, type: storedType(datatype), denullify, pointer: entry.pointer }];
}
