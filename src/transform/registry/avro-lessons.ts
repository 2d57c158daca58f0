import avsc, { type Type } from 'avsc';
import type { Bytes } from '../../columns/bytes.ts';
import type { Place } from '../contracts.ts';
import type { Kernel } from '../kernel/instance.ts';
import * as map from '../kernel/memory-map.ts';
import type { Lessons } from '../kernel/scanner.ts';
import type { Stages } from '../kernel/stages.ts';
import { MAX_NESTING } from '../limits.ts';
import { AvroInput } from './avro-input.ts';
import type { AvroSchema } from './avro-schema.ts';
import { valueStep, type Step } from './avro.ts';
import { FRAME_BYTES } from './frame.ts';

const { UNWANTED } = map;
const { ArrayType, EnumType, FixedType, MapType, RecordType, WrappedUnionType } = avsc.types;

/** Named types can be reused so that a small schema has millions of paths. */
const MAX_SCHEMA_STEPS = map.MAX_TARGETS / 2;

type Shape = readonly [kind: number, size: number];

const PRIMITIVES: Readonly<Record<string, Shape>> = {
  null: [map.AVRO_FIXED, 0],
  boolean: [map.AVRO_FIXED, 1],
  int: [map.AVRO_INT, 0],
  long: [map.AVRO_LONG, 0],
  float: [map.AVRO_FLOAT, 0],
  double: [map.AVRO_DOUBLE, 0],
  bytes: [map.AVRO_BYTES, 0],
  string: [map.AVRO_BYTES, 0],
};
/** What the kernel can check and stage by itself. All else it only measures. */
const STAGED = new Set(['int', 'long', 'float', 'double', 'string']);

/** Undefined for a message that has no Avro schema. */
type SchemaOf = (source: Bytes, start: number, end: number) => AvroSchema | undefined;

/** Gives the kernel each writer's schema as a tree of steps, when its first message comes. */
export class AvroLessons implements Lessons {
  readonly form = 'message';
  readonly #kernel: Kernel;
  readonly #stages: Stages;
  readonly #top: Place;
  readonly #schemaOf: SchemaOf;
  /** 0 for a schema that the kernel cannot read. */
  readonly #roots = new Map<AvroSchema, number>();
  /** By number: what reads each value that the kernel leaves on the tape. */
  readonly #targets: Step[] = [];
  readonly #input = new AvroInput();
  #stepCount = 0;
  // About the schema that is being taught.
  readonly #measures = new Map<Type, number>();
  readonly #open = new Set<Type>();
  #stepLimit = 0;
  #failed = false;

  constructor(stages: Stages, top: Place, schemaOf: SchemaOf) {
    this.#kernel = stages.kernel;
    this.#stages = stages;
    this.#top = top;
    this.#schemaOf = schemaOf;
  }

  get isFull(): boolean {
    return this.#stepCount > 4 * MAX_SCHEMA_STEPS;
  }

  rootOf(source: Bytes, start: number, end: number): number {
    const schema = this.#schemaOf(source, start, end);
    if (schema === undefined) return 0;
    return this.#roots.get(schema) ?? this.#teach(schema);
  }

  scanMessages(count: number): number {
    return this.#kernel.exports.scanAvroMessages(count);
  }

  /** A damaged value is declined: the general path then says what is wrong, and in which field. */
  put(target: number, _kind: number, start: number, end: number): boolean {
    this.#input.reset(this.#kernel.bytes, start, end);
    try {
      this.#targets[target]!(this.#input);
      return true;
    } catch {
      return false;
    }
  }

  #teach(schema: AvroSchema): number {
    this.#measures.clear();
    this.#stepLimit = this.#stepCount + MAX_SCHEMA_STEPS;
    this.#failed = !(schema.root instanceof RecordType) || this.#top.sink !== undefined;
    const frame = this.#step([map.AVRO_FIXED, FRAME_BYTES]);
    const root = this.#parent(map.AVRO_RECORD, [frame, this.#read(schema, schema.root, this.#top)]);
    this.#roots.set(schema, this.#failed ? 0 : root);
    return this.#roots.get(schema)!;
  }

  /** The step for a value at one place of the record. */
  #read(schema: AvroSchema, type: Type, place: Place): number {
    this.#failed ||= this.#open.size > MAX_NESTING;
    if (this.#failed) return 0;
    if (type.typeName === 'null') return this.#measure(type);
    if (type instanceof WrappedUnionType) {
      const branches = type.types.map((branch) => this.#read(schema, branch, place));
      return this.#parent(map.AVRO_UNION, branches);
    }
    // A record that holds itself has no end of places.
    if (type instanceof RecordType && !place.sink && !this.#open.has(type)) {
      this.#open.add(type);
      const fields = type.fields.map((one) => this.#read(schema, one.type, place.member(one.name)));
      this.#open.delete(type);
      return this.#parent(map.AVRO_RECORD, fields);
    }
    const isStaged = STAGED.has(type.typeName) && schema.isPlain(type);
    if (isStaged && !place.sink) return this.#measure(type);
    this.#failed = !this.#stages.claim(place, !isStaged);
    const target = this.#targets.push(valueStep(schema, type, place)) - 1;
    if (!isStaged) return this.#parent(map.AVRO_RECORD, [this.#measure(type)], target);
    return this.#step(PRIMITIVES[type.typeName]!, target, this.#stages.addressFor(place.sink));
  }

  /** A step that only finds where a value ends. It serves every place that has the type. */
  #measure(type: Type, depth = 0): number {
    this.#failed ||= depth > MAX_NESTING;
    if (this.#failed || this.#measures.has(type)) return this.#measures.get(type) ?? 0;
    const [shape, children] = partsOf(type);
    const step = this.#step(shape);
    // Before its children, which may hold it.
    this.#measures.set(type, step);
    this.#adopt(
      step,
      children.map((child) => this.#measure(child, depth + 1)),
    );
    return step;
  }

  #parent(kind: number, children: readonly number[], target: number = UNWANTED): number {
    const step = this.#step([kind, children.length], target);
    this.#adopt(step, children);
    return step;
  }

  #adopt(step: number, children: readonly number[]): void {
    if (this.#failed) return;
    children.forEach((child, index) => this.#kernel.exports.setAvroChild(step, index, child));
  }

  #step([kind, size]: Shape, target: number = UNWANTED, stage = 0): number {
    const step = this.#failed ? 0 : this.#kernel.exports.createAvroStep(kind, size, target, stage);
    this.#failed = step === 0 || ++this.#stepCount > this.#stepLimit;
    return step;
  }
}

const KEY = avsc.Type.forSchema('string');

function partsOf(type: Type): [Shape, children: readonly Type[]] {
  const holding = (kind: number, types: readonly Type[]): [Shape, readonly Type[]] => [
    [kind, types.length],
    types,
  ];
  if (type instanceof WrappedUnionType) return holding(map.AVRO_UNION, type.types);
  if (type instanceof ArrayType) return holding(map.AVRO_LIST, [type.itemsType]);
  if (type instanceof MapType) return holding(map.AVRO_LIST, [KEY, type.valuesType as Type]);
  if (type instanceof RecordType) {
    const types = type.fields.map((field) => field.type);
    return holding(map.AVRO_RECORD, types);
  }
  if (type instanceof FixedType) return [[map.AVRO_FIXED, Math.min(type.size, 2 ** 30)], []];
  return [PRIMITIVES[type instanceof EnumType ? 'int' : type.typeName]!, []];
}
