import type { FastifyRequest } from 'fastify';
import type { Definition } from '../../catalog/definitions.ts';
import { parseDocumentText } from '../../schema/document-text.ts';
import { narrowed, readBody } from '../body.ts';
import type { Lease } from '../budget.ts';
import type { Context } from '../context.ts';
import { HttpError } from '../errors.ts';

export type Fields = Readonly<Record<string, unknown>>;

/** What an answer adds to a document. They are dropped from a request, so it can be sent back. */
const SERVER_FIELDS = ['uuid', 'name', 'url', 'revision', 'created', 'modified', 'warnings'];
const PARENT_FIELDS = ['org', 'project', 'table'];

/** Numbers keep their digits, as `JSON.rawJSON`. */
export async function readFields(
  request: FastifyRequest,
  context: Context,
  lease: Lease,
  maxBytes: number,
): Promise<Fields> {
  const body = await readBody(request, lease, narrowed(context.bodyLimits, maxBytes));
  const document = parseDocumentText(body);
  if (!isFields(document)) throw new HttpError(400, 'the body must be a JSON object');
  return document;
}

export function shown(definition: Definition<unknown>, fields: Fields, url: string): Fields {
  const { uuid, name, revision, createdMs, modifiedMs } = definition;
  return {
    uuid,
    name,
    ...fields,
    url,
    revision,
    created: new Date(createdMs).toISOString(),
    modified: new Date(modifiedMs).toISOString(),
  };
}

/** What is stored of a request's body, and shown of a stored document. */
export function documentOf(fields: Fields): Fields {
  // A transform may be a bare array of columns.
  if (Array.isArray(fields)) return { type: 'json', settings: { output_columns: fields } };
  const isOwn = (key: string): boolean =>
    !SERVER_FIELDS.includes(key) && !PARENT_FIELDS.includes(key);
  return Object.fromEntries(Object.entries(fields).filter(([key]) => isOwn(key)));
}

export function nameOf(fields: Fields, current?: string): string {
  const name = fields.name ?? current;
  if (typeof name !== 'string') throw new HttpError(400, '"name" must be given, as a string');
  return name;
}

/** Objects merge, and all else replaces. Null is kept, since it turns some settings off. */
export function patched(document: Fields, patch: Fields): Fields {
  const merged = new Map(Object.entries(document));
  for (const [key, value] of Object.entries(patch)) {
    const earlier = merged.get(key);
    merged.set(key, isFields(earlier) && isFields(value) ? patched(earlier, value) : value);
  }
  return Object.fromEntries(merged);
}

function isFields(value: unknown): value is Fields {
  // Of what JSON text yields, only raw numbers have no prototype.
  return value instanceof Object && !Array.isArray(value);
}
