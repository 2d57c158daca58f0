import { parseWith } from './check.ts';
import { COLUMN_DEFINITIONS, columnList } from './column-schema.ts';
import type { Cursor } from './cursor.ts';
import { namedColumns, readDatatype } from './datatype.ts';
import {
  DOCUMENT_FIELDS,
  ignored,
  list,
  object,
  oneOf,
  text,
  type Accepted,
} from './json-schema.ts';
import { didYouMean } from './nearest.ts';
import { quoted } from './problems.ts';
import { storedType } from './stored-type.ts';
import type { Dictionary, Parsed } from './types.ts';

const SETTINGS = object(
  'The data, and how it is looked up.',
  {
    filename: text('In a config folder: the file beside this document that holds the data.'),
    content: text('The data itself, in place of a file.'),
    format: oneOf('The format of the data. The default is CSVWithNames.', [
      'CSV',
      'CSVWithNames',
      'TSV',
      'TSVWithNames',
      'TabSeparated',
      'TabSeparatedWithNames',
      'JSONEachRow',
    ]),
    layout: oneOf('How ClickHouse holds it. The default is complex_key_hashed.', [
      'flat',
      'hashed',
      'sparse_hashed',
      'hashed_array',
      'complex_key_hashed',
      'complex_key_sparse_hashed',
      'complex_key_hashed_array',
      'ip_trie',
    ]),
    output_columns: columnList('The columns of the data, keys included.'),
    primary_key: list('The columns that a lookup gives.', text('A column.')),
    ...ignored('lifetime_seconds', 'dictionary_load_level'),
  },
  ['output_columns', 'primary_key'],
);

const DICTIONARY = object(
  'A lookup table that SQL in the project reads with dictGet, as <project>_<name>.',
  { ...DOCUMENT_FIELDS, settings: SETTINGS },
  ['settings'],
);

export const DICTIONARY_SCHEMA: typeof DICTIONARY = {
  ...DICTIONARY,
  definitions: COLUMN_DEFINITIONS,
};

export function parseDictionary(document: unknown): Parsed<Dictionary> {
  return parseWith(DICTIONARY_SCHEMA, document, (root) =>
    root.need('settings') ? readDictionary(root.at('settings')) : undefined,
  );
}

function readDictionary(
  settings: Cursor<Accepted<typeof SETTINGS> | undefined>,
): Dictionary | undefined {
  const named = namedColumns(settings.at('output_columns'));
  const columns = [...named].flatMap(([name, entry]) => {
    const datatype = readDatatype(entry);
    return datatype === undefined ? [] : [{ name, type: storedType(datatype) }];
  });
  const keys = settings.at('primary_key');
  if (settings.need('primary_key')?.length === 0) keys.error('Name at least one column.');
  for (const key of settings.need('output_columns') ? keys.items() : []) {
    if (key.value === undefined || named.has(key.value)) continue;
    key.error(`There is no column ${quoted(key.value)}.${didYouMean(key.value, named.keys())}`);
  }
  const content = settings.at('content');
  if (!content.written && content.raw !== '') {
    return settings.error(
      'Give the data as "content" or, in a config folder, name its "filename".',
    );
  }
  return {
    columns,
    primaryKey: keys.values(),
    layout: settings.at('layout').value ?? 'complex_key_hashed',
    format: settings.at('format').value ?? 'CSVWithNames',
    content: content.value ?? '',
  };
}
