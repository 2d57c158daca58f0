import { DICTIONARY_SCHEMA } from './dictionary.ts';
import { FUNCTION_SCHEMA } from './function.ts';
import type { JsonSchema } from './json-schema.ts';
import { SOURCE_SCHEMA } from './source-schema.ts';
import { TABLE_SCHEMA } from './table-schema.ts';
import { TRANSFORM_SCHEMA } from './transform-schema.ts';
import { VIEW_SCHEMA } from './view.ts';

/** Draft 7. The files in schemas/ are written from these. */
export const DOCUMENT_SCHEMAS = {
  transform: TRANSFORM_SCHEMA,
  table: TABLE_SCHEMA,
  view: VIEW_SCHEMA,
  source: SOURCE_SCHEMA,
  function: FUNCTION_SCHEMA,
  dictionary: DICTIONARY_SCHEMA,
} satisfies Record<string, JsonSchema>;
