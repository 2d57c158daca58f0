import type { FastifySchema } from 'fastify';
import type { DefinitionKind } from '../../catalog/definitions.ts';
import { DOCUMENT_SCHEMAS } from '../../schema/published.ts';
import {
  PROBLEMS,
  TIME,
  UUID,
  described,
  integer,
  list,
  object,
  refusals,
  text,
} from '../schemas.ts';
import type { Schema } from '../schemas.ts';

type Operation = 'list' | 'create' | 'read' | 'replace' | 'patch' | 'remove';

export const NOT_FOUND = refusals({ 404: 'A UUID in the path names nothing.' });
const REFUSED = {
  ...NOT_FOUND,
  ...refusals({ 400: 'The change is refused, and nothing is changed.' }),
};

const NAMED = object({ name: text() }, ['name']);
const SERVER_FIELDS = object({
  uuid: UUID,
  name: text(),
  url: text(),
  revision: integer(),
  created: TIME,
  modified: TIME,
  warnings: described('In the answer to a change.', PROBLEMS),
});

/** The documents' own JSON Schemas, cut up into the named pieces that OpenAPI wants. */
export function documentComponents(): Schema[] {
  const documents: Record<string, Schema> = {
    project: object({ name: text(), description: text() }),
    ...DOCUMENT_SCHEMAS,
  };
  const pieces = Object.entries(documents).flatMap(([kind, { definitions = {}, ...document }]) => [
    [kind, document] as const,
    ...Object.entries(definitions as Record<string, Schema>),
  ]);
  return [...new Map(pieces)].map(([$id, schema]) => {
    const json = JSON.stringify({ ...schema, $id }).replaceAll(/"#\/definitions\/(\w+)"/g, '"$1#"');
    return JSON.parse(json) as Schema;
  });
}

export function definitionSchemas(kind: DefinitionKind): Record<Operation, FastifySchema> {
  const tags = ['config'];
  const document = { $ref: `${kind}#` };
  const stored = described(`The ${kind}.`, { allOf: [document, SERVER_FIELDS] });
  const found = { ...NOT_FOUND, 200: stored };
  const changed = { ...REFUSED, 200: stored };
  return {
    list: {
      tags,
      summary: `List each ${kind}`,
      response: { ...NOT_FOUND, 200: described('All of them.', list(stored)) },
    },
    create: {
      tags,
      summary: `Create a ${kind}`,
      body: { allOf: [document, NAMED] },
      response: { ...REFUSED, 201: stored },
    },
    read: { tags, summary: `Read a ${kind}`, response: found },
    replace: { tags, summary: `Replace or rename a ${kind}`, body: document, response: changed },
    patch: {
      tags,
      summary: `Change part of a ${kind}`,
      body: described('Objects are merged into the document; all else replaces.', object({})),
      response: changed,
    },
    remove: {
      tags,
      summary: `Delete a ${kind}, with all that it holds`,
      response: { ...REFUSED, 204: described('Deleted.', { type: 'null' }) },
    },
  };
}
