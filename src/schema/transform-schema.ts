import { COLUMN_DEFINITIONS, MAX_COLUMNS, NULL_VALUES, columnList } from './column-schema.ts';
import {
  DOCUMENT_FIELDS,
  RATE_LIMIT,
  anything,
  flag,
  ignored,
  keyOf,
  list,
  nullable,
  object,
  oneOf,
  reference,
  text,
  textOrNumber,
  whole,
  type Accepted,
  type Members,
  type Shape,
} from './json-schema.ts';

export const DERIVED_TYPES = {
  epoc: 'epoc',
  regexp: 'regexp',
  string: 'string',
  int: 'int',
  integer: 'int',
  number: 'number',
  boolean: 'boolean',
} as const;

const ENVELOPE = oneOf('An envelope around the records. mPulse is not implemented.', [
  'firehose',
  'firehose/gzip',
  'cloudwatch',
  'cloudtrail',
  'mPulse',
]);

const ENCODING = text('A WHATWG label such as "windows-1252". The default is UTF-8.');

const STRATEGY = object('How the flattened names are made. Without it, these stay whole.', {
  left: text('Goes before the inner key or index, such as "." or "[".'),
  right: text('Goes after it, such as "]".'),
});

const FORMAT_DETAILS = object('Options of the input format.', {
  delimiter: textOrNumber('CSV: one ASCII character, or its code. The default is a comma.'),
  quote: textOrNumber('CSV: the character around a quoted field. The default is a double quote.'),
  escape: textOrNumber(
    'CSV: the character before a quote inside quotes. The default is the quote.',
  ),
  comment: textOrNumber('CSV: the character that starts a comment line. The default is #.'),
  skip_comments: flag('CSV: whether comment lines are skipped.'),
  skip_head: whole('CSV: rows to skip at the start of each message, request or file.'),
  windows_ending: flag('CSV: not needed. LF and CRLF are both read.'),
  encoding: ENCODING,
  flattening: object('JSON and Parquet: turns nested values into fields with joined names.', {
    active: { type: ['boolean', 'number'], description: 'Turns flattening on.' } as Shape<unknown>,
    depth: whole('How many levels are flattened. 0 means all.'),
    map_flattening_strategy: STRATEGY,
    slice_flattening_strategy: STRATEGY,
  }),
  subtype: ENVELOPE,
  pretransforms: list('Envelopes, outermost first.', ENVELOPE, { maxItems: 8 }),
  ...ignored('type', 'buffer_size'),
});

const DERIVED_FIELD = object(
  'A field that is computed before the columns are read.',
  {
    name: text('Columns read it by this name. If none does, it becomes a column.'),
    formula: object(
      'How the field is computed.',
      {
        type: keyOf('The type of the result. epoc is epoch milliseconds.', DERIVED_TYPES),
        source: text('A dotted path, text with {{variables}}, CURRENTDATE, or PxD for x days ago.'),
        format: text('For epoc, a Joda pattern or "iso". For regexp, a pattern with one group.'),
        timezone: text('For text with no zone. The default is America/Los_Angeles.'),
        value: { type: ['string', 'number', 'boolean'], description: 'A constant.' } as Shape<
          string | number | boolean
        >,
      },
      ['type'],
    ),
  },
  ['name', 'formula'],
);

export type FormatDetailsDocument = Accepted<typeof FORMAT_DETAILS>;
export type DerivedFieldDocument = Accepted<typeof DERIVED_FIELD>;

export const DERIVED_FIELDS_SCHEMA = list('Derived fields.', DERIVED_FIELD, {
  maxItems: MAX_COLUMNS,
});

const DERIVED_FIELDS: Shape<DerivedFieldDocument[] | string> = {
  type: ['array', 'string'],
  description: "Fields computed from others, in DIL's form: a list, or its JSON text.",
  items: reference('derived_field'),
  maxItems: MAX_COLUMNS,
};

const SETTINGS = {
  is_default: flag('Whether the table uses this transform when none is named.'),
  output_columns: columnList('The columns, in order.'),
  schema: columnList('The name that json-batch messages give to output_columns.'),
  format_details: reference<FormatDetailsDocument>('format_details'),
  compression: text('gzip, zip, deflate, bzip2, zstd or none; or several, in the order applied.'),
  encoding: ENCODING,
  null_values: NULL_VALUES,
  sql_transform: text('A ClickHouse SELECT over {STREAM} that changes, adds or filters values.'),
  derived_fields: DERIVED_FIELDS,
  'ms.derived.fields': DERIVED_FIELDS,
  sample_data: anything('Input for `penstock try`, never compressed.'),
  wurfl: anything('Device detection is not implemented.'),
  rate_limit: RATE_LIMIT,
  shadow_table: anything('Not applied.'),
  data_mirroring_target: anything('Not applied.'),
};

export type TransformSettingsDocument = Members<typeof SETTINGS>;

const TRANSFORM = object('How input becomes the rows of a table.', {
  ...DOCUMENT_FIELDS,
  type: oneOf('The input format. The default is json.', ['json', 'csv', 'parquet']),
  settings: object('The columns and options.', SETTINGS),
  // Self-described messages leave out the `settings` level.
  ...SETTINGS,
  ...ignored('namespace_id', 'data'),
});

export const TRANSFORM_SCHEMA: typeof TRANSFORM = {
  ...TRANSFORM,
  // A bare list of columns is a JSON transform too.
  type: ['object', 'array'],
  items: reference('column'),
  maxItems: MAX_COLUMNS,
  definitions: {
    ...COLUMN_DEFINITIONS,
    format_details: nullable(FORMAT_DETAILS),
    derived_field: DERIVED_FIELD,
  },
};

export type TransformDocument = Accepted<typeof TRANSFORM>;
