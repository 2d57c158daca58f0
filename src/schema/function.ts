import { parseWith } from './check.ts';
import { DOCUMENT_FIELDS, object, text } from './json-schema.ts';
import type { Parsed, SqlFunction } from './types.ts';

export const FUNCTION_SCHEMA = object(
  'A function that SQL in the project calls as <project>_<name>.',
  { ...DOCUMENT_FIELDS, sql: text('A ClickHouse lambda, such as "(x) -> x + 1".') },
  ['sql'],
);

export function parseFunction(document: unknown): Parsed<SqlFunction> {
  return parseWith(FUNCTION_SCHEMA, document, (root) => {
    const sql = root.need('sql')?.trim().replace(/;$/, '');
    if (sql === undefined) return undefined;
    if (sql.includes('->')) return { sql };
    return root.at('sql').error('Must be a lambda, such as "(x) -> x + 1".');
  });
}
