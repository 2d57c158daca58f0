// A column, as transforms, views and dictionaries all write it.
import { AUTO_VALUES } from './auto-values.ts';
import {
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

export const MAX_COLUMNS = 10_000;

export const RESOLUTIONS = {
  s: 's',
  sec: 's',
  secs: 's',
  second: 's',
  seconds: 's',
  ms: 'ms',
  milli: 'ms',
  millis: 'ms',
  millisecond: 'ms',
  milliseconds: 'ms',
} as const;

const TYPES = [
  'string',
  'boolean',
  'bool',
  'int8',
  'int16',
  'int32',
  'int64',
  'uint8',
  'uint16',
  'uint32',
  'uint64',
  'double',
  'datetime',
  'datetime64',
  'epoch',
  'ip',
  'uuid',
  'json',
  'array',
  'map',
] as const;

export const NULL_VALUES = list(
  'Input that counts as null, such as "-".',
  textOrNumber('A value.'),
  { maxItems: 256 },
);

const SOURCE = object("Where the value comes from. Without it: the field of the column's name.", {
  from_input_field: text('A field of the record. "sql_transform" marks a column that SQL fills.'),
  from_input_fields: list(
    'Fields of the record. The first that is not null wins.',
    text('A name.'),
  ),
  from_input_index: whole('The place in a CSV line or a positional row, from 0.'),
  from_json_pointers: list(
    'Places in a nested record. The first that is not null wins.',
    text('An RFC 6901 pointer, such as "/client/ip".'),
  ),
  from_automatic_value: oneOf('A value that Penstock supplies.', AUTO_VALUES),
  from_variable: text('A variable of the source, of the request, or from --var.'),
});

const LIMITS = object('Bounds on a number, on a time, or on the length of a string or array.', {
  min: textOrNumber('The least value or length. A time is given in RFC 3339.'),
  max: textOrNumber('The greatest value or length. A time is given in RFC 3339.'),
  action: oneOf('What a value out of bounds causes. The default is reject.', ['reject', 'clamp']),
  pad: anything('What clamp repeats to lengthen a string or an array.'),
  past: anything('Not implemented. See cold_data_max_age_days of the table.'),
  future: anything('Not implemented. See max_future_days of the table.'),
});

const ATTRIBUTES = {
  type: oneOf('The type of the value.', TYPES),
  format: text(
    'For datetime, a Go layout or a regular expression with named groups; the default is ' +
      'RFC 3339. For epoch, the unit: s, cs, ms, us or ns.',
  ),
  resolution: keyOf('How finely a time is stored. The default is seconds.', RESOLUTIONS),
  primary: flag('The time that partitions the table. Exactly one column has it.'),
  index: flag('Whether files carry statistics and filters for the column.'),
  default: anything('Stored in place of null.'),
  null_values: NULL_VALUES,
  source: SOURCE,
  script: text('A JavaScript expression over `row` that gives the value.'),
  virtual: flag('The column is not in the input.'),
  suppress: flag('Scripts and SQL see the column, and it is not stored.'),
  ignore: flag('The same as suppress.'),
  catch_all: flag('Collects the fields that no other column reads.'),
  catch_rejects: flag('Collects the values that other columns refuse, and so keeps the row.'),
  limits: LIMITS,
  denullify: flag('Query results show the blank of the type in place of null.'),
  sql_expression: text('Makes a calculated column: ClickHouse SQL, run by queries, never stored.'),
  ...ignored('index_options'),
};

const PLACEMENT = {
  name: text('The name of the column.'),
  position: whole('The older form of source.from_input_index.'),
  treatment: oneOf('The older form of primary, index, ignore and virtual.', [
    'primary',
    'tag',
    'metric',
    'ignore',
    'virtual',
  ]),
  ...ignored('description'),
};

export type SourceDocument = Accepted<typeof SOURCE>;
export type LimitsDocument = Accepted<typeof LIMITS>;

/** Attributes stand in `datatype` or, in the older form, beside the name. */
export interface ColumnDocument extends Members<typeof ATTRIBUTES>, Members<typeof PLACEMENT> {
  readonly datatype?: ColumnDocument;
  readonly elements?: ColumnDocument[];
}

const COLUMN = reference<ColumnDocument>('column');

// One definition serves a column, its datatype and its elements, which halves the time to compile.
export const COLUMN_DEFINITIONS = {
  column: nullable(
    object('A column, its datatype, or an element of an array or map.', {
      ...PLACEMENT,
      datatype: COLUMN,
      ...ATTRIBUTES,
      elements: list("An array's element; or a map's key, then its value.", COLUMN),
    }),
  ),
};

export function columnList(description: string): Shape<ColumnDocument[]> {
  return list(description, COLUMN, { maxItems: MAX_COLUMNS });
}
