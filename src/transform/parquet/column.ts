import { crc32 } from 'node:zlib';
import type { ColumnChunk, DecodedArray, PageHeader, SchemaTree } from 'hyparquet';
import { parquetHeader } from 'hyparquet/src/column.js';
import { decompressPage, readDataPage, readDataPageV2 } from 'hyparquet/src/datapage.js';
import { readPlain } from 'hyparquet/src/plain.js';
import { getMaxDefinitionLevel } from 'hyparquet/src/schema.js';
import { messageOf } from '../../errors.ts';
import { MIB } from '../../units.ts';
import { BadInput } from '../fault.ts';
import type { Value } from '../value.ts';
import { CODECS } from './codecs.ts';
import { type Convert, converterFor } from './leaves.ts';
import type { Meter, Source } from './source.ts';

type Decoder = Parameters<typeof readDataPage>[2];

/** Page headers do not state their length. Statistics can make one long. */
const HEADER_GUESSES = [1024, 64 * 1024, 16 * MIB];
/** What a decoded entry takes, roughly, beside its own bytes. */
const ENTRY_BYTES = 8;
const SMALLEST_VALUE_BYTES = 4;
const INT96_AS_BYTES = { type: 'FIXED_LEN_BYTE_ARRAY', element: { name: '', type_length: 12 } };

/** Walks the entries of one column chunk, with one page decoded at a time. */
export class ColumnCursor {
  readonly #source: Source;
  readonly #meter: Meter;
  readonly #name: string;
  readonly #decoder: Decoder;
  readonly #convert: Convert;
  readonly #maxDefinition: number;
  #offset: number;
  /** Entries in the pages that are yet to be read. */
  #unread: number;
  #dictionary: Value[] = [];
  #heldByDictionary = 0;
  #heldByPage = 0;

  #definitions: readonly number[] = [];
  #repetitions: readonly number[] = [];
  #values: DecodedArray = [];
  #valuesAreIndexes = false;
  #entries = 0;
  #entry = 0;
  #value = 0;

  constructor(source: Source, meter: Meter, path: readonly SchemaTree[], chunk?: ColumnChunk) {
    const { element, path: names } = path.at(-1)!;
    const metadata = chunk?.meta_data;
    this.#name = names.join('.');
    if (chunk?.crypto_metadata) throw this.#fault('it is encrypted');
    if (metadata?.path_in_schema.join('.') !== this.#name) throw this.#fault('it is missing');
    if (metadata.codec === 'LZO')
      throw this.#fault('it is compressed with LZO; use zstd or snappy');
    const schemaPath = [...path];
    // hyparquet's own INT96 loses the day when the nanoseconds are negative.
    const stored = metadata.type === 'INT96' ? INT96_AS_BYTES : { type: metadata.type, element };
    this.#decoder = {
      ...stored,
      codec: metadata.codec,
      schemaPath,
      compressors: CODECS,
    } as Decoder;
    this.#source = source;
    this.#meter = meter;
    this.#convert = converterFor(element);
    this.#maxDefinition = getMaxDefinitionLevel(schemaPath);
    // Some writers put 0 for an offset that they do not have.
    const offsets = [metadata.dictionary_page_offset, metadata.data_page_offset].map(Number);
    this.#offset = Math.min(...offsets.filter((offset) => offset > 0));
    this.#unread = Number(metadata.num_values);
  }

  /** The next entry's definition level. */
  definition(): number {
    this.#needEntry();
    return this.#definitions.length > 0 ? this.#definitions[this.#entry]! : this.#maxDefinition;
  }

  /** The next entry's repetition level; 0, as for a new row, when there is none. */
  repetition(): number {
    return this.#hasEntry() ? this.#repetitions[this.#entry]! : 0;
  }

