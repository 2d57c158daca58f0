import avsc, { type Type } from 'avsc';
import { formatUuid } from '../../columns/identifiers.ts';
import type { RegisteredSchema } from '../input.ts';
import * as logical from '../logical-types.ts';
import type { Value } from '../value.ts';
import type { AvroInput } from './avro-input.ts';

type ReadValue = (input: AvroInput) => Value;

interface Annotation {
  readonly logicalType: string;
  readonly scale?: number;
}

type Options = Partial<avsc.ForSchemaOptions>;

const PRECISIONS: Record<string, logical.Precision> = { millis: 3, micros: 6, nanos: 9 };

/** A writer's schema, with the readers that decode its types to exact values. */
export class AvroSchema {
  readonly root: Type;
  /** avsc forgets a logical type that it has no class for. */
  readonly #annotations = new Map<Type, Annotation>();
  readonly #readers = new Map<Type, ReadValue>();

  constructor(schema: RegisteredSchema) {
    const options: Options = {
      registry: Object.create(null) as Options['registry'],
      wrapUnions: true,
      omitRecordMethods: true,
      typeHook: (part, inner) => this.#parsePart(part, inner),
    };
    for (const { text } of schema.references) parse(text, options);
    this.root = parse(schema.text, options);
  }

  /** False when a logical type changes what the type's bytes mean. */
  isPlain(type: Type): boolean {
    return this.#logicalReader(type) === undefined;
  }

  reader(type: Type): ReadValue {
    let read = this.#readers.get(type);
    if (!read) {
      // A record may hold itself, and then gets this while its own reader is being made.
      this.#readers.set(type, (input) => read!(input));
      read = this.#logicalReader(type) ?? this.#plainReader(type);
      this.#readers.set(type, read);
    }
    return read;
  }

  #parsePart(part: unknown, options: Options): Type | undefined {
    if (typeof part !== 'object' || part === null) return undefined;
    const { logicalType, ...rest } = part as Partial<Annotation> & { fields?: object[] };
    // Defaults only serve readers with another schema, and avsc refuses many that Java writes.
    for (const field of rest.fields ?? []) Reflect.deleteProperty(field, 'default');
    if (typeof logicalType !== 'string') return undefined;
    const type = avsc.Type.forSchema(rest as avsc.Schema, options);
    this.#annotations.set(type, { logicalType, scale: Number(rest.scale ?? 0) });
    return type;
  }

  /** As Avro prescribes, a logical type that is unknown or on the wrong type is ignored. */
  #logicalReader(type: Type): ReadValue | undefined {
    const { logicalType = '', scale = 0 } = this.#annotations.get(type) ?? {};
    const size = type instanceof avsc.types.FixedType ? type.size : undefined;
    if (size !== undefined || type.typeName === 'bytes') {
      const bytes = (input: AvroInput): Buffer => input.bytes(size ?? input.int());
      if (logicalType === 'decimal') return (input) => logical.decimalOf(bytes(input), scale);
      if (logicalType === 'uuid' && size === 16) return (input) => formatUuid(bytes(input));
      if (logicalType === 'duration' && size === 12)
        return (input) => logical.durationOf(bytes(input));
    }
    if (type.typeName !== 'int' && type.typeName !== 'long') return undefined;
    if (logicalType === 'date') return (input) => logical.dateOf(input.int());
    const match = /^(?:local-)?(timestamp|time)-(millis|micros|nanos)$/.exec(logicalType);
    if (!match) return undefined;
    const precision = PRECISIONS[match[2]!]!;
    const timeOf = match[1] === 'time' ? logical.timeOfDayOf : logical.timestampOf;
    return (input) => timeOf(input.long(), precision);
  }

  #plainReader(type: Type): ReadValue {
    const { types } = avsc;
    if (type instanceof types.RecordType) return this.#recordReader(type);
    if (type instanceof types.ArrayType) return arrayReader(this.reader(type.itemsType));
    if (type instanceof types.MapType) return mapReader(this.reader(type.valuesType as Type));
    if (type instanceof types.FixedType) return (input) => input.bytes(type.size);
    if (type instanceof types.EnumType) {
      return (input) => type.symbols[input.index(type.symbols.length)]!;
    }
    if (type instanceof types.WrappedUnionType) {
      const branches = type.types.map((branch) => this.reader(branch));
      return (input) => branches[input.index(branches.length)]!(input);
    }
    return PRIMITIVES[type.typeName]!;
  }

  #recordReader(type: avsc.types.RecordType): ReadValue {
    const fields = type.fields.map((field) => ({
      name: field.name,
      read: this.reader(field.type),
    }));
    return (input) => {
      const record = new Map<string, Value>();
      input.enter(fields.length);
      for (const { name, read } of fields) record.set(name, read(input));
      input.leave();
      return record;
    };
  }
}

const PRIMITIVES: Record<string, ReadValue> = {
  null: () => null,
  boolean: (input) => input.boolean(),
  int: (input) => input.int(),
  long: (input) => input.long(),
  float: (input) => input.float(),
  double: (input) => input.double(),
  bytes: (input) => input.bytes(input.int()),
  string: readString,
};

function parse(text: string, options: Options): Type {
  return avsc.Type.forSchema(JSON.parse(text) as avsc.Schema, { ...options });
}

/** Invalid UTF-8 stays as bytes, so that a column refuses it and nothing is replaced. */
function readString(input: AvroInput): string | Buffer {
  const start = input.advance(input.int());
  const { buffer } = input.source;
  return input.isText(start)
    ? buffer.toString('utf8', start, input.at)
    : buffer.subarray(start, input.at);
}

function arrayReader(readItem: ReadValue): ReadValue {
  return (input) => {
    const items: Value[] = [];
    input.enter(0);
    for (let left = input.block(); left > 0; left = left - 1 || input.block()) {
      items.push(readItem(input));
    }
    input.leave();
    return items;
  };
}

function mapReader(readMember: ReadValue): ReadValue {
  return (input) => {
    const members = new Map<string, Value>();
    input.enter(0);
    for (let left = input.block(); left > 0; left = left - 1 || input.block()) {
      const key = readString(input);
      if (typeof key !== 'string') throw new RangeError('a map key is not valid UTF-8');
      members.set(key, readMember(input));
    }
    input.leave();
    return members;
  };
}
