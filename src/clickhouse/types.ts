import type { ArrayType, ColumnType, MapType } from '../columns/column-type.ts';

type ScalarType = Exclude<ColumnType, ArrayType | MapType>;

const SCALAR_TYPES = {
  int8: 'Int8',
  int16: 'Int16',
  int32: 'Int32',
  int64: 'Int64',
  uint8: 'UInt8',
  uint16: 'UInt16',
  uint32: 'UInt32',
  uint64: 'UInt64',
  double: 'Float64',
  string: 'String',
  binary: 'String',
  json: 'String',
  ip: 'IPv6',
  uuid: 'UUID',
} as const;

/**
 * The type that holds a column's values without loss, so `json` is its text. Scalars are Nullable
 * unless `nullable` is false; that does not reach the elements of arrays and the values of maps.
 */
export function clickhouseType(type: ColumnType, nullable = true): string {
  switch (type.kind) {
    case 'array':
      return `Array(${clickhouseType(type.element)})`;
    case 'map':
      return `Map(${clickhouseType(type.key, false)}, ${clickhouseType(type.value)})`;
    default:
      return nullable ? `Nullable(${scalarType(type)})` : scalarType(type);
  }
}

function scalarType(type: ScalarType): string {
  if (type.kind !== 'time') return SCALAR_TYPES[type.kind];
  return type.resolution === 'ms' ? 'DateTime64(3)' : 'DateTime';
}
