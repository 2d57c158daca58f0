// One description of a table, from which Penstock's transform and the peers' schemas are made.
export type Type = 'time' | 'string' | 'uint8' | 'uint16' | 'uint32' | 'uint64' | 'double';

export interface Column {
  readonly name: string;
  readonly type: Type;
  /** The object in which a JSON record holds it. */
  readonly inside?: string;
}

export const TYPES = {
  time: { clickhouse: "DateTime64(3, 'UTC')", duckdb: 'TIMESTAMP', avro: 'string' },
  string: { clickhouse: 'String', duckdb: 'VARCHAR', avro: 'string' },
  uint8: { clickhouse: 'UInt8', duckdb: 'UTINYINT', avro: 'int' },
  uint16: { clickhouse: 'UInt16', duckdb: 'USMALLINT', avro: 'int' },
  uint32: { clickhouse: 'UInt32', duckdb: 'UINTEGER', avro: 'long' },
  uint64: { clickhouse: 'UInt64', duckdb: 'UBIGINT', avro: 'long' },
  double: { clickhouse: 'Float64', duckdb: 'DOUBLE', avro: 'double' },
} as const;

export function outputColumn({ name, type, inside }: Column, csvIndex?: number): object {
  const time = { type: 'datetime', format: '2006-01-02T15:04:05.000Z', resolution: 'ms' };
  const jsonSource = inside && { from_json_pointers: [`/${inside}/${name}`] };
  const source = csvIndex === undefined ? jsonSource : { from_input_index: csvIndex };
  return {
    name,
    datatype: { ...(type === 'time' ? { ...time, primary: true } : { type }), source },
  };
}

/** The fields at the top of a record, each with its type in some schema language. */
export function topFields<T>(
  columns: readonly Column[],
  scalar: (column: Column) => T,
  object: (fields: [string, T][], name: string) => T,
): [string, T][] {
  const groups = Map.groupBy(columns, ({ name, inside }) => inside ?? name);
  return [...groups].map(([name, group]) => {
    const fields = group.map((column): [string, T] => [column.name, scalar(column)]);
    return group[0]!.inside === undefined ? fields[0]! : [name, object(fields, name)];
  });
}

export function declared(fields: readonly [string, string][]): string {
  return fields.map(([name, type]) => `${name} ${type}`).join(', ');
}

export function selectList(columns: readonly Column[]): string {
  return columns.map(({ name, inside }) => (inside ? `${inside}.${name} AS ${name}` : name)).join();
}
