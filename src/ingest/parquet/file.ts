// Writes Parquet straight from column buffers. The pages are encoded here; the Thrift structures
// round them (page headers, indexes and the footer) are hyparquet-writer's.
import { setImmediate } from 'node:timers/promises';
import { crc32 } from 'node:zlib';
import { ByteWriter } from 'hyparquet-writer/src/bytewriter.js';
import { writePageHeader } from 'hyparquet-writer/src/datapage.js';
import { writeMetadata } from 'hyparquet-writer/src/metadata.js';
import { serializeTCompactProtocol } from 'hyparquet-writer/src/thrift.js';
import type { FileSizes } from '../../storage/footer.ts';
import { withEncoder, type Body } from './encoder.ts';
import { encodePages, type Pages } from './pages.ts';
import { schemaOf, type FileColumn, type Leaf, type Schema } from './schema.ts';
import { MAX_BOUND_BYTES, columnIndexOf, statisticsOf } from './statistics.ts';
import type { ColumnChunk, PageHeader, RowGroup } from './structures.ts';

const MAGIC = Buffer.from('PAR1');
const LAYOUT = { key: 'penstock.layout', value: '1' };
const GROUP_ROWS = 1 << 18;
const MAX_BUSY_MS = 10;

export interface FileContent {
  readonly columns: readonly FileColumn[];
  /** The rows of the columns that go in the file, in its order. At least one. */
  readonly rows: Uint32Array;
  /** The names of the scalar columns that `rows` is sorted by: ascending, with nulls last. */
  readonly sortedBy: readonly string[];
}

interface ParquetFile extends FileSizes {
  readonly chunks: readonly Uint8Array[];
}

/** The columns must not change until it has finished. */
export async function writeParquet(content: FileContent): Promise<ParquetFile> {
  const { columns, rows, sortedBy } = content;
  const file = new FileWriter(schemaOf(columns), sortedBy);
  const groupRows = Math.ceil(rows.length / Math.ceil(rows.length / GROUP_ROWS));
  for (let first = 0; first < rows.length; first += groupRows) {
    await file.addRowGroup(rows.subarray(first, first + groupRows));
  }
  return file.finish();
}

/** The Thrift fields of a chunk's two indexes, which are written after all of the data. */
interface Indexes {
  readonly chunk: ColumnChunk;
  readonly columnIndex: object | undefined;
  readonly offsetIndex: object;
}

type PageKind = Omit<PageHeader, 'compressed_page_size' | 'uncompressed_page_size'>;

class FileWriter {
  readonly #schema: Schema;
  readonly #sortingColumns: RowGroup['sorting_columns'];
  readonly #groups: RowGroup[] = [];
  readonly #indexes: Indexes[] = [];
  readonly #chunks: Uint8Array[] = [MAGIC];
  #size = MAGIC.length;
  #memSize = 0;

  constructor(schema: Schema, sortedBy: readonly string[]) {
    this.#schema = schema;
    const sorting = sortedBy.map((name) => ({
      column_idx: schema.leaves.findIndex(({ path }) => path[0] === name),
      descending: false,
      nulls_first: false,
    }));
    this.#sortingColumns = sorting.length === 0 ? undefined : sorting;
  }

