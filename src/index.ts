// The library: the transform engine, with no catalog, storage or Kafka.
import type { StoredValue } from './columns/column-buffer.ts';
import { parseDocumentText } from './schema/document-text.ts';
import { valueOrThrow } from './schema/problems.ts';
import { parseTransform } from './schema/transform.ts';
import type { Problem } from './schema/types.ts';
import type { RejectCode } from './transform/reject-code.ts';
import { messagesOf } from './transform/messages.ts';
import { checkTransform, compilePlan, type Plan } from './transform/plan.ts';
import { storedRows } from './transform/stored-rows.ts';
import { Transformer } from './transform/transformer.ts';

export { PenstockError, type ErrorCode } from './errors.ts';
export type { Problem, RejectCode, StoredValue };

export interface RunOptions {
  /** For `from_variable` sources, and `{{name}}` in derived fields. */
  readonly variables?: Readonly<Record<string, string>>;
}

export interface RejectedRecord {
  /** Where the record starts in the input, from 1. */
  readonly line: number;
  readonly data: Uint8Array;
  readonly code: RejectCode;
  readonly reason: string;
}

export interface RunResult {
  /** Times are `Date`s, 64-bit integers are `bigint`s, and maps are `Map`s. */
  readonly rows: Record<string, StoredValue>[];
  readonly rejects: RejectedRecord[];
}

export interface CompiledTransform {
  /** Bytes are read as one message would be. A string is taken as text, never as compressed. */
  run(input: string | Uint8Array, options?: RunOptions): Promise<RunResult>;
  /** Frees what scripts and SQL hold. */
  close(): Promise<void>;
}

/**
 * Takes a transform document, or its JSON text. Fails with a `PenstockError` of the code
 * `invalid_document`, whose message lists every problem.
 */
export async function compileTransform(document: unknown): Promise<CompiledTransform> {
  const plan = await compilePlan(valueOrThrow(parseTransform(parsed(document))));
  return { run: (input, options) => run(plan, input, options), close: () => plan.close() };
}

/** Every error and warning in a transform document. */
export async function validateTransform(document: unknown): Promise<Problem[]> {
  const { value, problems } = parseTransform(parsed(document));
  return [...problems, ...(value === undefined ? [] : await checkTransform(value))];
}

function parsed(document: unknown): unknown {
  return typeof document === 'string' ? parseDocumentText(document) : document;
}

async function run(
  plan: Plan,
  input: string | Uint8Array,
  { variables = {} }: RunOptions = {},
): Promise<RunResult> {
  const transformer = new Transformer(plan);
  const { rejects } = await transformer.append(messagesOf([Buffer.from(input)]), {
    autoValues: { transform_type: plan.transform.format.type },
    variables,
    receivedMs: Date.now(),
    earliestMs: -Infinity,
    latestMs: Infinity,
    plain: typeof input === 'string',
  });
  return {
    rows: storedRows(plan, transformer.batch).map((row) => Object.fromEntries(row)),
    rejects: rejects.map(({ line, data, code, reason }) => ({ line, data, code, reason })),
  };
}
