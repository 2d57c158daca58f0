// A writer's schema becomes closures that hand each field straight to its column. Only arrays,
// maps and what a column wants whole are built as values.
import avsc, { type Type } from 'avsc';
import { Bytes } from '../../columns/bytes.ts';
import type { Place, Rows, Sink } from '../contracts.ts';
import type { RegisteredSchema } from '../input.ts';
import { AvroInput } from './avro-input.ts';
import { AvroSchema } from './avro-schema.ts';
import { type Decode, FRAME_BYTES, misfit } from './frame.ts';

type Step = (input: AvroInput) => void;

/** Named types can be reused so that a small schema has millions of paths. The rest are built. */
const MAX_UNROLLED_FIELDS = 10_000;

export function compileAvro(registered: RegisteredSchema, label: string, rows: Rows): Decode {
  const schema = new AvroSchema(registered);
  const { root } = schema;
  const steps = new Steps(schema);
  const fields = root instanceof avsc.types.RecordType && !rows.root.sink ? root.fields : undefined;
  const top = fields?.map((field) => steps.compile(field.type, rows.root.member(field.name))) ?? [
    recordStep(schema, rows.root),
  ];
  const input = new AvroInput();
  return (source, start, end) => {
    input.reset(source, start + FRAME_BYTES, end);
    rows.begin();
    let index = 0;
    try {
      for (; index < top.length; index++) top[index]!(input);
      if (input.at < end) throw new RangeError(`${end - input.at} bytes are left over`);
    } catch (error) {
      rows.cancel();
      const field = fields?.[index];
      throw misfit(label, error, field && ` at the field "${field.name}"`);
    }
    rows.end(source, start, end, 1, 'message');
  };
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

class Steps {
  readonly #schema: AvroSchema;
  /** The records that are being unrolled, to notice one that holds itself. */
  readonly #open = new Set<Type>();
  #fieldsLeft = MAX_UNROLLED_FIELDS;

  constructor(schema: AvroSchema) {
    this.#schema = schema;
  }

  compile(type: Type, place: Place): Step {
    if (type instanceof avsc.types.WrappedUnionType) return this.#union(type, place);
    if (type instanceof avsc.types.RecordType) return this.#record(type, place);
    const { sink } = place;
    if (type.typeName === 'string') return sink ? textStep(sink) : skipText;
    if (!sink || !this.#schema.isPlain(type)) return this.#whole(type, place);
    if (type instanceof avsc.types.EnumType) return symbolStep(type.symbols, sink);
    if (type.typeName === 'int') return (input) => sink.integer(input.int());
    if (type.typeName === 'long') return longStep(sink);
    if (type.typeName === 'double') return (input) => sink.value(input.double());
    if (type.typeName === 'boolean') return (input) => sink.value(input.boolean());
    return this.#whole(type, place);
  }

  #union(type: avsc.types.WrappedUnionType, place: Place): Step {
    const branches = type.types.map((branch) =>
      branch.typeName === 'null' ? undefined : this.compile(branch, place),
    );
    return (input) => branches[input.index(branches.length)]?.(input);
  }

  #record(type: avsc.types.RecordType, place: Place): Step {
    this.#fieldsLeft -= type.fields.length;
    if (place.sink || this.#open.has(type) || this.#fieldsLeft < 0) return this.#whole(type, place);
    this.#open.add(type);
    const steps = type.fields.map((field) => this.compile(field.type, place.member(field.name)));
    this.#open.delete(type);
    return (input) => {
      for (const step of steps) step(input);
    };
  }

  #whole(type: Type, place: Place): Step {
    const read = this.#schema.reader(type);
    return (input) => place.put(read(input));
  }
}

function textStep(sink: Sink): Step {
  return (input) => {
    const start = input.advance(input.int());
    if (input.isText(start)) sink.text(input.source, start, input.at);
    else sink.value(input.source.buffer.subarray(start, input.at));
  };
}

function skipText(input: AvroInput): void {
  input.advance(input.int());
}

function symbolStep(symbols: readonly string[], sink: Sink): Step {
  const texts = symbols.map((symbol) => new Bytes(Buffer.from(symbol)));
  return (input) => {
    const text = texts[input.index(texts.length)]!;
    sink.text(text, 0, text.buffer.length);
  };
}

function longStep(sink: Sink): Step {
  return (input) => {
    const value = input.long();
    if (typeof value === 'number') sink.integer(value);
    else sink.value(value);
  };
}
