type NarrowIntegerKind = 'int8' | 'int16' | 'int32' | 'uint8' | 'uint16' | 'uint32';
type WideIntegerKind = 'int64' | 'uint64';
export type IntegerKind = NarrowIntegerKind | WideIntegerKind;
export type Resolution = 's' | 'ms';

/** Held in a `NumberColumn`. A time is epoch milliseconds at either resolution. */
export type NumberType =
  | { readonly kind: NarrowIntegerKind | 'double' }
  | { readonly kind: 'time'; readonly resolution: Resolution };

/** Held in an `Int64Column`. */
export interface Int64Type {
  readonly kind: WideIntegerKind;
}

/** Held in a `BytesColumn`: UTF-8 text, any bytes, or 16 bytes in network order (ip, uuid). */
export interface BytesType {
  readonly kind: 'string' | 'json' | 'binary' | 'ip' | 'uuid';
}

export interface ArrayType {
  readonly kind: 'array';
  readonly element: ColumnType;
}

export interface MapType {
  readonly kind: 'map';
  readonly key: ColumnType;
  readonly value: ColumnType;
}

/**
 * How values are stored, whatever form they arrived in. Scalars may be null, except map keys.
 * ClickHouse has no null array or map, so one that is null in a buffer is stored empty.
 */
export type ColumnType = NumberType | Int64Type | BytesType | ArrayType | MapType;

/** A column of a table or a file. */
export interface Field {
  readonly name: string;
  readonly type: ColumnType;
}

/** In epoch milliseconds: the times that ClickHouse's types of each resolution can hold. */
export const STORABLE_TIMES: Readonly<Record<Resolution, { from: number; until: number }>> = {
  s: { from: 0, until: 2 ** 32 * 1000 },
  ms: { from: Date.UTC(1925, 0), until: Date.UTC(2284, 0) },
};

/** The least and the greatest value. */
export function integerRange(kind: IntegerKind): [bigint, bigint] {
  const bits = BigInt(kind.replace(/\D+/, ''));
  const least = kind.startsWith('u') ? 0n : -(1n << (bits - 1n));
  return [least, least + (1n << bits) - 1n];
}

/** The type as messages show it. Two types are the same exactly when their names are. */
export function typeName(type: ColumnType): string {
  switch (type.kind) {
    case 'time':
      return `time(${type.resolution})`;
    case 'array':
      return `array(${typeName(type.element)})`;
    case 'map':
      return `map(${typeName(type.key)}, ${typeName(type.value)})`;
    default:
      return type.kind;
  }
}
