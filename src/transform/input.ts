import type { Bytes } from '../columns/bytes.ts';
import type { RejectCode } from './reject-code.ts';
import type { Value } from './value.ts';

export type { RejectCode };

/** Many messages in one buffer, read in place: there is no object for each. */
export interface Messages {
  readonly bytes: Bytes;
  readonly count: number;
  /** Message `i` spans `starts[i]` to `ends[i]`. An empty span is dropped and counted. */
  readonly starts: ArrayLike<number>;
  readonly ends: ArrayLike<number>;
  /** The caller can give them in two parts, and is ready for `TooMuchAtOnce`. */
  readonly divisible?: boolean;
  /** An auto value that differs from message to message, such as `kafka_offset`. */
  autoValue?(name: string, index: number): Value;
}

/** A schema as the registry holds it. */
export interface RegisteredSchema {
  readonly type: 'AVRO' | 'PROTOBUF' | 'JSON';
  readonly text: string;
  /** What it refers to, directly or not; each comes after those that it needs. */
  readonly references: readonly { readonly name: string; readonly text: string }[];
}

/** Undefined for an id that the registry does not know. An outage fails with `unavailable`. */
export type SchemaLookup = (id: number) => Promise<RegisteredSchema | undefined>;

/** What holds for every row of one call. */
export interface InputContext {
  /** By name, such as `kafka_topic` or `table_uuid`. One that is absent is null. */
  readonly autoValues: Readonly<Record<string, Value>>;
  readonly variables: Readonly<Record<string, string>>;
  readonly receivedMs: number;
  /** The closed range that the primary time must lie in. */
  readonly earliestMs: number;
  readonly latestMs: number;
  /** Given when messages are in Confluent's framing. */
  readonly schemas?: SchemaLookup;
  /** The input is uncompressed, and any text is UTF-8, whatever the transform says. */
  readonly plain?: boolean;
  /** The input is one record that was cut out of a larger input: no head to skip, no envelope. */
  readonly excerpt?: boolean;
  /** A stream yields after about this much text, if the caller needs its turn that often. */
  readonly pieceBytes?: number;
}

export interface Reject {
  /** The index of the message in its `Messages`; 0 for a stream. */
  readonly message: number;
  /** The line on which the record starts, or its number where there are no lines. From 1. */
  readonly line: number;
  /**
   * What `data` is: the whole message as it arrived; one record of it in the transform's format,
   * decompressed and in UTF-8; or the JSON text of a record decoded from a binary format.
   */
  readonly form: 'message' | 'record' | 'decoded';
  readonly data: Buffer;
  readonly code: RejectCode;
  /** Names the column, the value and the cause. */
  readonly reason: string;
}

/** What became of one piece of input. Its rows are at the end of the transformer's batch. */
export interface Outcome {
  readonly rows: number;
  readonly rejects: readonly Reject[];
  /** Deliberate drops: messages with no record in them, and rows that the SQL left out. */
  readonly emptyMessages: number;
  readonly filteredRows: number;
  readonly scriptSeconds: number;
}
