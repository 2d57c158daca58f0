import { quoteName } from '../clickhouse/sql-text.ts';
import type { ColumnType } from '../columns/column-type.ts';

/**
 * SQL that applies `change` to a scalar, or to each scalar inside arrays and the values of maps.
 * `change` is told how deep that is, and gives the same SQL back to leave it alone.
 */
export function mapScalars(
  value: string,
  type: ColumnType | undefined,
  change: (scalar: string, depth: number) => string,
  depth = 0,
): string {
  if (type?.kind !== 'array' && type?.kind !== 'map') return change(value, depth);
  const item = quoteName(`item#${depth}`);
  const changed = mapScalars(
    item,
    type.kind === 'array' ? type.element : type.value,
    change,
    depth + 1,
  );
  if (changed === item) return value;
  if (type.kind === 'array') return `arrayMap(${item} -> ${changed}, ${value})`;
  return `mapFromArrays(mapKeys(${value}), arrayMap(${item} -> ${changed}, mapValues(${value})))`;
}
