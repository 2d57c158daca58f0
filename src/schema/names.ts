import { quoted } from './problems.ts';
import type { DefinitionKind } from './types.ts';

const MAX_NAME_LENGTH = 64;
const MAX_COLUMN_NAME_LENGTH = 1024;

// SQL finds a table as project.`table#view`, so those names hold neither separator.
const IN_TABLE_PATH = { pattern: /^\w[\w-]*$/, allowed: 'letters, digits, "_" and "-"' };
const IN_SQL = { pattern: /^\w+$/, allowed: 'letters, digits and "_"' };
const LABEL = {
  pattern: /^\w([\w. -]*[\w-])?$/,
  allowed: 'letters, digits, "_", "-", "." and spaces',
};

const RULES = {
  project: IN_TABLE_PATH,
  table: IN_TABLE_PATH,
  view: IN_TABLE_PATH,
  transform: LABEL,
  source: LABEL,
  function: IN_SQL,
  dictionary: IN_SQL,
};

const ENGINE_DATABASES = ['system', 'information_schema'];

/** Why this cannot be the name of such a definition; undefined when it can. */
export function nameProblem(kind: DefinitionKind, name: string): string | undefined {
  const { pattern, allowed } = RULES[kind];
  const refusal = `${quoted(name)} cannot be the name of a ${kind}`;
  if (name.length > MAX_NAME_LENGTH)
    return `${refusal}: the limit is ${MAX_NAME_LENGTH} characters.`;
  if (!pattern.test(name))
    return `${refusal}: use ${allowed}, starting with a letter, digit or "_".`;
  if (kind === 'project' && ENGINE_DATABASES.includes(name.toLowerCase())) {
    return `${refusal}: SQL keeps it for itself.`;
  }
  return undefined;
}

export function columnNameProblem(name: string): string | undefined {
  if (name.length > MAX_COLUMN_NAME_LENGTH) {
    return `A column's name is at most ${MAX_COLUMN_NAME_LENGTH} characters.`;
  }
  if (/\p{Cc}/u.test(name) || !name.isWellFormed()) {
    return `The name ${quoted(name)} holds a control character or a broken one.`;
  }
  return undefined;
}
