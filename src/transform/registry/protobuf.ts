import protobuf, { type Field, type Long, type MapField, type Reader, type Type } from 'protobufjs';
import type { Rows } from '../contracts.ts';
import { BadInput } from '../fault.ts';
import type { RegisteredSchema } from '../input.ts';
import { decimalOf, integerOf, timestampOf } from '../logical-types.ts';
import { Decimal, type Value } from '../value.ts';
import { type Decode, FRAME_BYTES, misfit } from './frame.ts';
import { messagesIn, parseMessages } from './protobuf-schema.ts';

type Decoded = Record<string, unknown>;
type Fields = Map<string, Value>;

interface Allowance {
  fieldsLeft: number;
}

/** An empty message takes two bytes and yields every field of its type, so there is a limit. */
const FREE_FIELDS = 2_000_000;
const SMALLEST_TAG = 8;
const NANOS_PER_SECOND = 1_000_000_000n;
const WRAPPER = /^\.google\.protobuf\.(Double|Float|U?Int(32|64)|Bool|String|Bytes)Value$/;

export function compileProtobuf(schema: RegisteredSchema, label: string, rows: Rows): Decode {
  const messages = parseMessages(schema);
  return (source, start, end) => {
    let record: Value;
    try {
      const reader = protobuf.Reader.create(source.buffer.subarray(start + FRAME_BYTES, end));
      const type = readMessageType(reader, messages);
      const allowance = { fieldsLeft: FREE_FIELDS + end - start };
      record = messageValue(type, type.decode(reader) as unknown as Decoded, allowance);
    } catch (error) {
      const isCutOff =
        error instanceof RangeError && error.message.startsWith('index out of range');
      throw misfit(label, isCutOff ? 'it is cut off' : error);
    }
    rows.begin();
    rows.root.put(record);
    rows.end(source, start, end, 1, 'message');
  };
}

/** The frame goes on with a path of indexes into the schema. An empty one means the first message. */
function readMessageType(reader: Reader, messages: readonly Type[]): Type {
  // kafkajs's registry client writes no path. Its first byte is a field's tag, which as a path's
  // length would mean messages nested four deep.
  const isTag = reader.len === 0 || reader.buf[0]! >= SMALLEST_TAG;
  if (isTag && !nestsDeeperThan(3, messages)) {
    if (messages.length === 1) return messages[0]!;
    throw new Error(`it has no message indexes to say which of ${messages.length} types it is`);
  }
  const length = reader.sint32();
  if (length < 0) throw new Error('its message indexes are damaged');
  for (let depth = 1; ; depth++) {
    const index = length === 0 ? 0 : reader.sint32();
    const type = messages[index];
    if (!type) throw new Error(`it picks message type ${index} of ${messages.length}`);
    if (depth >= length) return type;
    messages = messagesIn(type);
  }
}

function nestsDeeperThan(levels: number, messages: readonly Type[]): boolean {
  return messages.some((type) => levels === 0 || nestsDeeperThan(levels - 1, messagesIn(type)));
}

function messageValue(type: Type, message: Decoded, allowance: Allowance): Value {
  allowance.fieldsLeft -= type.fieldsArray.length;
  if (allowance.fieldsLeft < 0) {
    throw new BadInput('too_large', `it leaves out more than ${FREE_FIELDS} fields`);
  }
  const fields: Fields = new Map();
  for (const field of type.fieldsArray)
    fields.set(field.name, fieldValue(field, message, allowance));
  return wellKnown(type.fullName, fields);
}

function fieldValue(field: Field, message: Decoded, allowance: Allowance): Value {
  const isSet = Object.hasOwn(message, field.name);
  const value = message[field.name];
  if (field.repeated)
    return (value as unknown[]).map((item) => singleValue(field, item, allowance));
  if (field instanceof protobuf.MapField) {
    const entries = Object.entries(value as Decoded);
    return new Map(
      entries.map(([key, item]) => [
        keyText(field.keyType, key),
        singleValue(field, item, allowance),
      ]),
    );
  }
  // A zero is not written unless the field tracks presence, so there its absence is the value.
  const hasDefault = !field.hasPresence || field.options?.default !== undefined;
  if (!isSet && (!hasDefault || field.resolvedType instanceof protobuf.Type)) return null;
  return singleValue(field, isSet ? value : field.typeDefault, allowance);
}

function singleValue(field: Field | MapField, value: unknown, allowance: Allowance): Value {
  const type = field.resolvedType;
  if (type instanceof protobuf.Type) return messageValue(type, value as Decoded, allowance);
  if (type instanceof protobuf.Enum) return type.valuesById[value as number] ?? (value as number);
  if (field.type === 'bytes') return Buffer.from(value as Uint8Array);
  if (typeof value === 'object') return integerOf(bigintOf(value as Long, field.type));
  return value as Value;
}

/** protobufjs keeps a 64-bit key as its eight bytes. */
function keyText(keyType: string, key: string): string {
  if (!keyType.endsWith('64') || key.length !== 8) return key;
  return String(bigintOf(protobuf.util.longFromHash(key) as Long, keyType));
}

function bigintOf({ low, high }: Long, type: string): bigint {
  const bits = (BigInt(high) << 32n) | BigInt(low >>> 0);
  return type === 'uint64' || type === 'fixed64'
    ? BigInt.asUintN(64, bits)
    : BigInt.asIntN(64, bits);
}

/** The types that stand for a plain value. */
function wellKnown(name: string, fields: Fields): Value {
  switch (name) {
    case '.google.protobuf.Timestamp':
      return timestampOf(nanosOf(fields), 9);
    case '.google.protobuf.Duration':
      return new Decimal(decimalOf(nanosOf(fields), 9).text.replace(/\.?0+$/, ''));
    case '.google.protobuf.Struct':
      return fields.get('fields')!;
    case '.google.protobuf.ListValue':
      return fields.get('values')!;
    case '.google.protobuf.Value':
      return (
        [...fields].find(([key, value]) => value !== null && !key.startsWith('null'))?.[1] ?? null
      );
    case '.confluent.type.Decimal':
      return decimalOf(fields.get('value') as Uint8Array, fields.get('scale') as number);
    default:
      return WRAPPER.test(name) ? fields.get('value')! : fields;
  }
}

function nanosOf(fields: Fields): bigint {
  const part = (name: string): bigint => BigInt(fields.get(name) as number | bigint);
  return part('seconds') * NANOS_PER_SECOND + part('nanos');
}
