import type { Bytes } from '../../columns/bytes.ts';
import { messageOf } from '../../errors.ts';
import { describeBytes } from '../compression/sniff.ts';
import type { MessageReader, Rows, TextReader } from '../contracts.ts';
import { BadInput } from '../fault.ts';
import type { Messages, RegisteredSchema, SchemaLookup } from '../input.ts';
import { RunScanner } from '../kernel/scanner.ts';
import { MAX_RECORD_BYTES } from '../limits.ts';
import type { AvroSchema } from './avro-schema.ts';
import { type Decode, FRAME_BYTES } from './frame.ts';

const MAX_COMPILED_SCHEMAS = 1000;
const PARALLEL_LOOKUPS = 8;

interface Compiled {
  readonly decode: Decode;
  /** Set for Avro, whose sound messages the kernel reads. */
  readonly avro?: AvroSchema;
}

type Compile = (schema: RegisteredSchema, label: string) => Compiled;

/** Turns messages in Confluent's framing into rows, each by the schema that it was written with. */
export class RegistryDecoder implements MessageReader {
  readonly #rows: Rows;
  readonly #jsonReader: TextReader;
  /** Two sources may feed one table from different registries, whose ids mean different things. */
  readonly #byRegistry = new WeakMap<SchemaLookup, Map<number, Compiled>>();
  #decoders = new Map<number, Compiled>();
  #avroRuns: MessageReader | undefined;

  constructor(rows: Rows, jsonReader: TextReader) {
    this.#rows = rows;
    this.#jsonReader = jsonReader;
  }

  /** Fetches the schemas that these messages name. Fails only when the registry is `unavailable`. */
  async prepare(messages: Messages, lookup: SchemaLookup): Promise<void> {
    const decoders = this.#byRegistry.get(lookup) ?? new Map<number, Compiled>();
    if (decoders.size > MAX_COMPILED_SCHEMAS) decoders.clear();
    this.#byRegistry.set(lookup, decoders);
    this.#decoders = decoders;

    const missing = new Set<number>();
    for (let index = 0; index < messages.count; index++) {
      const id = schemaId(messages.bytes, messages.starts[index]!, messages.ends[index]!);
      if (id !== undefined && !decoders.has(id)) missing.add(id);
    }
    for (const ids = [...missing]; ids.length > 0;) {
      const fetching = ids.splice(0, PARALLEL_LOOKUPS).map(async (id) => {
        const schema = await lookup(id);
        if (schema) decoders.set(id, await this.#compile(schema, id));
      });
      await Promise.all(fetching);
    }
  }

  readMessages(messages: Messages, first: number, onMessage: (index: number) => void): number {
    return this.#avroRuns?.readMessages(messages, first, onMessage) ?? 0;
  }

  /** One of the messages last prepared. If it fails, with `BadInput`, it has added no row. */
  decode(source: Bytes, start: number, end: number): void {
    const id = schemaId(source, start, end);
    if (id === undefined) {
      throw new BadInput(
        'schema',
        "the source has a schema registry, but the message is not in Confluent's framing " +
          `(a zero byte, then a schema id): it looks like ${describeBytes(source.buffer.subarray(start, end))}`,
      );
    }
    const compiled = this.#decoders.get(id);
    if (!compiled) {
      throw new BadInput('schema', `the schema registry has no schema with the id ${id}`);
    }
    if (end - start > MAX_RECORD_BYTES) {
      throw new BadInput('too_large', `the record is over the limit of ${MAX_RECORD_BYTES} bytes`);
    }
    compiled.decode(source, start, end);
  }

  async #compile(schema: RegisteredSchema, id: number): Promise<Compiled> {
    // A JSON Schema is not needed to read JSON, and the transform checks what it stores.
    if (schema.type === 'JSON') return { decode: this.#readJson.bind(this) };
    const compile = await (schema.type === 'AVRO' ? this.#loadAvro() : this.#loadProtobuf());
    const label = `${schema.type === 'AVRO' ? 'Avro' : 'Protobuf'} schema ${id}`;
    try {
      return compile(schema, label);
    } catch (error) {
      const failure = new BadInput('schema', `${label} is not valid: ${messageOf(error)}`, error);
      const decode = (): never => {
        throw failure;
      };
      return { decode };
    }
  }

  async #loadAvro(): Promise<Compile> {
    const { compileAvro } = await import('./avro.ts');
    const { AvroLessons } = await import('./avro-lessons.ts');
    const { AvroSchema } = await import('./avro-schema.ts');
    const rows = this.#rows;
    const schemaOf = (source: Bytes, start: number, end: number): AvroSchema | undefined =>
      this.#decoders.get(schemaId(source, start, end) ?? -1)?.avro;
    this.#avroRuns ??= new RunScanner(
      rows,
      (stages) => new AvroLessons(stages, rows.root, schemaOf),
    );
    return (registered, label) => {
      const avro = new AvroSchema(registered);
      return { avro, decode: compileAvro(avro, label, rows) };
    };
  }

  async #loadProtobuf(): Promise<Compile> {
    const { compileProtobuf } = await import('./protobuf.ts');
    return (registered, label) => ({ decode: compileProtobuf(registered, label, this.#rows) });
  }

  #readJson(source: Bytes, start: number, end: number): void {
    this.#jsonReader.open(false);
    this.#jsonReader.read(source, start + FRAME_BYTES, end, true);
  }
}

function schemaId(source: Bytes, start: number, end: number): number | undefined {
  if (end - start < FRAME_BYTES || source.buffer[start] !== 0) return undefined;
  const id = source.view.getInt32(start + 1);
  return id < 0 ? undefined : id;
}
