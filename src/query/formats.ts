import { PenstockError } from '../errors.ts';

export const DEFAULT_FORMAT = 'CSV';

/** The first that matches holds. */
const CONTENT_TYPES: readonly (readonly [RegExp, string])[] = [
  [/^JSON\w*(?:(?<!Object)EachRow\w*|Lines|L)$|^NDJSON$/i, 'application/x-ndjson'],
  [/^JSON/i, 'application/json'],
  [/^CSV/i, 'text/csv; charset=utf-8'],
  [/^(?:TSV|TabSeparated)/i, 'text/tab-separated-values; charset=utf-8'],
  [/^XML$/i, 'application/xml'],
  [/^Parquet$/i, 'application/vnd.apache.parquet'],
  [
    /^(?:Pretty|Vertical|Values|Markdown|MD|TSKV|LineAsString|CustomSeparated|SQLInsert|Prometheus)/i,
    'text/plain; charset=utf-8',
  ],
];

export function contentTypeOf(format: string): string {
  if (!/^\w{1,64}$/.test(format)) {
    throw new PenstockError('usage', `${JSON.stringify(format)} is not the name of a format`, {
      hint: 'Give a ClickHouse output format, such as CSVWithNames, JSONEachRow or Parquet.',
    });
  }
  return CONTENT_TYPES.find(([names]) => names.test(format))?.[1] ?? 'application/octet-stream';
}
