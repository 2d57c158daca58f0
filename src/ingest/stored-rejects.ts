import { zstdDecompressSync } from 'node:zlib';
import { parquetMetadata, parquetReadObjects } from 'hyparquet';
import type { Storage } from '../storage/storage.ts';
import type { Reject, RejectCode } from '../transform/input.ts';
import { Instant, type Value } from '../transform/value.ts';
import type { Origin } from './delivery.ts';

/** A row of a rejects file, with the columns of `REJECT_FIELDS` that a replay reads. */
export interface StoredReject {
  readonly timestamp: Date;
  readonly code: RejectCode;
  readonly reason: string;
  readonly data: Uint8Array;
  readonly form: Reject['form'] | 'text';
  readonly line: bigint;
  readonly intake_method: Origin['method'];
  readonly input_filename: string | null;
  readonly kafka_topic: string | null;
  readonly kafka_partition: number | null;
  readonly kafka_offset: bigint | null;
  readonly kafka_timestamp: Date | null;
  readonly kafka_key: Uint8Array | null;
  readonly kafka_headers: ReadonlyMap<string, Uint8Array | null>;
  readonly variables: Readonly<Record<string, string>>;
  readonly transform_id: string | null;
  readonly source_id: string | null;
}

const compressors = { ZSTD: (input: Uint8Array): Uint8Array => zstdDecompressSync(input) };

/** A row group at a time. The file itself is no larger than the buffer that it came from. */
export async function* readRejects(storage: Storage, path: string): AsyncGenerator<StoredReject[]> {
  const file = new Uint8Array(await storage.read(path)).buffer;
  const metadata = parquetMetadata(file);
  // hyparquet makes an object of a map, which loses `__proto__` and reorders keys such as "1".
  for (const element of metadata.schema) {
    if (element.converted_type === 'MAP') element.converted_type = undefined;
  }
  let rowStart = 0;
  for (const group of metadata.row_groups) {
    const rowEnd = rowStart + Number(group.num_rows);
    const options = { file, metadata, compressors, rowStart, rowEnd, utf8: false };
    yield (await parquetReadObjects(options)).map((row) => ({
      ...(row as StoredReject),
      kafka_headers: new Map(entriesOf<Uint8Array | null>(row.kafka_headers)),
      variables: Object.fromEntries(entriesOf<string>(row.variables)),
    }));
    rowStart = rowEnd;
  }
}

/** Of a map that was read as the list that it is in the file. */
function entriesOf<T>(map: { key_value?: { key: string; value: T }[] }): [string, T][] {
  return (map.key_value ?? []).map(({ key, value }) => [key, value]);
}

export function originOf(reject: StoredReject): Origin {
  switch (reject.intake_method) {
    case 'kafka':
      return {
        method: 'kafka',
        sourceUuid: reject.source_id!,
        topic: reject.kafka_topic!,
        partition: reject.kafka_partition!,
      };
    case 'batch':
      return { method: 'batch', filename: reject.input_filename };
    case 'stream':
      return { method: 'stream' };
  }
}

/** What the reject's message gave for an auto value when it first arrived. */
export function autoValueOf(reject: StoredReject, name: string): Value {
  if (reject.intake_method !== 'kafka') return null;
  switch (name) {
    case 'kafka_offset':
    case 'kafka_key':
      return reject[name];
    case 'kafka_timestamp':
      return reject.kafka_timestamp && new Instant(reject.kafka_timestamp.getTime());
    case 'kafka_headers':
      return new Map(reject.kafka_headers);
    default:
      return null;
  }
}
