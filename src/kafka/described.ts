// A source that opts in takes messages that carry their own transform, among ordinary ones.
import type { Catalog } from '../catalog/catalog.ts';
import { findTransform, qualifiedName } from '../catalog/lookup.ts';
import { hasCode } from '../errors.ts';
import type { TableBuffer } from '../ingest/buffer.ts';
import type { Delivery, IngestTransform, Input } from '../ingest/delivery.ts';
import type { Plans } from '../ingest/plans.ts';
import {
  joinColumns,
  looksDescribed,
  namesTable,
  readDescribed,
} from '../ingest/self-described.ts';
import type { KafkaSource } from '../schema/types.ts';
import { decompress } from '../transform/compression/decompress.ts';
import { looksCompressed } from '../transform/compression/sniff.ts';
import { BadInput, TooMuchAtOnce } from '../transform/fault.ts';
import type { Messages, Reject } from '../transform/input.ts';
import { ENOUGH_EXPANDED_BYTES, MAX_EXPANDED_BYTES } from '../transform/limits.ts';
import { messageAt, messagesOf } from '../transform/messages.ts';
import { needsDecoding, toUtf8 } from '../transform/text/decode.ts';

interface Context {
  readonly catalog: Catalog;
  readonly plans: Plans;
  readonly buffer: TableBuffer;
  readonly delivery: Omit<Delivery, 'transform'>;
  readonly settings: KafkaSource;
}

/** One message, ready for its transform. */
interface Opened {
  readonly index: number;
  readonly transform: IngestTransform;
  readonly data: Buffer;
}

// Any transform drops and counts an empty message, and a table may have none of its own.
const NO_RECORDS = readDescribed(
  Buffer.from(
    JSON.stringify({
      transform: {
        type: 'json',
        settings: {
          output_columns: [{ name: 't', datatype: { type: 'datetime', primary: true } }],
        },
      },
      data: [],
    }),
  ),
);

/** Gives the rejects, by their index in `messages`. If it fails, it has added nothing. */
export async function appendDescribed(context: Context, messages: Messages): Promise<Reject[]> {
  const { buffer, delivery } = context;
  const opened: Opened[] = [];
  const refused: Reject[] = [];
  for (let index = 0, held = 0; index < messages.count; index++) {
    if (held > ENOUGH_EXPANDED_BYTES) throw new TooMuchAtOnce(index);
    try {
      const one = await open(context, messageAt(messages, index));
      opened.push({ index, ...one });
      held += one.data.length;
    } catch (error) {
      if (!(error instanceof BadInput)) throw error;
      refused.push(rejectMessage(messages, index, error));
    }
  }
  const groups = [...Map.groupBy(opened, ({ transform }) => keyOf(transform)).values()];
  const outcomes = await buffer.appendAll(
    groups.map((group) => inputOf(delivery, messages, group)),
  );
  if (refused.length > 0) await buffer.reject({ ...delivery, messages }, refused);
  const rejected = outcomes.flatMap(({ rejects }, at) =>
    rejects.map((reject) => ({ ...reject, message: groups[at]![reject.message]!.index })),
  );
  return [...refused, ...rejected];
}

export function rejectMessage(messages: Messages, index: number, error: BadInput): Reject {
  const data = messageAt(messages, index);
  const { rejectCode: code, message: reason } = error;
  return { message: index, line: 1, form: 'message', data, code, reason };
}

async function open(context: Context, message: Buffer): Promise<Omit<Opened, 'index'>> {
  const { delivery, settings } = context;
  if (message.length === 0) {
    return { transform: { key: NO_RECORDS.key, value: NO_RECORDS.transform }, data: message };
  }
  const { table } = delivery;
  const hasOwn =
    settings.transform !== undefined || table.transforms.some(({ value }) => value.isDefault);
  // What does not read as text here may yet suit the compression or encoding of our own transform.
  const text = await asText(message).catch((error: unknown) => {
    if (hasOwn && error instanceof BadInput) return undefined;
    throw error;
  });
  if (text !== undefined && (!hasOwn || looksDescribed(text))) return openDescribed(context, text);
  return { transform: findTransform(table, settings.transform), data: message };
}

async function openDescribed(context: Context, text: Buffer): Promise<Omit<Opened, 'index'>> {
  const { table } = context.delivery;
  const described = readDescribed(text);
  const { key, namespace, data } = described;
  if (namespace !== undefined && !namesTable(namespace, table)) {
    const found = `"namespace_id" is ${JSON.stringify(namespace.slice(0, 200))}`;
    throw new BadInput('schema', `${found}, and this source feeds ${qualifiedName(table)}`);
  }
  const transform = { key, value: described.transform };
  try {
    // Compiled first, so that a transform that cannot run adds no columns.
    const lease = await context.plans.lease(table, transform);
    await lease[Symbol.asyncDispose]();
  } catch (error) {
    if (!hasCode(error, 'invalid_document')) throw error;
    throw new BadInput('schema', `the message's transform is refused: ${error.message}`, error);
  }
  await joinColumns(context.catalog, table, described);
  return { transform, data };
}

async function asText(message: Buffer): Promise<Buffer> {
  const bytes = looksCompressed(message, 0, message.length)
    ? await decompress(message, [], MAX_EXPANDED_BYTES)
    : message;
  return needsDecoding(bytes, 0, bytes.length) ? toUtf8(bytes) : bytes;
}

function inputOf(delivery: Context['delivery'], all: Messages, group: readonly Opened[]): Input {
  const messages: Messages = {
    ...messagesOf(group.map(({ data }) => data)),
    autoValue: (name, at) => all.autoValue?.(name, group[at]!.index) ?? null,
  };
  return { ...delivery, transform: group[0]!.transform, messages };
}

function keyOf(transform: IngestTransform): string {
  return 'uuid' in transform ? transform.uuid : transform.key;
}
