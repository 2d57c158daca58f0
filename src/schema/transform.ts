import { messageOf } from '../errors.ts';
import { parseWith } from './check.ts';
import type { ColumnDocument } from './column-schema.ts';
import { readColumns } from './columns.ts';
import { parseCompression } from './compression.ts';
import type { Cursor } from './cursor.ts';
import { readNulls } from './datatype.ts';
import { readDerivedFields } from './derived-fields.ts';
import { readEncoding, readFormat, readSample } from './input-format.ts';
import {
  TRANSFORM_SCHEMA,
  type TransformDocument,
  type TransformSettingsDocument as Settings,
} from './transform-schema.ts';
import type { Compression, Parsed, Transform } from './types.ts';

type Root = Cursor<TransformDocument>;

const NOT_APPLIED = ['shadow_table', 'data_mirroring_target'] as const;

export function parseTransform(document: unknown): Parsed<Transform> {
  const dataKeys = ['default', 'pad', 'sample_data', 'data'];
  return parseWith(TRANSFORM_SCHEMA, document, readTransform, { dataKeys });
}

function readTransform(root: Root): Transform | undefined {
  const details = setting(root, 'format_details');
  const format = readFormat(root.at('type').value ?? 'json', details);
  const sql = setting(root, 'sql_transform').value?.trim() || undefined;
  const derivedFields = readDerivedFields(
    setting(root, 'derived_fields').or(setting(root, 'ms.derived.fields')),
  );
  reportUnimplemented(root);
  const transform = {
    isDefault: setting(root, 'is_default').value ?? false,
    format,
    compression: readCompression(setting(root, 'compression')),
    encoding: readEncoding(setting(root, 'encoding').or(details.at('encoding'))),
    derivedFields,
    sql,
    sample: readSample(setting(root, 'sample_data'), format),
  };
  const list = Array.isArray(root.raw)
    ? root.as<ColumnDocument[] | undefined>()
    : setting(root, 'output_columns').or(setting(root, 'schema'));
  if (!list.written) return root.error('The transform has no settings.output_columns.');
  const columns = readColumns(list, {
    csv: format.type === 'csv',
    hasSql: sql !== undefined,
    nullValues: readNulls(setting(root, 'null_values')),
    derivedFields,
  });
  return { ...transform, ...columns };
}

/** A setting, inside `settings` or beside it. */
function setting<K extends keyof Settings>(root: Root, key: K): Cursor<Settings[K]> {
  const inside = root.at('settings').as<Settings>();
  return inside.at(key).or(root.as<Settings>().at(key));
}

function readCompression(compression: Cursor<string | undefined>): Compression[] {
  try {
    return parseCompression(compression.value ?? '');
  } catch (error) {
    compression.error(messageOf(error));
    return [];
  }
}

function reportUnimplemented(root: Root): void {
  const wurfl = setting(root, 'wurfl');
  if (wurfl.inUse) wurfl.error('WURFL device detection is not implemented. Remove this setting.');
  for (const key of NOT_APPLIED) {
    const unused = setting(root, key);
    if (unused.inUse) unused.warn(`${key} is not implemented, and has no effect.`);
  }
}
