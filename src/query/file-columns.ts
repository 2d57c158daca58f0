import { parquetSchema, type ColumnMetaData } from 'hyparquet';
import { deserializeTCompactProtocol } from 'hyparquet/src/thrift.js';
import { fileSize, type Partition } from '../catalog/catalog.ts';
import { readFooter } from '../storage/footer.ts';
import type { Storage } from '../storage/storage.ts';

interface DictionarySizes {
  compressed: number;
  uncompressed: number;
}

export interface FileColumn {
  readonly name: string;
  /** Of all its dictionary pages. */
  readonly dictionary: DictionarySizes;
}

/** A dictionary page's header is a few numbers. */
const MAX_HEADER_SIZE = 64;

/** The columns of a file, in its order. Dictionary sizes take a read for each page. */
export async function readFileColumns(
  storage: Storage,
  partition: Partition,
  withDictionaries: boolean,
): Promise<FileColumn[]> {
  const { path } = partition;
  const { metadata } = await readFooter(storage, path, fileSize(partition));
  const names = parquetSchema(metadata).children.map(({ element }) => element.name);
  const sizes = new Map(names.map((name) => [name, { compressed: 0, uncompressed: 0 }]));
  const chunks = withDictionaries ? metadata.row_groups.flatMap((group) => group.columns) : [];
  for (const { meta_data: chunk } of chunks) {
    if (!chunk?.dictionary_page_offset) continue;
    const page = await readDictionaryHeader(storage, path, chunk);
    const total = sizes.get(chunk.path_in_schema[0]!)!;
    total.compressed += page.compressed;
    total.uncompressed += page.uncompressed;
  }
  return [...sizes].map(([name, dictionary]) => ({ name, dictionary }));
}

async function readDictionaryHeader(
  storage: Storage,
  path: string,
  chunk: ColumnMetaData,
): Promise<DictionarySizes> {
  const start = Number(chunk.dictionary_page_offset);
  const bytes = await storage.read(path, { start, end: start + MAX_HEADER_SIZE });
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  // Fields 2 and 3 of Parquet's PageHeader.
  const header = deserializeTCompactProtocol({ view, offset: 0 });
  return { uncompressed: Number(header.field_2), compressed: Number(header.field_3) };
}
