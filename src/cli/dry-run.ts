// Runs a transform with no catalog: for `try` and `test`.
import { existsSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { originValues } from '../ingest/delivery.ts';
import { loadTransformFile } from '../schema/config-check.ts';
import { readDocument } from '../schema/document-text.ts';
import { DocumentError, inFile, valueOrThrow } from '../schema/problems.ts';
import { parseTable } from '../schema/table.ts';
import type { Problem, TableSettings } from '../schema/types.ts';
import type { InputContext, Outcome, Reject } from '../transform/input.ts';
import { messagesOf } from '../transform/messages.ts';
import { compilePlan, type Plan } from '../transform/plan.ts';
import { storedRows, type StoredRow } from '../transform/stored-rows.ts';
import { Transformer } from '../transform/transformer.ts';

const NIL_UUID = '00000000-0000-0000-0000-000000000000';

/** A compiled transform, with what its place in a config folder says about it. */
export interface Trial extends AsyncDisposable {
  readonly plan: Plan;
  readonly warnings: readonly Problem[];
  readonly table: TableSettings;
  readonly names: {
    readonly project?: string;
    readonly table?: string;
    readonly transform: string;
  };
}

export type TrialInput =
  | { readonly kind: 'file'; readonly path: string }
  | { readonly kind: 'stream'; readonly chunks: AsyncIterable<Buffer> }
  /** Text that is neither compressed nor encoded, whatever the transform says. */
  | { readonly kind: 'sample'; readonly text: string };

interface TrialStep {
  readonly rows: readonly StoredRow[];
  readonly rejects: readonly Reject[];
  readonly filteredRows: number;
}

/** What a run takes as given, in place of the defaults. */
interface TrialSetting {
  readonly variables?: InputContext['variables'];
  readonly autoValues?: InputContext['autoValues'];
  readonly nowMs?: number;
}

export async function openTrial(file: string): Promise<Trial> {
  const { transform, library, warnings } = await loadTransformFile(file);
  const tableDir = dirname(dirname(resolve(file)));
  const inFolder = basename(dirname(resolve(file))) === 'transforms';
  const tableFile = join(tableDir, 'table.json');
  const tableDocument = inFolder && existsSync(tableFile) ? await readDocument(tableFile) : {};
  const table = valueOrThrow(parseTable(tableDocument), tableFile);

  const plan = await compilePlan(transform, library).catch((error: unknown) => {
    throw error instanceof DocumentError ? new DocumentError(inFile(error.problems, file)) : error;
  });
  return {
    plan,
    table,
    warnings: inFile([...warnings, ...plan.warnings], file),
    names: {
      ...(inFolder && { project: basename(dirname(tableDir)), table: basename(tableDir) }),
      transform: basename(file, '.json'),
    },
    [Symbol.asyncDispose]: () => plan.close(),
  };
}

export async function* runTrial(
  trial: Trial,
  input: TrialInput,
  setting: TrialSetting = {},
): AsyncGenerator<TrialStep> {
  const transformer = new Transformer(trial.plan);
  for await (const outcome of outcomes(transformer, input, contextOf(trial, input, setting))) {
    yield { ...outcome, rows: storedRows(trial.plan, transformer.takeBatch()) };
  }
}

async function* outcomes(
  transformer: Transformer,
  input: TrialInput,
  context: InputContext,
): AsyncGenerator<Outcome> {
  if (input.kind === 'file') yield* transformer.file(input.path, context);
  else if (input.kind === 'stream') yield* transformer.stream(input.chunks, context);
  else yield await transformer.append(messagesOf([Buffer.from(input.text)]), context);
}

/** Auto values as `ingest` would give them after a first `apply`, with the nil UUID for ids. */
function contextOf(
  { plan, table, names }: Trial,
  input: TrialInput,
  { variables = {}, autoValues, nowMs = Date.now() }: TrialSetting,
): InputContext {
  const definitions = Object.entries(names).flatMap(([kind, name]): [string, string | number][] => [
    [`${kind}_name`, name],
    [`${kind}_uuid`, NIL_UUID],
    [`${kind}_revision`, 1],
  ]);

  return {
    autoValues: {
      ...Object.fromEntries(definitions),
      ...originValues({
        method: 'batch',
        filename: input.kind === 'file' ? resolve(input.path) : null,
      }),
      transform_type: plan.transform.format.type,
      intake_method: 'batch',
      index_pool: 'default',
      intake_pool: 'default',
      ...autoValues,
    },
    variables,
    receivedMs: nowMs,
    earliestMs: nowMs - table.maxAgeMs,
    latestMs: nowMs + table.maxFutureMs,
    plain: input.kind === 'sample',
  };
}
