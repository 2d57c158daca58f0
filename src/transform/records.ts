// Input that is decoded into records before it meets the transform.
import type { Envelope } from '../schema/types.ts';
import type { Rows } from './contracts.ts';
import { unwrap } from './envelopes/unwrap.ts';
import { BadInput } from './fault.ts';
import { formatJson } from './json/format.ts';
import { MAX_EXPANDED_BYTES } from './limits.ts';
import type { Value } from './value.ts';

interface NumberedRecords {
  readonly records: readonly Value[];
  /** From 1. */
  readonly firstNumber: number;
}

export async function* parquetRecords(input: Buffer | string): AsyncGenerator<NumberedRecords> {
  const { readParquet } = await import('./parquet/reader.ts');
  let firstNumber = 1;
  for await (const records of readParquet(input)) {
    yield { records, firstNumber };
    firstNumber += records.length;
  }
}

export function addDecoded(
  rows: Rows,
  records: readonly Value[],
  firstNumber: number,
  envelopes: readonly Envelope[],
): void {
  records.forEach((record, index) => {
    const number = firstNumber + index;
    try {
      for (const inner of unwrap(record, envelopes)) rows.add(inner, number);
    } catch (error) {
      if (!(error instanceof BadInput)) throw error;
      const data = Buffer.from(formatJson(record));
      rows.reject(data, number, 'decoded', error.rejectCode, error.message);
    }
  });
}

export function startsAsParquet(bytes: Buffer): boolean {
  // A CSV header may start with these letters, and the format's next byte is never text.
  return bytes.toString('latin1', 0, 4) === 'PAR1' && !(bytes[4]! >= 0x20 && bytes[4]! < 0x7f);
}

/** Parquet is read from its end, so a stream of it has to be held whole. */
export async function gather(chunks: AsyncIterable<Buffer>): Promise<Buffer> {
  const parts: Buffer[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    if (size > MAX_EXPANDED_BYTES) {
      const limit = `Parquet that is piped or compressed may have ${MAX_EXPANDED_BYTES} bytes`;
      throw new BadInput('too_large', `${limit}; give a larger one as a plain file`);
    }
    parts.push(chunk);
  }
  return Buffer.concat(parts);
}
