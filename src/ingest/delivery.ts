import type { Definition, Table } from '../catalog/definitions.ts';
import { FILENAME_SEGMENTS } from '../schema/auto-values.ts';
import type { Transform } from '../schema/types.ts';
import type { InputContext, Messages, SchemaLookup } from '../transform/input.ts';
import type { Value } from '../transform/value.ts';

/** The transform of self-described input. */
interface InlineTransform {
  /** Equal for equal documents, such as a hash of the text. */
  readonly key: string;
  readonly value: Transform;
}

export type IngestTransform = Definition<Transform> | InlineTransform;

/**
 * `method` is the `intake_method` auto value. Kafka's messages give the rest of their position
 * through `Messages.autoValue`: `kafka_offset`, `kafka_timestamp`, `kafka_key`, `kafka_headers`.
 */
export type Origin =
  | {
      readonly method: 'kafka';
      readonly sourceUuid: string;
      readonly topic: string;
      readonly partition: number;
    }
  | { readonly method: 'stream' }
  /** Standard input has no name. */
  | { readonly method: 'batch'; readonly filename: string | null };

/** Where input came from, and how it is to be read. */
export interface Delivery {
  /** As the catalog has it now. */
  readonly table: Table;
  readonly transform: IngestTransform;
  readonly origin: Origin;
  readonly variables?: Readonly<Record<string, string>>;
  readonly schemas?: SchemaLookup;
  /** Now, unless given. */
  readonly receivedMs?: number;
  /** The input is uncompressed UTF-8 text, whatever the transform says. */
  readonly plain?: boolean;
  /** As in `InputContext`. */
  readonly pieceBytes?: number;
  /** Each message is one record, which was found on that line of a larger input. */
  readonly excerpts?: { readonly form: 'record' | 'decoded'; readonly lines: readonly number[] };
  /** What rejects give as their `transform_id`, when not the transform's. A replay keeps theirs. */
  readonly rejectedBy?: string | null;
}

export interface Input extends Delivery {
  readonly messages: Messages;
}

/** The transformer adds the auto values that tell the time. */
export function contextOf(delivery: Delivery, pool: string, nowMs: number): InputContext {
  const { table, transform, origin, excerpts, receivedMs = nowMs } = delivery;
  return {
    autoValues: {
      ...definitionValues('project', table.project),
      ...definitionValues('table', table),
      ...('uuid' in transform ? definitionValues('transform', transform) : {}),
      ...originValues(origin),
      transform_type: transform.value.format.type,
      intake_method: origin.method,
      index_pool: pool,
      intake_pool: pool,
    },
    variables: delivery.variables ?? {},
    receivedMs,
    earliestMs: nowMs - table.value.maxAgeMs,
    latestMs: nowMs + table.value.maxFutureMs,
    schemas: delivery.schemas,
    plain: delivery.plain === true || excerpts !== undefined,
    excerpt: excerpts !== undefined,
    pieceBytes: delivery.pieceBytes,
  };
}

function definitionValues(kind: string, definition: Definition<unknown>): Record<string, Value> {
  const { name, uuid, revision } = definition;
  return { [`${kind}_name`]: name, [`${kind}_uuid`]: uuid, [`${kind}_revision`]: revision };
}

export function originValues(origin: Origin): Record<string, Value> {
  if (origin.method === 'kafka') {
    return { kafka_topic: origin.topic, kafka_partition: origin.partition };
  }
  if (origin.method === 'stream' || origin.filename === null) return {};
  const values: Record<string, Value> = { input_filename: origin.filename };
  // The first segment of a URL is its scheme, without the colon.
  const segments = origin.filename.replace(/^(\w+):\/\//, '$1//').split('/', FILENAME_SEGMENTS);
  segments.forEach((segment, index) => (values[`input_filename_segment_${index}`] = segment));
  return values;
}
