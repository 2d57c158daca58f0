import { gunzipSync } from 'node:zlib';
import { messageOf } from '../../errors.ts';
import type { Envelope } from '../../schema/types.ts';
import { describeBytes, sniff } from '../compression/sniff.ts';
import { describeValue } from '../describe.ts';
import { BadInput } from '../fault.ts';
import { formatText } from '../json/format.ts';
import { parseJson, parseJsonSequence } from '../json/parse.ts';
import { MAX_EXPANDED_BYTES, MAX_RECORD_BYTES } from '../limits.ts';
import type { Value } from '../value.ts';

type Fields = Map<string, Value>;

/** What one of the envelope's fields costs in each record that gets it, beyond its text. */
const COPIED_FIELD_BYTES = 64;
/** A prefixed name may clash in its turn. Long chains of that would take cubic time. */
const MAX_CLASHES = 8;
const BASE64 = /^[\w+/\r\n-]*={0,2}$/;

/**
 * The records inside an envelope, or inside several, outermost first. Each also gets the fields
 * of the envelopes round it. A fault anywhere refuses the whole, so that it can be replayed whole.
 */
export function unwrap(record: Value, envelopes: readonly Envelope[]): Value[] {
  return open(record, envelopes, { bytesLeft: MAX_RECORD_BYTES, copiesLeft: MAX_EXPANDED_BYTES });
}

interface Allowance {
  /** For what gzip gives. */
  bytesLeft: number;
  /** For the bytes of the envelopes' own fields, which every record may store anew. */
  copiesLeft: number;
}

function open(record: Value, envelopes: readonly Envelope[], allowance: Allowance): Value[] {
  const [envelope, ...inner] = envelopes;
  if (envelope === undefined) return [record];
  const { list, prefix, contents } = openOne(record, envelope, allowance);
  const shared = [...(record as Fields)].filter(([key]) => key !== list);
  const records = contents.flatMap((content) => open(content, inner, allowance));
  allowance.copiesLeft -= records.length * sizeOf(shared);
  if (allowance.copiesLeft < 0) throw tooLarge(MAX_EXPANDED_BYTES);
  return records.map((content) => withShared(content, shared, prefix));
}

function sizeOf(fields: readonly [string, Value][]): number {
  return fields.reduce(
    (size, [key, value]) => size + COPIED_FIELD_BYTES + key.length + formatText(value).length,
    0,
  );
}

interface Opened {
  /** The field that held the records. */
  readonly list: string;
  /** Goes before the name of a record's field when the envelope has one of that name. */
  readonly prefix: string;
  readonly contents: Value[];
}

function openOne(record: Value, envelope: Envelope, allowance: Allowance): Opened {
  if (envelope === 'cloudtrail') {
    // CloudWatch Logs delivers CloudTrail's events singly, each as the text of a log event.
    const message = record instanceof Map ? record.get('message') : undefined;
    if (typeof message === 'string') {
      const event = within('the cloudtrail message', () => parseJson(Buffer.from(message)));
      const isLogFile = event instanceof Map && event.has('Records');
      const contents = isLogFile ? listOf(event, 'Records', envelope) : [event];
      return { list: 'message', prefix: 'message.', contents };
    }
    return { list: 'Records', prefix: 'Records.', contents: listOf(record, 'Records', envelope) };
  }
  if (envelope === 'cloudwatch') {
    const events = listOf(record, 'logEvents', envelope);
    // CloudWatch sends these to see whether the destination answers.
    const isProbe = (record as Fields).get('messageType') === 'CONTROL_MESSAGE';
    return { list: 'logEvents', prefix: 'logEvents.', contents: isProbe ? [] : events };
  }
  const contents = listOf(record, 'records', envelope).flatMap((entry, index) =>
    within(`${envelope} records[${index}].data`, () => {
      const bytes = firehoseData(entry);
      const isGzip = envelope === 'firehose/gzip' || sniff(bytes)?.layer === 'gzip';
      return parseJsonSequence(isGzip ? gunzip(bytes, allowance) : bytes).flat();
    }),
  );
  return { list: 'records', prefix: 'data.', contents };
}

function listOf(record: Value, key: string, envelope: Envelope): Value[] {
  const list = record instanceof Map ? record.get(key) : undefined;
  if (Array.isArray(list)) return list;
  const found = describeValue(record);
  throw new BadInput(
    'syntax',
    `a ${envelope} envelope needs a "${key}" array, and this is ${found}`,
  );
}

function firehoseData(entry: Value): Buffer {
  const data = (entry instanceof Map ? entry.get('data') : undefined) ?? null;
  if (data instanceof Uint8Array) return Buffer.from(data);
  // Node's decoder skips what is not base64, and so would make garbage of plain text.
  if (typeof data === 'string' && BASE64.test(data.trimEnd())) return Buffer.from(data, 'base64');
  throw new BadInput('syntax', `${describeValue(data)} is not base64`);
}

function gunzip(bytes: Buffer, allowance: Allowance): Buffer {
  if (sniff(bytes)?.layer !== 'gzip') {
    const found = describeBytes(bytes);
    throw new BadInput('compression', `cannot decompress gzip: the bytes look like ${found}`);
  }
  try {
    const expanded = gunzipSync(bytes, { maxOutputLength: Math.max(1, allowance.bytesLeft) });
    allowance.bytesLeft -= expanded.length;
    return expanded;
  } catch (error) {
    if (error instanceof RangeError) throw tooLarge(MAX_RECORD_BYTES);
    throw new BadInput('compression', `cannot decompress gzip: ${messageOf(error)}`, error);
  }
}

function tooLarge(maxBytes: number): BadInput {
  const limit = `the limit of ${maxBytes} bytes`;
  return new BadInput('too_large', `the envelope expands to more than ${limit}`);
}

function withShared(content: Value, shared: [string, Value][], prefix: string): Value {
  if (!(content instanceof Map) || shared.length === 0) return content;
  const merged: Fields = new Map(shared);
  for (const [key, value] of content) {
    let name = key;
    for (let clashes = 0; merged.has(name); clashes++) {
      if (clashes === MAX_CLASHES) {
        throw new BadInput('syntax', `the envelope leaves no name for ${describeValue(key)}`);
      }
      name = prefix + name;
    }
    merged.set(name, value);
  }
  return merged;
}

function within<T>(place: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof BadInput)) throw error;
    throw new BadInput(error.rejectCode, `${place}: ${error.message}`, error);
  }
}
