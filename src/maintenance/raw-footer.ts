// A Parquet footer as editable Thrift. The field ids are those of parquet.thrift.
import type { FileHandle } from 'node:fs/promises';
import { PenstockError } from '../errors.ts';
import { WIRE, decodeStruct, encodeStruct, type ThriftList, type ThriftStruct } from './thrift.ts';

export const FILE = { schema: 2, rows: 3, rowGroups: 4, keyValues: 5 };
export const ELEMENT = { type: 1, length: 2, repetition: 3, name: 4, children: 5 };
export const ROW_GROUP = { columns: 1 };
export const CHUNK = { metadata: 3, offsetIndex: 4, columnIndex: 6 };
export const CHUNK_METADATA = {
  path: 3,
  size: 7,
  dataPage: 9,
  dictionaryPage: 11,
  statistics: 12,
  bloom: 14,
};
export const STATISTICS = { nulls: 3 };

const MAGIC = 'PAR1';

export async function readRawFooter(file: FileHandle): Promise<ThriftStruct> {
  const { size } = await file.stat();
  const trailer = await readAt(file, size - 8, 8);
  const length = trailer.readUInt32LE();
  if (trailer.toString('latin1', 4) !== MAGIC || length > size - 8) throw cutShort();
  const bytes = await readAt(file, size - 8 - length, length);
  try {
    return decodeStruct(bytes);
  } catch (cause) {
    throw new PenstockError('bad_data', 'its footer is damaged', { cause });
  }
}

/** With its length and the magic bytes, as it ends a file. */
export function encodeFooter(footer: ThriftStruct): Buffer {
  const bytes = encodeStruct(footer);
  const trailer = Buffer.from(`\0\0\0\0${MAGIC}`);
  trailer.writeUInt32LE(bytes.length);
  return Buffer.concat([bytes, trailer]);
}

export async function readAt(file: FileHandle, position: number, length: number): Promise<Buffer> {
  if (position < 0) throw cutShort();
  const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), { position });
  if (bytesRead < length) throw cutShort();
  return buffer;
}

/** The schema's elements for each top-level column, itself first, by the column's name. */
export function columnsOf(footer: ThriftStruct): Map<string, ThriftStruct[]> {
  const elements = structsAt(footer, FILE.schema);
  const columns = new Map<string, ThriftStruct[]>();
  for (let start = 1, end = 1; start < elements.length; start = end) {
    for (let open = 1; open > 0; open--) open += numberAt(elements[end++]!, ELEMENT.children) ?? 0;
    columns.set(textAt(elements[start]!, ELEMENT.name), elements.slice(start, end));
  }
  return columns;
}

export function structsAt(struct: ThriftStruct, id: number): ThriftStruct[] {
  return ((struct.get(id)?.value as ThriftList | undefined)?.items ?? []) as ThriftStruct[];
}

export function setStructs(struct: ThriftStruct, id: number, items: ThriftStruct[]): void {
  struct.set(id, { type: WIRE.list, value: { type: WIRE.struct, items } });
}

export function numberAt(struct: ThriftStruct, id: number): number | undefined {
  const value = struct.get(id)?.value as bigint | undefined;
  return value === undefined ? undefined : Number(value);
}

export function textAt(struct: ThriftStruct, id: number): string {
  return (struct.get(id)!.value as Buffer).toString();
}

function cutShort(): PenstockError {
  return new PenstockError('bad_data', 'it is not a whole Parquet file');
}
