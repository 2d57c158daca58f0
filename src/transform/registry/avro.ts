// The general path for Avro, which builds a record's fields as values and can say what is wrong.
import avsc, { type Type } from 'avsc';
import { Bytes } from '../../columns/bytes.ts';
import type { Place, Rows, Sink } from '../contracts.ts';
import { AvroInput } from './avro-input.ts';
import type { AvroSchema } from './avro-schema.ts';
import { type Decode, FRAME_BYTES, misfit } from './frame.ts';

/** Reads one value, and hands it to its place. */
export type Step = (input: AvroInput) => void;

export function compileAvro(schema: AvroSchema, label: string, rows: Rows): Decode {
  const { root } = schema;
  const fields = root instanceof avsc.types.RecordType && !rows.root.sink ? root.fields : undefined;
  const steps = fields?.map(({ type, name }) =>
    valueStep(schema, type, rows.root.member(name)),
  ) ?? [recordStep(schema, rows.root)];
  const input = new AvroInput();
  return (source, start, end) => {
    input.reset(source, start + FRAME_BYTES, end);
    rows.begin();
    let index = 0;
    try {
      for (; index < steps.length; index++) steps[index]!(input);
      if (input.at < end) throw new RangeError(`${end - input.at} bytes are left over`);
    } catch (error) {
      rows.cancel();
      const field = fields?.[index];
      throw misfit(label, error, field && ` at the field "${field.name}"`);
    }
    rows.end(source, start, end, 1, 'message');
  };
}

/** Strings and symbols go to their column as bytes. */
export function valueStep(schema: AvroSchema, type: Type, place: Place): Step {
  const { sink } = place;
  if (sink && type.typeName === 'string') return textStep(sink);
  if (sink && type instanceof avsc.types.EnumType) return symbolStep(type.symbols, sink);
  const read = schema.reader(type);
  return (input) => place.put(read(input));
}

/** For a schema that is a map, or a union of the kinds of event that share a topic. */
function recordStep(schema: AvroSchema, root: Place): Step {
  const read = schema.reader(schema.root);
  return (input) => {
    const record = read(input);
    if (!(record instanceof Map)) throw new RangeError('it is not a record');
    root.put(record);
  };
}

function textStep(sink: Sink): Step {
  return (input) => {
    const start = input.advance(input.int());
    if (input.isText(start)) sink.text(input.source, start, input.at);
    else sink.value(input.source.buffer.subarray(start, input.at));
  };
}

function symbolStep(symbols: readonly string[], sink: Sink): Step {
  const texts = symbols.map((symbol) => new Bytes(Buffer.from(symbol)));
  return (input) => {
    const text = texts[input.index(texts.length)]!;
    sink.text(text, 0, text.buffer.length);
  };
}
