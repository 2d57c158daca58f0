import { parquetMetadata, type ColumnChunk, type FileMetaData } from 'hyparquet';
import { PenstockError, messageOf } from '../errors.ts';
import type { ByteRange, Storage } from './storage.ts';

/** Manifest, index and data add up to the size of the file. */
export interface FileSizes {
  /** The footer, with the length and the magic bytes after it. */
  readonly manifestSize: number;
  /** Page indexes and bloom filters. */
  readonly indexSize: number;
  readonly dataSize: number;
  /** The data before compression. */
  readonly memSize: number;
}

interface Footer {
  readonly metadata: FileMetaData;
  readonly rows: number;
  readonly sizes: FileSizes;
}

/** The footer's length, and "PAR1". */
const TRAILER_SIZE = 8;
const FIRST_READ_SIZE = 64 * 1024;

export function readFooter(storage: Storage, path: string, fileSize: number): Promise<Footer> {
  return readFooterFrom((range) => storage.read(path, range), storage.locate(path), fileSize);
}

/** For a file that is not in storage. `name` is for messages. */
export async function readFooterFrom(
  read: (range: ByteRange) => Promise<Buffer>,
  name: string,
  fileSize: number,
): Promise<Footer> {
  const last = (size: number): Promise<Buffer> =>
    read({ start: Math.max(0, fileSize - size), end: fileSize });
  const tail = await last(FIRST_READ_SIZE);
  const size = manifestSizeOf(tail, name, fileSize);
  return parseFooter(size > tail.length ? await last(size) : tail, name, fileSize);
}

/** `tail` is the end of the file, and holds at least the whole footer. */
export function parseFooter(tail: Buffer, name: string, fileSize = tail.length): Footer {
  const manifestSize = manifestSizeOf(tail, name, fileSize);
  let metadata: FileMetaData;
  try {
    metadata = parquetMetadata(new Uint8Array(tail.subarray(-manifestSize)).buffer);
  } catch (cause) {
    throw damaged(name, messageOf(cause));
  }
  const chunks = metadata.row_groups.flatMap((group) => group.columns);
  const indexSize = sum(chunks.map(indexSizeOf));
  const memSize = sum(chunks.map((chunk) => Number(chunk.meta_data?.total_uncompressed_size ?? 0)));
  const dataSize = fileSize - manifestSize - indexSize;
  const sizes = { manifestSize, indexSize, dataSize, memSize };
  return { metadata, rows: Number(metadata.num_rows), sizes };
}

function manifestSizeOf(tail: Buffer, name: string, fileSize: number): number {
  if (tail.length < TRAILER_SIZE || tail.toString('latin1', tail.length - 4) !== 'PAR1') {
    throw damaged(name, 'it does not end with "PAR1"');
  }
  const size = tail.readUInt32LE(tail.length - TRAILER_SIZE) + TRAILER_SIZE;
  if (size > fileSize) throw damaged(name, 'its footer is longer than the file');
  return size;
}

function indexSizeOf(chunk: ColumnChunk): number {
  const pageIndexes = (chunk.column_index_length ?? 0) + (chunk.offset_index_length ?? 0);
  return pageIndexes + (chunk.meta_data?.bloom_filter_length ?? 0);
}

function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, number) => total + number, 0);
}

function damaged(name: string, reason: string): PenstockError {
  return new PenstockError('bad_data', `${name} is not a whole Parquet file: ${reason}`);
}