  async addRowGroup(rows: Uint32Array): Promise<void> {
    const [start, memStart] = [this.#size, this.#memSize];
    const columns: ColumnChunk[] = [];
    for (const leaf of this.#schema.leaves) {
      await shareEventLoop();
      const pages = withEncoder((encoder) => encodePages(encoder, leaf, rows));
      columns.push(this.#addChunk(leaf, pages));
    }
    this.#groups.push({
      columns,
      num_rows: BigInt(rows.length),
      sorting_columns: this.#sortingColumns,
      file_offset: BigInt(start),
      total_byte_size: BigInt(this.#memSize - memStart),
      total_compressed_size: BigInt(this.#size - start),
    });
  }

  finish(): ParquetFile {
    const dataSize = this.#size;
    const tail = new ByteWriter();
    this.#writeIndexes(tail);
    const indexSize = tail.offset;
    const metadata = {
      version: 2,
      schema: this.#schema.elements,
      num_rows: this.#groups.reduce((sum, group) => sum + group.num_rows, 0n),
      row_groups: this.#groups,
      key_value_metadata: [LAYOUT],
      created_by: 'penstock',
      metadata_length: 0,
    };
    writeMetadata(tail, metadata, MAX_BOUND_BYTES);
    tail.appendBytes(MAGIC);
    const chunks = [...this.#chunks, tail.getBytes()];
    const manifestSize = tail.offset - indexSize;
    return { chunks, dataSize, indexSize, manifestSize, memSize: this.#memSize };
  }

  #addChunk(leaf: Leaf, { encoding, dictionary, data }: Pages): ColumnChunk {
    const [start, memStart] = [this.#size, this.#memSize];
    const pieces: Uint8Array[] = [];
    if (dictionary !== undefined) {
      this.#addPage(pieces, dictionary.body, {
        type: 'DICTIONARY_PAGE',
        dictionary_page_header: { num_values: dictionary.size, encoding: 'PLAIN' },
      });
    }
    const dataStart = this.#size;
    const locations = [];
    for (const { body, slots, firstRow } of data) {
      const at = this.#size;
      this.#addPage(pieces, body, {
        type: 'DATA_PAGE',
        data_page_header: {
          num_values: slots,
          encoding,
          definition_level_encoding: 'RLE',
          repetition_level_encoding: 'RLE',
        },
      });
      locations.push({ field_1: BigInt(at), field_2: this.#size - at, field_3: BigInt(firstRow) });
    }
    // The copy also frees what the compressor's buffers had to spare.
    this.#chunks.push(Buffer.concat(pieces));
    const chunk: ColumnChunk = {
      file_offset: 0n,
      meta_data: {
        type: leaf.element.type!,
        encodings: dictionary === undefined ? ['RLE', encoding] : ['PLAIN', 'RLE', encoding],
        path_in_schema: leaf.path,
        codec: 'ZSTD',
        num_values: BigInt(data.reduce((sum, page) => sum + page.slots, 0)),
        total_uncompressed_size: BigInt(this.#memSize - memStart),
        total_compressed_size: BigInt(this.#size - start),
        data_page_offset: BigInt(dataStart),
        dictionary_page_offset: dictionary && BigInt(start),
        statistics: statisticsOf(data),
      },
    };
    const columnIndex = columnIndexOf(leaf, data);
    this.#indexes.push({ chunk, columnIndex, offsetIndex: { field_1: locations } });
    return chunk;
  }

  #addPage(pieces: Uint8Array[], { bytes: compressed, plainSize }: Body, kind: PageKind): void {
    const header = new ByteWriter(64);
    writePageHeader(header, {
      ...kind,
      uncompressed_page_size: plainSize,
      compressed_page_size: compressed.length,
      crc: crc32(compressed) | 0,
    });
    pieces.push(header.getBytes(), compressed);
    this.#size += header.offset + compressed.length;
    this.#memSize += header.offset + plainSize;
  }

  /** Every chunk has an offset index, so that a reader can skip the same rows in all columns. */
  #writeIndexes(tail: ByteWriter): void {
    const write = (fields: object): [offset: bigint, length: number] => {
      const start = tail.offset;
      serializeTCompactProtocol(tail, { ...fields });
      return [BigInt(this.#size + start), tail.offset - start];
    };
    for (const { chunk, columnIndex } of this.#indexes) {
      if (columnIndex) [chunk.column_index_offset, chunk.column_index_length] = write(columnIndex);
    }
    for (const { chunk, offsetIndex } of this.#indexes) {
      [chunk.offset_index_offset, chunk.offset_index_length] = write(offsetIndex);
    }
  }
}

let sharedAtMs = 0;

/** Between columns, heartbeats and requests get their turn. */
async function shareEventLoop(): Promise<void> {
  if (performance.now() - sharedAtMs < MAX_BUSY_MS) return;
  await setImmediate();
  sharedAtMs = performance.now();
}
