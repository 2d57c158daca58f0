// Finds the format of a sample, and guesses its columns.
import { isUtf8 } from 'node:buffer';
import { Readable } from 'node:stream';
import { Bytes } from '../../columns/bytes.ts';
import type { TransformSettingsDocument } from '../../schema/transform-schema.ts';
import { describeBytes } from '../compression/sniff.ts';
import { BadInput } from '../fault.ts';
import type { InputContext, Outcome, SchemaLookup } from '../input.ts';
import { JsonReader } from '../json/reader.ts';
import { messagesOf } from '../messages.ts';
import { parquetRecords } from '../records.ts';
import { RegistryDecoder } from '../registry/decoder.ts';
import { toUtf8 } from '../text/decode.ts';
import type { Transformer } from '../transformer.ts';
import type { Value } from '../value.ts';
import { Collector } from './collector.ts';
import { guessCsv } from './csv-columns.ts';
import type { GuessedColumn } from './guess.ts';
import { guessRecordColumns } from './record-columns.ts';

export interface Survey {
  readonly type: 'json' | 'csv' | 'parquet';
  readonly settings: TransformSettingsDocument;
  readonly columns: readonly GuessedColumn[];
  readonly records: number;
  /** False when the input goes on beyond the sample. */
  readonly whole: boolean;
  readonly notes: readonly string[];
  /** Runs the sample through a transform. */
  replay(transformer: Transformer, context: InputContext): AsyncIterable<Outcome>;
}

const LEGACY_ENCODING = 'windows-1252';
const HEAD_BYTES = 64 * 1024;
/** A decoded record has no size in bytes, so it is counted as this many. */
const BYTES_PER_RECORD = 256;

/** Each text is one input, decompressed and with no byte-order mark. */
export function surveyText(inputs: readonly Buffer[], whole: boolean, header?: boolean): Survey {
  const head = inputs[0]!.subarray(0, HEAD_BYTES);
  if (inputs.every((text) => text.subarray(0, HEAD_BYTES).includes(0))) {
    throw new BadInput(
      'syntax',
      `the input is not JSON, CSV or Parquet: it looks like ${describeBytes(head)}`,
    );
  }
  const legacy = isLegacyText(inputs);
  const texts = legacy ? inputs.map((text) => toUtf8(text, LEGACY_ENCODING)) : inputs;
  const survey = surveyJson(texts, whole) ?? surveyCsv(texts, whole, header);
  if (!legacy) return survey;
  const note = `the text is not UTF-8: guessed ${LEGACY_ENCODING}, so check its accented letters`;
  const settings = { encoding: LEGACY_ENCODING, ...survey.settings };
  return { ...survey, settings, notes: [note, ...survey.notes] };
}

/** UTF-8 with a few damaged bytes still has sound characters beyond ASCII. A code page has none. */
function isLegacyText(texts: readonly Buffer[]): boolean {
  const invalid = texts.filter((text) => !isUtf8(text) && !text.includes(0));
  if (invalid.length === 0) return false;
  const count = (pattern: RegExp): number =>
    texts.reduce((sum, text) => sum + (text.toString().match(pattern)?.length ?? 0), 0);
  // The sample may end inside a character.
  return count(/\uFFFD(?!$)/g) > count(/[^\p{ASCII}\uFFFD]/gu);
}

function surveyJson(texts: readonly Buffer[], whole: boolean): Survey | undefined {
  const heads = texts.map((text) => text.toString('latin1', 0, HEAD_BYTES));
  if (!heads.some((head) => /^[ \t]*[[{]/m.test(head))) return undefined;
  const found = new Collector();
  const reader = new JsonReader(found, []);
  for (const text of texts) {
    reader.open(false);
    reader.read(new Bytes(text), 0, text.length, whole);
  }
  const surely = /^\s*(\[\s*)?(\{\s*["}]|\]\s*$)/.test(heads[0]!);
  if (!surely && found.records.length <= found.faults.length) return undefined;
  return { ...ofRecords('json', found, whole), replay: replayOf(whole ? texts : found.texts) };
}

function surveyCsv(inputs: readonly Buffer[], whole: boolean, header: boolean | undefined): Survey {
  const { details, texts, ...guess } = guessCsv(inputs, whole, header);
  const settings = { format_details: details };
  return { ...guess, type: 'csv', settings, whole, replay: replayOf(texts) };
}

/** Each input is a path, or the bytes of a file. */
export async function surveyParquet(
  inputs: readonly (string | Buffer)[],
  sampleBytes: number,
): Promise<Survey> {
  const records: Value[] = [];
  const wanted = Math.ceil(sampleBytes / BYTES_PER_RECORD);
  for (const input of inputs) {
    for await (const part of parquetRecords(input)) {
      for (const record of part.records) records.push(record);
      if (records.length > wanted) break;
    }
  }
  return {
    ...ofRecords('parquet', { records, faults: [] }, records.length <= wanted),
    async *replay(transformer, context) {
      let left = records.length;
      for (const input of inputs) {
        const outcomes =
          typeof input === 'string'
            ? transformer.file(input, context)
            : transformer.stream(Readable.from([input]), context);
        for await (const outcome of outcomes) {
          yield outcome;
          left -= outcome.rows + outcome.rejects.length;
          if (left <= 0) return;
        }
      }
    },
  };
}

export async function surveyRegistry(
  buffers: readonly Buffer[],
  schemas: SchemaLookup,
): Promise<Survey> {
  const found = new Collector();
  const decoder = new RegistryDecoder(found, new JsonReader(found, []));
  const messages = messagesOf(buffers);
  await decoder.prepare(messages, schemas);
  for (let index = 0; index < messages.count; index++) {
    found.noting(() =>
      decoder.decode(messages.bytes, messages.starts[index]!, messages.ends[index]!),
    );
  }
  return {
    ...ofRecords('json', found, true),
    async *replay(transformer, context) {
      yield await transformer.append(messages, { ...context, schemas });
    },
  };
}

function ofRecords(
  type: Survey['type'],
  { records, faults }: Pick<Collector, 'records' | 'faults'>,
  whole: boolean,
): Omit<Survey, 'replay'> {
  if (records.length === 0 && faults.length > 0) {
    throw new BadInput('syntax', `no record of the sample can be read: ${faults[0]}`);
  }
  const columns = guessRecordColumns(records);
  return { type, settings: {}, columns, records: records.length, whole, notes: [] };
}

function replayOf(texts: readonly Buffer[]): Survey['replay'] {
  return async function* (transformer, context) {
    const plain = { ...context, plain: true };
    // A stream is read in pieces, which keeps a wide table's batch small.
    if (texts.length === 1) yield* transformer.stream(Readable.from(texts), plain);
    else yield await transformer.append(messagesOf(texts), plain);
  };
}
