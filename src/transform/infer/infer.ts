// Proposes a transform from a sample, and proves it by running it on that sample.
import { open } from 'node:fs/promises';
import type { ColumnDocument } from '../../schema/column-schema.ts';
import { valueOrThrow } from '../../schema/problems.ts';
import type { TransformSettingsDocument } from '../../schema/transform-schema.ts';
import { parseTransform } from '../../schema/transform.ts';
import { DAY_MS } from '../../units.ts';
import { ChunkReader } from '../compression/chunk-reader.ts';
import { decompress, decompressStream } from '../compression/decompress.ts';
import { HEAD_BYTES } from '../compression/sniff.ts';
import { BadInput } from '../fault.ts';
import { headOf } from '../files.ts';
import type { Reject, SchemaLookup } from '../input.ts';
import { MAX_EXPANDED_BYTES } from '../limits.ts';
import { compilePlan } from '../plan.ts';
import { gather, startsAsParquet } from '../records.ts';
import { toUtf8, toUtf8Stream } from '../text/decode.ts';
import { Transformer } from '../transformer.ts';
import { proposeColumns } from './proposal.ts';
import { surveyParquet, surveyRegistry, surveyText, type Survey } from './survey.ts';

export interface InferOptions {
  /** How much is read, after decompression. */
  readonly sampleBytes: number;
  /** Whether CSV starts with a header. Undefined leaves it to be guessed. */
  readonly header?: boolean;
}

export interface ProposedTransform {
  readonly type: Survey['type'];
  readonly settings: TransformSettingsDocument & { readonly output_columns: ColumnDocument[] };
}

export interface Inference {
  readonly document: ProposedTransform;
  /** What was ambiguous, and what was chosen. */
  readonly notes: readonly string[];
  /** What the transform made of the sample. A reject is input that no transform could read. */
  readonly rows: number;
  readonly rejects: readonly Pick<Reject, 'message' | 'line' | 'reason'>[];
}

/** Compression and UTF-16 go undeclared: ingest knows them by their first bytes, as this does. */
export async function inferFromFile(path: string, options: InferOptions): Promise<Inference> {
  await using file = await open(path);
  const head = await headOf(file);
  if (head && startsAsParquet(head)) {
    return conclude(await surveyParquet([path], options.sampleBytes));
  }
  return await inferFromStream(file.createReadStream({ autoClose: false }), options);
}

export async function inferFromStream(
  chunks: AsyncIterable<Buffer>,
  { sampleBytes, header }: InferOptions,
): Promise<Inference> {
  const content = new ChunkReader(decompressStream(chunks, []));
  try {
    if (startsAsParquet(await content.peek(HEAD_BYTES))) {
      return await conclude(await surveyParquet([await gather(content.stream())], sampleBytes));
    }
    const text = await new ChunkReader(toUtf8Stream(content.stream())).peek(sampleBytes + 1);
    return await conclude(
      surveyText([text.subarray(0, sampleBytes)], text.length <= sampleBytes, header),
    );
  } finally {
    await content.close();
  }
}

/** With `schemas`, the messages are in Confluent's framing. */
export async function inferFromMessages(
  messages: readonly Buffer[],
  { sampleBytes, header }: InferOptions,
  schemas?: SchemaLookup,
): Promise<Inference> {
  if (schemas !== undefined) return conclude(await surveyRegistry(messages, schemas));
  const contents: Buffer[] = [];
  const faults: BadInput[] = [];
  let size = 0;
  for (const message of messages) {
    if (size > sampleBytes) break;
    try {
      const content = await decompress(message, [], MAX_EXPANDED_BYTES);
      contents.push(startsAsParquet(content) ? content : toUtf8(content));
      size += content.length;
    } catch (error) {
      if (!(error instanceof BadInput)) throw error;
      faults.push(error);
    }
  }
  if (faults.length > contents.length) throw faults[0]!;
  const survey = contents.every(startsAsParquet)
    ? await surveyParquet(contents, sampleBytes)
    : surveyText(contents, true, header);
  const skipped = faults
    .slice(0, 1)
    .map(({ message }) => `left out ${faults.length} of the messages: ${message}`);
  return conclude({ ...survey, notes: [...skipped, ...survey.notes] });
}

async function conclude(survey: Survey): Promise<Inference> {
  if (survey.records === 0 || survey.columns.length === 0) {
    const cause = survey.whole
      ? 'the input has no record with a field in it'
      : 'its first record is larger than the sample';
    throw new BadInput('syntax', `there is nothing to infer from: ${cause}`);
  }
  const { columns, notes } = proposeColumns(survey.columns, survey.records);
  const settings = { is_default: true, ...survey.settings, output_columns: columns };
  const document = { type: survey.type, settings };
  const partial = survey.whole
    ? []
    : ['only the start of the input was read, so later fields may be missing'];
  return {
    document,
    notes: [...partial, ...survey.notes, ...notes],
    ...(await rehearse(document, survey)),
  };
}

async function rehearse(
  document: ProposedTransform,
  survey: Survey,
): Promise<Pick<Inference, 'rows' | 'rejects'>> {
  const plan = await compilePlan(valueOrThrow(parseTransform(document), 'the proposal'));
  const transformer = new Transformer(plan);
  const receivedMs = Date.now();
  const context = {
    autoValues: {},
    variables: {},
    receivedMs,
    earliestMs: -Infinity,
    latestMs: receivedMs + DAY_MS,
  };
  const rejects: Inference['rejects'][number][] = [];
  let rows = 0;
  try {
    for await (const outcome of survey.replay(transformer, context)) {
      transformer.takeBatch();
      rows += outcome.rows;
      for (const { message, line, reason } of outcome.rejects)
        rejects.push({ message, line, reason });
    }
  } finally {
    await plan.close();
  }
  return { rows, rejects };
}
