// Messages that carry their own transform: `{transform, data}`, and the older json-batch form
// `{namespace_id, settings: {schema}, data}`.
import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import type { Catalog } from '../catalog/catalog.ts';
import type { Table } from '../catalog/definitions.ts';
import { qualifiedName } from '../catalog/lookup.ts';
import { hasCode } from '../errors.ts';
import { parseDocumentText } from '../schema/document-text.ts';
import { DocumentError, hasErrors, valueOrThrow } from '../schema/problems.ts';
import { mergeColumns } from '../schema/table-rules.ts';
import { parseTransform } from '../schema/transform.ts';
import type { Transform } from '../schema/types.ts';
import { OPEN_BRACE, OPEN_BRACKET, QUOTE } from '../transform/ascii.ts';
import { BadInput } from '../transform/fault.ts';
import { MIB } from '../units.ts';
import { decodeString, sliceMembers } from './json-members.ts';

export interface Described {
  /** The same for messages whose `transform` is the same. */
  readonly key: string;
  /** Fitted to `data`: it declares compression or an encoding only if `data` still has them. */
  readonly transform: Transform;
  /** json-batch's `namespace_id`. */
  readonly namespace: string | undefined;
  /** An input for the transform. JSON is a slice of the message, so no digit can change. */
  readonly data: Buffer;
}

const MEMBERS = ['transform', 'settings', 'namespace_id', 'data'];
const BATCH_HEAD = Buffer.from('{"type":"json","settings":');
const BATCH_TAIL = Buffer.from('}');
const MAX_TRANSFORM_BYTES = MIB;
const MAX_PARSED_TRANSFORMS = 32;

/** A producer sends one transform over and over. By digest, the oldest first. */
const parsedTransforms = new Map<string, Transform>();
/** The keys whose columns a table is known to have. A table object lasts until the next change. */
const joinedKeys = new WeakMap<Table, Set<string>>();

/** Tells a self-described message from an event that happens to have fields of the same names. */
export function looksDescribed(message: Buffer): boolean {
  // Spares most ordinary bodies the scan.
  if (!message.includes('"output_columns"') && !message.includes('"namespace_id"')) return false;
  try {
    const { members } = sliceMembers(message, MEMBERS);
    const batch = members.has('namespace_id') && members.get('settings')?.includes('"schema"');
    const adHoc = members.get('transform')?.includes('"output_columns"');
    return members.has('data') && (batch === true || adHoc === true);
  } catch (error) {
    if (error instanceof BadInput) return false;
    throw error;
  }
}

/** Takes decompressed UTF-8. Fails with BadInput. */
export function readDescribed(message: Buffer): Described {
  const { members, rest } = sliceMembers(message, MEMBERS);
  if (rest < message.length) {
    throw new BadInput(
      'syntax',
      `a self-described message is one object, but byte ${rest} follows it`,
    );
  }
  const data = members.get('data');
  if (data === undefined) throw new BadInput('schema', 'a self-described message needs "data"');
  const { digest, transform } = parseOnce(documentOf(members));
  const fitted = data[0] === QUOTE ? fitString(transform, data) : fitJson(transform, data);
  return {
    key: `${digest}:${fitted.form}`,
    transform: fitted.transform,
    namespace: namespaceOf(members.get('namespace_id')),
    data: fitted.data,
  };
}

export function namesTable(namespace: string, table: Table): boolean {
  return namespace === qualifiedName(table) || namespace.toLowerCase() === table.uuid;
}

/** Fails with BadInput if the message's columns cannot join the table as it stands. */
export function checkColumns(table: Table, { key, transform }: Described): void {
  if (joinedKeys.get(table)?.has(key)) return;
  // It would put a producer's SQL into the queries of everyone who reads the table.
  const [calculated] = transform.calculatedColumns;
  if (calculated !== undefined) {
    const rule = 'which only a stored transform or the table may have';
    throw new BadInput('schema', `"${calculated.name}" is a calculated column, ${rule}`);
  }
  const { problems } = mergeColumns(table.columns, transform);
  if (hasErrors(problems)) {
    refuseTransform(new DocumentError(problems));
  }
}

