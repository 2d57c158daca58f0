// Files hold a json column as text. Queries see ClickHouse's JSON type, which is read with dots.
import { quoteString } from '../clickhouse/sql-text.ts';
import { clickhouseType } from '../clickhouse/types.ts';
import { typeName, type ColumnType } from '../columns/column-type.ts';
import { mapScalars } from './nested-values.ts';

/** A string, a number, or a run of anything else. */
const PIECE = quoteString(String.raw`"(?:[^"\\]|\\.)*"|[-\d][-+.eE\d]*|[^-"\d]+`);

export function holdsJson(type: ColumnType): boolean {
  return typeName(type).includes('json');
}

/** Dots do not reach into a nullable element, so inside an array or a map a null is `{}`. */
export function parsedJson(value: string, type: ColumnType): string {
  if (!holdsJson(type)) return value;
  return mapScalars(value, type, (text, depth) =>
    depth === 0
      ? `CAST(${parsable(text)}, 'Nullable(JSON)')`
      : `CAST(ifNull(${parsable(text)}, '{}'), 'JSON')`,
  );
}

/** A number beyond 64 bits would fail every query of the column. It is shown as a string. */
function parsable(text: string): string {
  const tooLarge = `match(piece, '^[-0-9]') AND NOT isValidJSON(piece)`;
  const quoted = `piece -> if(${tooLarge}, concat('"', piece, '"'), piece)`;
  const mended = `arrayStringConcat(arrayMap(${quoted}, extractAll(ifNull(${text}, ''), ${PIECE})))`;
  return `if(isValidJSON(ifNull(${text}, '{}')), ${text}, ${mended})`;
}

/** The type that queries see. */
export function queryType(type: ColumnType, nullable = true): string {
  const inner = (part: ColumnType): string => queryType(part, part.kind !== 'json');
  if (type.kind === 'json') return nullable ? 'Nullable(JSON)' : 'JSON';
  if (type.kind === 'array') return `Array(${inner(type.element)})`;
  if (type.kind === 'map') return `Map(${clickhouseType(type.key, false)}, ${inner(type.value)})`;
  return clickhouseType(type, nullable);
}
