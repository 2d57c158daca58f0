import type { Batch } from '../columns/batch.ts';
import { asBuffer } from '../columns/bytes.ts';
import type { Column } from '../columns/column.ts';
import { REJECT_FIELDS } from '../schema/reject-fields.ts';
import type { Messages, Reject } from '../transform/input.ts';
import { Instant, type Value } from '../transform/value.ts';
import type { Delivery, IngestTransform } from './delivery.ts';

/** Input that may have been refused before it had a transform. A file has no `messages`. */
export interface RejectedInput extends Omit<Delivery, 'transform'> {
  readonly transform?: IngestTransform;
  readonly messages?: Messages;
}

/** The auto values that differ from message to message, which a reject keeps for its replay. */
const MESSAGE_AUTO_VALUES = [
  'kafka_offset',
  'kafka_timestamp',
  'kafka_key',
  'kafka_headers',
] as const;

/** Adds rows to a batch of `REJECT_FIELDS`. Their bytes are copied. */
export function addRejects(
  batch: Batch,
  input: RejectedInput,
  rejects: readonly Reject[],
  nowMs: number,
): void {
  if (rejects.length === 0) return;
  const shared = sharedValues(input, nowMs);
  const first = batch.addRows(rejects.length);
  const own = rejects.map((reject) => ownValues(input, reject));
  REJECT_FIELDS.forEach(({ name }, index) => {
    const column = batch.columns[index]!;
    if (name in shared) {
      store(column, first, shared[name]);
      const repeat = column.repeater(first);
      for (let row = first + 1; row < batch.rowCount; row++) repeat(row);
    } else {
      own.forEach((values, at) => store(column, first + at, values[name]));
    }
  });
}

function sharedValues(input: RejectedInput, nowMs: number): Record<string, Value> {
  const { table, transform, origin } = input;
  const kafka = origin.method === 'kafka' ? origin : undefined;
  const transformUuid = transform !== undefined && 'uuid' in transform ? transform.uuid : null;
  return {
    timestamp: input.receivedMs ?? nowMs,
    intake_method: origin.method,
    input_filename: origin.method === 'batch' ? origin.filename : null,
    kafka_topic: kafka?.topic ?? null,
    kafka_partition: kafka?.partition ?? null,
    variables: new Map(Object.entries(input.variables ?? {})),
    project_id: table.project.uuid,
    table_id: table.uuid,
    transform_id: input.rejectedBy === undefined ? transformUuid : input.rejectedBy,
    source_id: kafka?.sourceUuid ?? null,
  };
}

function ownValues(input: RejectedInput, reject: Reject): Record<string, Value> {
  const { messages, excerpts, plain } = input;
  const values: Record<string, Value> = {
    code: reject.code,
    reason: reject.reason,
    data: reject.data,
    form: excerpts?.form ?? (plain && reject.form === 'message' ? 'text' : reject.form),
    line: excerpts?.lines[reject.message] ?? reject.line,
  };
  for (const name of MESSAGE_AUTO_VALUES) {
    values[name] = messages?.autoValue?.(name, reject.message) ?? null;
  }
  return values;
}

function store(column: Column, row: number, value: Value | undefined): void {
  if (value === null || value === undefined) return;
  switch (column.layout) {
    case 'number':
      return column.set(row, value instanceof Instant ? value.epochMs : Number(value));
    case 'int64':
      return column.setBigInt(row, BigInt(value as number | bigint));
    case 'bytes':
      if (typeof value === 'string') return column.setString(row, value);
      return column.setBuffer(row, asBuffer(value as Uint8Array));
    case 'nested': {
      const entries = value as Map<string, Value>;
      let item = column.addItems(entries.size);
      column.set(row, item, entries.size);
      for (const [key, member] of entries) {
        store(column.keys!, item, key);
        store(column.values, item++, member);
      }
    }
  }
}
