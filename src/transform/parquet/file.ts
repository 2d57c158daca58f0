import { type FileMetaData, parquetMetadata, parquetSchema } from 'hyparquet';
import { MIB } from '../../units.ts';
import { describeBytes, HEAD_BYTES } from '../compression/sniff.ts';
import { BadInput } from '../fault.ts';
import { MAX_RECORD_BYTES } from '../limits.ts';
import type { Value } from '../value.ts';
import { compileRow } from './assembly.ts';
import { ColumnCursor } from './column.ts';
import { Meter, type Source } from './source.ts';

const MAGIC = 'PAR1';
const ENCRYPTED_MAGIC = 'PARE';
const BATCH_ROWS = 2048;
const BATCH_BYTES = 2 * MIB;
const MAX_FOOTER_BYTES = 2 * MAX_RECORD_BYTES;

export function* readBatches(source: Source, maxBytes: number): Generator<Value[]> {
  const metadata = readFooter(source);
  const schema = parquetSchema(metadata);
  const meter = new Meter(maxBytes);
  let batch: Value[] = [];
  let batchStart = 0;
  for (const group of metadata.row_groups) {
    const cursors: ColumnCursor[] = [];
    const readRow = compileRow(schema, (path) => {
      cursors.push(new ColumnCursor(source, meter, path, group.columns[cursors.length]));
      return cursors.at(-1)!;
    });
    for (let left = Number(group.num_rows); left > 0; left--) {
      meter.startRow();
      batch.push(readRow());
      if (batch.length < BATCH_ROWS && meter.bytes - batchStart < BATCH_BYTES) continue;
      yield batch;
      batch = [];
      batchStart = meter.bytes;
    }
    for (const cursor of cursors) cursor.finish();
  }
  if (batch.length > 0) yield batch;
}

function readFooter(source: Source): FileMetaData {
  const head = source.read(0, HEAD_BYTES);
  const magic = head.toString('latin1', 0, 4);
  if (magic === ENCRYPTED_MAGIC) throw new BadInput('syntax', 'the Parquet file is encrypted');
  if (magic !== MAGIC) {
    throw new BadInput('syntax', `not a Parquet file: the bytes look like ${describeBytes(head)}`);
  }
  const tail = source.read(Math.max(4, source.size - 8), 8);
  if (tail.toString('latin1', 4) !== MAGIC) {
    throw new BadInput('syntax', 'the Parquet file is cut off: it does not end with its footer');
  }
  const length = tail.readUInt32LE(0) + 8;
  if (length > source.size) throw new Error('its footer is longer than the file');
  if (length > MAX_FOOTER_BYTES) {
    throw new BadInput('too_large', `the Parquet footer is over ${MAX_FOOTER_BYTES} bytes`);
  }
  return parquetMetadata(source.read(source.size - length, length), { geoparquet: false });
}
