import { mkdir, readdir, writeFile } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { Option, type Command } from 'commander';
import { PenstockError, messageOf } from '../../errors.ts';
import { readDocument } from '../../schema/document-text.ts';
import { counted, valueOrThrow } from '../../schema/problems.ts';
import { parseSource } from '../../schema/source.ts';
import { parseTransform } from '../../schema/transform.ts';
import type { KafkaSource } from '../../schema/types.ts';
import {
  inferFromFile,
  inferFromMessages,
  inferFromStream,
  type InferOptions,
  type Inference,
  type ProposedTransform,
} from '../../transform/infer/infer.ts';
import { MIB } from '../../units.ts';
import { print, printable, tell } from '../output.ts';
import { requireFile } from '../paths.ts';
import { addExample, wholeNumber } from '../settings.ts';

interface Flags {
  readonly topic?: string;
  readonly brokers: string;
  readonly registry?: string;
  readonly source?: string;
  readonly messages: number;
  readonly sampleMib: number;
  readonly header?: boolean;
  readonly out?: string;
}

const REJECTS_SHOWN = 5;

export function define(command: Command): void {
  command
    .description('Propose a transform from a file or a topic')
    .argument('[file]', 'JSON, CSV or Parquet, compressed or not; - for standard input')
    .option('--topic <name>', "read a topic's newest messages")
    .option('--brokers <list>', 'with --topic: host:port, comma-separated', 'localhost:9092')
    .option('--registry <url>', 'with --topic: the schema registry of its messages')
    .addOption(
      new Option(
        '--source <file>',
        'read the topics of a source document, with its TLS and SASL',
      ).conflicts(['topic', 'brokers', 'registry']),
    )
    .option('--messages <count>', 'how many messages to read', wholeNumber(1, 1_000_000), 10_000)
    .option('--sample-mib <size>', 'how much input to read', wholeNumber(1, 256), 8)
    .option('--header', 'the CSV starts with a header')
    .option('--no-header', 'the CSV has no header')
    .option('--out <file>', 'write the transform to a new file, and make its folders')
    .action(run);
  addExample(
    command,
    'penstock infer access.csv.gz --out config/web/access/transforms/access.json',
    'penstock infer --topic events --brokers localhost:9092',
  );
}

async function run(file: string | undefined, flags: Flags): Promise<void> {
  if ((file === undefined) === (flags.topic === undefined && flags.source === undefined)) {
    throw new PenstockError('usage', 'Give one input: a file, --topic or --source.');
  }
  const options = { sampleBytes: flags.sampleMib * MIB, header: flags.header };
  const inference = await (file === undefined
    ? fromKafka(flags, options)
    : fromFile(file, options));
  if (flags.out === undefined) await print(formatTransform(inference.document));
  else
    await writeNew(flags.out, formatTransform(await besideOthers(inference.document, flags.out)));
  report(inference, file);
  if (inference.rejects.length > 0) process.exitCode = 1;
}

async function fromFile(file: string, options: InferOptions): Promise<Inference> {
  if (file === '-') return inferFromStream(process.stdin, options);
  await requireFile(file);
  return inferFromFile(file, options);
}

async function fromKafka(flags: Flags, options: InferOptions): Promise<Inference> {
  const source = await sourceOf(flags);
  // A file needs none of Kafka's libraries.
  const { sampleTopics } = await import('../../kafka/sample.ts');
  const { createSchemaLookup } = await import('../../kafka/registry.ts');
  const messages = await sampleTopics(source, {
    messages: flags.messages,
    bytes: options.sampleBytes,
  });
  const schemas = source.schemaRegistry && createSchemaLookup(source.schemaRegistry);
  if (schemas === undefined && messages.every((message) => message[0] === 0 && message[1] === 0)) {
    throw new PenstockError('usage', "The messages seem to be in Confluent's framing.", {
      hint: 'Name their schema registry with --registry, or in the source.',
    });
  }
  return inferFromMessages(messages, options, schemas);
}

async function sourceOf({ source, topic, brokers, registry }: Flags): Promise<KafkaSource> {
  if (source !== undefined) return valueOrThrow(parseSource(await readDocument(source)), source);
  const schema_registry = registry === undefined ? undefined : { url: registry };
  const settings = { bootstrap_servers: [brokers], topics: [topic], schema_registry };
  return valueOrThrow(parseSource({ settings }), 'the source that the flags describe');
}

/** A column to a line, so that the list can be read down and edited. */
function formatTransform({ type, settings }: ProposedTransform): string {
  const { output_columns: columns, ...others } = settings;
  const lines = [
    '{',
    `  "type": "${type}",`,
    '  "settings": {',
    ...Object.entries(others).map(([key, value]) => `    "${key}": ${inOneLine(value)},`),
    '    "output_columns": [',
    columns.map((column) => `      ${inOneLine(column)}`).join(',\n'),
    '    ]',
    '  }',
    '}',
  ];
  return `${lines.join('\n')}\n`;
}

function inOneLine(value: unknown): string {
  return JSON.stringify(value, null, 1)
    .replace(/(?<=\[)\n *|\n *(?=\])/g, '')
    .replace(/\n */g, ' ');
}

/** A table has one default transform, so a second one must not claim to be it. */
async function besideOthers(document: ProposedTransform, file: string): Promise<ProposedTransform> {
  const folder = dirname(resolve(file));
  const names = basename(folder) === 'transforms' ? await readdir(folder).catch(() => []) : [];
  for (const name of names.filter((one) => one.endsWith('.json') && one !== basename(file))) {
    const other = await readDocument(join(folder, name)).catch(() => undefined);
    if (!parseTransform(other).value?.isDefault) continue;
    tell(printable(`note: ${name} stays the table's default, so name this transform to use it`));
    return { ...document, settings: { ...document.settings, is_default: false } };
  }
  return document;
}

async function writeNew(file: string, text: string): Promise<void> {
  try {
    await mkdir(dirname(file), { recursive: true });
    await writeFile(file, text, { flag: 'wx' });
  } catch (cause) {
    const { code, syscall } = cause as NodeJS.ErrnoException;
    const reason = code === 'EEXIST' && syscall === 'open' ? 'it exists already' : messageOf(cause);
    throw new PenstockError('usage', `${file} was not written: ${reason}.`, { cause });
  }
}

function report({ document, notes, rows, rejects }: Inference, file: string | undefined): void {
  for (const note of notes) tell(printable(`note: ${note}`));
  for (const { message, line, reason } of rejects.slice(0, REJECTS_SHOWN)) {
    const place = file === undefined ? `sampled message ${message + 1}` : `${file}:${line}`;
    tell(printable(`${place}: rejected: ${reason}`));
  }
  const columns = counted(document.settings.output_columns.length, 'column');
  tell(
    `Proposed ${columns}. On the sample they give ${counted(rows, 'row')} and ${counted(rejects.length, 'reject')}.`,
  );
}
