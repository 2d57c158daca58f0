// Every document is read in two passes. Its JSON Schema checks the shape, and what the schema
// refuses is taken out; a reader then checks the meaning of the rest. So one run lists everything.
import { createRequire } from 'node:module';
import type { Ajv, ErrorObject, ValidateFunction } from 'ajv';
import { Cursor, Findings, childPointer, missingMessage, splitPointer } from './cursor.ts';
import {
  MAX_DOCUMENT_NESTING,
  TOO_DEEP,
  isExactNumber,
  nestedDeeperThan,
} from './document-text.ts';
import type { JsonSchema, Shape } from './json-schema.ts';
import { didYouMean } from './nearest.ts';
import { counted, hasErrors, quoted } from './problems.ts';
import type { Parsed } from './types.ts';

interface CheckOptions {
  /** A secret may have been pasted anywhere, so no message shows a value. */
  readonly secretive?: boolean;
  /** An unknown key is an error, and not a warning. */
  readonly strict?: boolean;
  /** Values under these keys are data, and their numbers stay as they were written. */
  readonly dataKeys?: readonly string[];
}

const MAX_MISTAKES = 20_000;
const MISTAKES_SHOWN = 100;

export function parseWith<D, T>(
  schema: Shape<D>,
  document: unknown,
  read: (root: Cursor<D>) => T | undefined,
  options: CheckOptions = {},
): Parsed<T> {
  const findings = new Findings();
  const { problems } = findings;
  if (nestedDeeperThan(MAX_DOCUMENT_NESTING, document)) {
    findings.refuse('', TOO_DEEP);
    return { value: undefined, problems };
  }
  const copy = workingCopy(document, options.dataKeys ?? []);
  const validate = validatorOf(schema);
  validate(copy);
  const errors = validate.errors ?? [];
  // A self-described message is a stranger's document, and may hold millions of mistakes.
  const hopeless = errors.length > MAX_MISTAKES;
  for (const error of hopeless ? errors.slice(0, MISTAKES_SHOWN) : errors)
    record(error, copy, findings, options);
  if (hopeless)
    findings.refuse('', `There are ${counted(errors.length, 'mistake')}. The first are listed.`);
  const value = findings.wasRefused('') ? undefined : read(new Cursor(copy, '', findings));
  problems.sort((a, b) => comparePointers(a.pointer, b.pointer));
  return { value: hasErrors(problems) ? undefined : value, problems };
}

let ajv: Ajv | undefined;
const validators = new Map<JsonSchema, ValidateFunction>();

/** Loads and compiles on first use, and skips ajv's optimiser: start-up counts in every command. */
function validatorOf(schema: JsonSchema): ValidateFunction {
  if (ajv === undefined) {
    const library = createRequire(import.meta.url)('ajv') as typeof import('ajv');
    ajv = new library.Ajv({
      allErrors: true,
      verbose: true,
      strict: false,
      meta: false,
      validateSchema: false,
      inlineRefs: false,
      code: { optimize: false },
    });
  }
  if (!validators.has(schema)) validators.set(schema, ajv.compile(schema));
  return validators.get(schema)!;
}

/** An exact number becomes a plain one, or its digits where a double would change an integer. */
function workingCopy(value: unknown, dataKeys: readonly string[]): unknown {
  if (isExactNumber(value)) {
    const number = Number(value.rawJSON);
    const lossy = /^-?\d+$/.test(value.rawJSON) && !Number.isSafeInteger(number);
    return lossy || !Number.isFinite(number) ? value.rawJSON : number;
  }
  if (Array.isArray(value)) return value.map((item) => workingCopy(item, dataKeys));
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, member]) => [
      key,
      dataKeys.includes(key) ? member : workingCopy(member, dataKeys),
    ]),
  );
}

const SECRET_KEY = /pass|pasw|pwd|cred|secret|token|jaas|key|user.?info|auth/i;

function record(
  error: ErrorObject,
  copy: unknown,
  findings: Findings,
  options: CheckOptions,
): void {
  const pointer = error.instancePath;
  if (error.keyword === 'required') {
    findings.add('error', pointer, missingMessage(String(error.params.missingProperty)));
  } else if (error.keyword === 'additionalProperties') {
    recordUnknownKey(error, findings, options);
  } else if (!findings.wasRefused(pointer)) {
    const holder = remove(copy, pointer);
    const unset = error.data === '' && holder !== undefined && !Array.isArray(holder);
    if (!unset) findings.refuse(pointer, describe(error, options));
  }
}

function recordUnknownKey(error: ErrorObject, findings: Findings, options: CheckOptions): void {
  const key = String(error.params.additionalProperty);
  const pointer = childPointer(error.instancePath, key);
  const hint = didYouMean(key, Object.keys((error.parentSchema as JsonSchema).properties ?? {}));
  // A document is stored as it was written, so ignoring such a key would store its secret.
  if (options.secretive && SECRET_KEY.test(key)) {
    findings.add('error', pointer, `Unknown key ${quoted(key)} may hold a secret.${hint}`);
  } else if (options.strict) {
    findings.add('error', pointer, `Unknown key ${quoted(key)}.${hint}`);
  } else {
    findings.add('warning', pointer, `Unknown key ${quoted(key)} is ignored.${hint}`);
  }
}

/** Returns the object or array that held the value. */
function remove(document: unknown, pointer: string): unknown {
  const keys = splitPointer(pointer);
  const last = keys.pop();
  if (last === undefined) return undefined;
  let holder = document as Record<string, unknown> | undefined;
  for (const key of keys) holder = holder?.[key] as typeof holder;
  if (holder !== undefined) holder[last] = undefined;
  return holder;
}

const TYPE_WORDS: Readonly<Record<string, string>> = {
  string: 'text',
  number: 'a number',
  integer: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'an object',
};

function describe(error: ErrorObject, { secretive }: CheckOptions): string {
  const schema = error.parentSchema as JsonSchema;
  // VS Code shows the same text.
  if (typeof schema.errorMessage === 'string') return schema.errorMessage;
  const found = secretive ? '' : `, not ${quoted(error.data)}`;
  switch (error.keyword) {
    case 'type': {
      const words = [schema.type!].flat().flatMap((type) => TYPE_WORDS[type] ?? []);
      return `Must be ${words.join(' or ')}${found}.`;
    }
    case 'enum': {
      const names = schema.enum!.filter(Boolean).map(String);
      const hint = typeof error.data === 'string' ? didYouMean(error.data, names) : '';
      if (hint !== '') return `${secretive ? 'This' : quoted(error.data)} is not known.${hint}`;
      return `Must be one of ${names.join(', ')}${found}.`;
    }
    case 'minimum':
      return `Must be at least ${String(schema.minimum)}${found}.`;
    case 'maximum':
      return `Must be at most ${String(schema.maximum)}${found}.`;
    case 'maxItems':
      return `Has ${(error.data as unknown[]).length} entries, and the limit is ${String(schema.maxItems)}.`;
    case 'maxLength':
      return `Is longer than the limit of ${String(schema.maxLength)} characters.`;
    default:
      return `The value ${error.message}.`;
  }
}

/** Puts column 9 before column 10. */
function comparePointers(a: string, b: string): number {
  const [left, right] = [a, b].map((text) => text.replace(/\d+/g, (n) => n.padStart(8, '0')));
  return left! < right! ? -1 : Number(left! > right!);
}
