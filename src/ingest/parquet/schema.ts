import type { Column, NestedColumn } from '../../columns/column.ts';
import type { SchemaElement } from './structures.ts';

type ScalarColumn = Exclude<Column, NestedColumn>;

export interface FileColumn {
  readonly name: string;
  readonly column: Column;
  /** Gives the column minimums, maximums and a page index. */
  readonly index: boolean;
}

/** A column of scalars, which is what Parquet stores: arrays and maps are levels on their leaves. */
export interface Leaf {
  readonly path: string[];
  readonly element: SchemaElement;
  readonly column: ScalarColumn;
  /** The arrays and maps round it, outermost first. */
  readonly parents: readonly NestedColumn[];
  readonly index: boolean;
}

export interface Schema {
  readonly elements: SchemaElement[];
  readonly leaves: Leaf[];
}

const SCALARS: Record<ScalarColumn['type']['kind'], Omit<SchemaElement, 'name'>> = {
  int8: { type: 'INT32', converted_type: 'INT_8' },
  int16: { type: 'INT32', converted_type: 'INT_16' },
  int32: { type: 'INT32' },
  int64: { type: 'INT64' },
  uint8: { type: 'INT32', converted_type: 'UINT_8' },
  uint16: { type: 'INT32', converted_type: 'UINT_16' },
  uint32: { type: 'INT32', converted_type: 'UINT_32' },
  uint64: { type: 'INT64', converted_type: 'UINT_64' },
  double: { type: 'DOUBLE' },
  time: {
    type: 'INT64',
    converted_type: 'TIMESTAMP_MILLIS',
    logical_type: { type: 'TIMESTAMP', isAdjustedToUTC: true, unit: 'MILLIS' },
  },
  string: { type: 'BYTE_ARRAY', converted_type: 'UTF8', logical_type: { type: 'STRING' } },
  json: { type: 'BYTE_ARRAY', converted_type: 'JSON', logical_type: { type: 'JSON' } },
  binary: { type: 'BYTE_ARRAY' },
  ip: { type: 'FIXED_LEN_BYTE_ARRAY', type_length: 16 },
  uuid: { type: 'FIXED_LEN_BYTE_ARRAY', type_length: 16, logical_type: { type: 'UUID' } },
};

type Place = Pick<Leaf, 'path' | 'parents' | 'index'>;

export function schemaOf(columns: readonly FileColumn[]): Schema {
  const schema: Schema = {
    elements: [{ name: 'schema', num_children: columns.length }],
    leaves: [],
  };
  for (const { name, column, index } of columns) {
    addColumn(schema, column, { path: [name], parents: [], index }, 'OPTIONAL');
  }
  return schema;
}

function addColumn(
  schema: Schema,
  column: Column,
  place: Place,
  repetition: 'OPTIONAL' | 'REQUIRED',
): void {
  if (column.layout === 'nested') return addNested(schema, column, place);
  const name = place.path.at(-1)!;
  const element = { name, repetition_type: repetition, ...SCALARS[column.type.kind] };
  schema.elements.push(element);
  // ClickHouse orders UUIDs by their second half, so it would skip the wrong pages by true bounds.
  const index = place.index && column.type.kind !== 'uuid';
  schema.leaves.push({ ...place, index, element, column });
}

/** The standard three levels. The outer one is required, because a null is stored as empty. */
function addNested(schema: Schema, column: NestedColumn, place: Place): void {
  const { keys, values } = column;
  const [type, group] =
    keys === undefined ? (['LIST', 'list'] as const) : (['MAP', 'key_value'] as const);
  const inside = (name: string): Place => ({
    path: [...place.path, group, name],
    parents: [...place.parents, column],
    index: place.index,
  });
  schema.elements.push(
    {
      name: place.path.at(-1)!,
      repetition_type: 'REQUIRED',
      num_children: 1,
      converted_type: type,
      logical_type: { type },
    },
    { name: group, repetition_type: 'REPEATED', num_children: keys === undefined ? 1 : 2 },
  );
  if (keys !== undefined) addColumn(schema, keys, inside('key'), 'REQUIRED');
  addColumn(schema, values, inside(keys === undefined ? 'element' : 'value'), 'OPTIONAL');
}