  /** Passes over an entry that has no value. */
  skip(): void {
    if (this.definition() === this.#maxDefinition) throw this.#outOfStep();
    this.#entry++;
    this.#meter.count(SMALLEST_VALUE_BYTES);
  }

  take(): Value {
    if (this.definition() !== this.#maxDefinition) throw this.#outOfStep();
    this.#entry++;
    const raw: unknown = this.#values[this.#value++];
    const value = this.#valuesAreIndexes ? this.#dictionary[raw as number] : this.#convert(raw);
    if (raw === undefined || value === undefined) throw this.#fault('a page is damaged');
    const sized = typeof value === 'string' ? value : raw instanceof Uint8Array ? raw : '';
    this.#meter.count(Math.max(SMALLEST_VALUE_BYTES, sized.length));
    return value;
  }

  /** After the row group's last row. */
  finish(): void {
    if (this.#hasEntry()) throw this.#fault('it has more values than the file has rows');
    this.#meter.hold(-this.#heldByPage - this.#heldByDictionary);
  }

  #needEntry(): void {
    if (!this.#hasEntry()) throw this.#fault('it has fewer values than the file has rows');
  }

  #hasEntry(): boolean {
    while (this.#entry === this.#entries) {
      if (this.#unread <= 0) return false;
      try {
        this.#readPage();
      } catch (error) {
        if (error instanceof BadInput || (error instanceof Error && 'syscall' in error))
          throw error;
        throw this.#fault(`a page is damaged (${messageOf(error)})`);
      }
    }
    return true;
  }

  #readPage(): void {
    const header = this.#readHeader();
    const { compressed_page_size: packedSize, uncompressed_page_size: size } = header;
    const kind = header.data_page_header ?? header.data_page_header_v2;
    const count = (kind ?? header.dictionary_page_header)?.num_values ?? 0;
    if (!(packedSize >= 0 && size >= 0 && count >= 0)) throw new Error('its sizes are negative');
    if (this.#offset + packedSize > this.#source.size) throw new Error('it ends outside the file');
    const held = Math.max(size, packedSize) + count * ENTRY_BYTES;
    this.#meter.hold(held - this.#heldByPage);
    this.#heldByPage = held;
    const packed = this.#source.read(this.#offset, packedSize);
    this.#offset += packedSize;
    if (header.crc !== undefined && packedSize > 0 && (crc32(packed) | 0) !== (header.crc | 0)) {
      throw new Error('its checksum does not match');
    }
    if (header.dictionary_page_header) this.#readDictionary(packed, size, count);
    if (!kind) return;

    const page = header.data_page_header
      ? readDataPage(this.#expand(packed, size), header.data_page_header, this.#decoder)
      : readDataPageV2(packed, header, this.#decoder);
    this.#definitions = page.definitionLevels ?? [];
    this.#repetitions = page.repetitionLevels;
    this.#values = page.dataPage;
    this.#valuesAreIndexes = kind.encoding.endsWith('_DICTIONARY');
    this.#entries = count;
    this.#entry = this.#value = 0;
    this.#unread -= count;
  }

  #readDictionary(packed: Buffer, size: number, count: number): void {
    const { type, element } = this.#decoder;
    const values = readPlain(
      readerOf(this.#expand(packed, size)),
      type,
      count,
      element.type_length,
    );
    this.#dictionary = Array.from(values as ArrayLike<unknown>, this.#convert);
    this.#heldByDictionary += this.#heldByPage;
    this.#heldByPage = 0;
  }

  #readHeader(): PageHeader {
    for (const length of HEADER_GUESSES) {
      const reader = readerOf(this.#source.read(this.#offset, length));
      try {
        const header = parquetHeader(reader);
        // The parser also stops, without a word, where the bytes do.
        if (reader.offset >= reader.view.byteLength) continue;
        this.#offset += reader.offset;
        return header;
      } catch (error) {
        if (!(error instanceof RangeError)) throw error;
      }
    }
    throw new Error('its header has no end');
  }

  #expand(packed: Buffer, size: number): Uint8Array {
    return decompressPage(packed, size, this.#decoder.codec, CODECS);
  }

  #outOfStep(): BadInput {
    return this.#fault('its levels are damaged, and do not match those of its neighbours');
  }

  #fault(cause: string): BadInput {
    return new BadInput(
      'syntax',
      `cannot read Parquet column ${JSON.stringify(this.#name)}: ${cause}`,
    );
  }
}

function readerOf(bytes: Uint8Array): { view: DataView; offset: number } {
  return { view: new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength), offset: 0 };
}
