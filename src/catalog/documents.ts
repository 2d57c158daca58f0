import { PenstockError } from '../errors.ts';
import { parseDictionary } from '../schema/dictionary.ts';
import { parseDocumentText } from '../schema/document-text.ts';
import { parseFunction } from '../schema/function.ts';
import { formatProblem } from '../schema/problems.ts';
import { parseSource } from '../schema/source.ts';
import { parseTable } from '../schema/table.ts';
import { parseTransform } from '../schema/transform.ts';
import type { Parsed } from '../schema/types.ts';
import { parseView } from '../schema/view.ts';
import type { Definition, DefinitionKind } from './definitions.ts';
import type { DefinitionRow } from './tables.ts';

const PARSERS = {
  project: (): Parsed<undefined> => ({ value: undefined, problems: [] }),
  table: parseTable,
  transform: parseTransform,
  view: parseView,
  source: parseSource,
  function: parseFunction,
  dictionary: parseDictionary,
} satisfies Record<DefinitionKind, (document: unknown) => Parsed<unknown>>;

export type ValueOf<K extends DefinitionKind> = K extends 'project'
  ? undefined
  : NonNullable<ReturnType<(typeof PARSERS)[K]>['value']>;

export function parseDocument(kind: DefinitionKind, document: unknown): Parsed<unknown> {
  return PARSERS[kind](document);
}

// Rows are replaced and never changed, so a definition is one object until its row is written.
const definitions = new WeakMap<DefinitionRow, Definition<unknown>>();

/** `K` is the row's kind. */
export function definitionOf<K extends DefinitionKind>(row: DefinitionRow): Definition<ValueOf<K>> {
  if (!definitions.has(row)) definitions.set(row, parseRow(row));
  return definitions.get(row) as Definition<ValueOf<K>>;
}

function parseRow(row: DefinitionRow): Definition<unknown> {
  const { uuid, kind, name, revision } = row;
  const document = parseDocumentText(row.document);
  const { value, problems } = parseDocument(kind, document);
  const error = problems.find(({ severity }) => severity === 'error');
  if (error !== undefined) {
    const message = `this release cannot read ${kind} ${name} (${uuid}) in the catalog`;
    throw new PenstockError('conflict', `${message}: ${formatProblem(error)}`, {
      hint: 'Use the release of Penstock that applied it.',
    });
  }
  const times = { createdMs: row.created_ms, modifiedMs: row.modified_ms };
  return { uuid, name, revision, ...times, document, value };
}