/** Adds the message's columns to the table, before its rows are committed. A clash is BadInput. */
export async function joinColumns(
  catalog: Catalog,
  table: Table,
  described: Described,
): Promise<void> {
  const { key, transform } = described;
  const joined = joinedKeys.get(table) ?? new Set();
  if (joined.has(key)) return;
  checkColumns(table, described);
  await catalog.definitions.addColumns(table.uuid, transform).catch(refuseTransform);
  if (joined.size >= MAX_PARSED_TRANSFORMS) joined.clear();
  joinedKeys.set(table, joined.add(key));
}

function documentOf(members: ReadonlyMap<string, Buffer>): Buffer {
  const transform = members.get('transform');
  if (transform !== undefined) return transform;
  const settings = members.get('settings');
  if (settings !== undefined) return Buffer.concat([BATCH_HEAD, settings, BATCH_TAIL]);
  throw new BadInput('schema', 'a self-described message needs "transform" or "settings"');
}

function parseOnce(document: Buffer): { digest: string; transform: Transform } {
  if (document.length > MAX_TRANSFORM_BYTES) {
    const sizes = `${document.length} bytes, and the limit is ${MAX_TRANSFORM_BYTES}`;
    throw new BadInput('too_large', `the message's transform has ${sizes}`);
  }
  const digest = createHash('sha256').update(document).digest('hex');
  const transform = parsedTransforms.get(digest) ?? parseOrRefuse(document);
  parsedTransforms.set(digest, transform);
  if (parsedTransforms.size > MAX_PARSED_TRANSFORMS) {
    parsedTransforms.delete(parsedTransforms.keys().next().value!);
  }
  return { digest, transform };
}

function parseOrRefuse(document: Buffer): Transform {
  try {
    return valueOrThrow(parseTransform(parseDocumentText(document)));
  } catch (error) {
    refuseTransform(error);
  }
}

function refuseTransform(error: unknown): never {
  if (!hasCode(error, 'invalid_document')) throw error;
  throw new BadInput('schema', `the message's transform is refused: ${error.message}`, error);
}

interface Fitted {
  readonly form: 'json' | 'text' | 'base64';
  readonly transform: Transform;
  readonly data: Buffer;
}

/** One object, an array of objects or of positional rows, or the values of a single row. */
function fitJson(transform: Transform, data: Buffer): Fitted {
  if (data[0] !== OPEN_BRACE && data[0] !== OPEN_BRACKET) {
    const found = data.toString('utf8', 0, 40);
    throw new BadInput('schema', `"data" must be an object, an array or a string, and is ${found}`);
  }
  const format: Transform['format'] =
    transform.format.type === 'json' ? transform.format : { type: 'json', envelopes: [] };
  return {
    form: 'json',
    transform: { ...transform, format, compression: [], encoding: undefined },
    data,
  };
}

/** CSV or JSON as text; Parquet and compressed data as base64. */
function fitString(transform: Transform, quoted: Buffer): Fitted {
  const text = textOf(quoted, 'data');
  const parquet = transform.format.type === 'parquet';
  if (parquet || transform.compression.length > 0) {
    const data = Buffer.from(text, 'base64');
    if (data.toString('base64') === text) return { form: 'base64', transform, data };
    if (parquet) throw new BadInput('syntax', '"data" for a Parquet transform must be base64');
  }
  const plain = { ...transform, compression: [], encoding: undefined };
  return { form: 'text', transform: plain, data: Buffer.from(text) };
}

function namespaceOf(value: Buffer | undefined): string | undefined {
  if (value === undefined) return undefined;
  if (value[0] === QUOTE) return textOf(value, 'namespace_id');
  throw new BadInput('schema', `"namespace_id" must be a table's UUID or "project.table"`);
}

function textOf(quoted: Buffer, name: string): string {
  const text = decodeString(quoted);
  if (isUtf8(quoted) && text.isWellFormed()) return text;
  throw new BadInput('encoding', `"${name}" is not valid UTF-8`);
}
