// Reads an archive from front to back by its local headers, so that it streams.
import { crc32, createInflateRaw } from 'node:zlib';
import { inflateSync } from 'fflate';
import type { ChunkReader } from './chunk-reader.ts';
import { cutOff, Damage, wrongChecksum } from './damage.ts';
import { ENGINE_OPTIONS, inflateOne } from './zlib.ts';

const LOCAL_HEADER = 0x04034b50;
const DIRECTORY_ENTRY = 0x02014b50;
const DIRECTORY_END = Buffer.from('PK\x05\x06', 'latin1');
const DESCRIPTOR = Buffer.from('PK\x07\x08', 'latin1');
const MAX_DESCRIPTOR_BYTES = 24;
const ZIP64_EXTRA = 1;
const STORED = 0;
const DEFLATED = 8;
const SMALL_ENTRY_BYTES = 4096;
const NEWLINE = Buffer.from('\n');

/** What macOS and Windows put into an archive without being asked. */
const LITTER = /^__MACOSX\/|(^|\/)(\.DS_Store|Thumbs\.db|desktop\.ini)$/;
const WORKBOOK_PART =
  /^(\[Content_Types\]\.xml|_rels\/\.rels|docProps\/app\.xml|xl\/.*\.(xml|rels))$/;

interface Entry {
  readonly name: string;
  readonly method: number;
  /** The checksum and sizes come after the data, as they do from a writer that cannot seek. */
  readonly hasDescriptor: boolean;
  readonly isZip64: boolean;
  readonly crc: number;
  readonly packedSize: number;
  readonly size: number;
}

/** The archive's files one after another, each starting on a new line. */
export async function* unzip(input: ChunkReader): AsyncGenerator<Buffer> {
  let entries = 0;
  let lineIsOpen = false;
  for (; (await signature(input)) === LOCAL_HEADER; entries++) {
    const entry = await readHeader(input);
    const isLitter = LITTER.test(entry.name);
    let isFirst = true;
    for await (const chunk of checkedContent(input, entry)) {
      if (isLitter || chunk.length === 0) continue;
      if (isFirst && lineIsOpen) yield NEWLINE;
      isFirst = false;
      lineIsOpen = chunk.at(-1) !== NEWLINE[0];
      yield chunk;
    }
  }
  await checkDirectory(input, entries);
}

async function readHeader(input: ChunkReader): Promise<Entry> {
  const header = await need(input, 30);
  const flags = header.readUInt16LE(6);
  const method = header.readUInt16LE(8);
  const name = (await need(input, header.readUInt16LE(26))).toString();
  const zip64 = findExtra(await need(input, header.readUInt16LE(28)), ZIP64_EXTRA);
  if (WORKBOOK_PART.test(name)) throw new Damage('this is an Office document; save it as CSV');
  if (flags & 1) throw new Damage(`${JSON.stringify(name)} is encrypted`);
  if (method !== STORED && method !== DEFLATED) {
    throw new Damage(`${JSON.stringify(name)} is packed by method ${method}, and not by deflate`);
  }
  const isZip64 = zip64 !== undefined && zip64.length >= 16;
  const sizeAt = (at: number, at64: number): number => {
    const size = header.readUInt32LE(at);
    return isZip64 && size === 0xffffffff ? Number(zip64.readBigUInt64LE(at64)) : size;
  };
  return {
    name,
    method,
    hasDescriptor: (flags & 8) !== 0,
    isZip64,
    crc: header.readUInt32LE(14),
    packedSize: sizeAt(18, 8),
    size: sizeAt(22, 0),
  };
}

function findExtra(extras: Buffer, id: number): Buffer | undefined {
  for (let at = 0; at + 4 <= extras.length;) {
    const end = at + 4 + extras.readUInt16LE(at + 2);
    if (extras.readUInt16LE(at) === id) return extras.subarray(at + 4, end);
    at = end;
  }
  return undefined;
}

async function* checkedContent(input: ChunkReader, entry: Entry): AsyncGenerator<Buffer> {
  let crc = 0;
  let size = 0;
  for await (const chunk of content(input, entry)) {
    if (chunk.length > 0) crc = crc32(chunk, crc);
    size += chunk.length;
    yield chunk;
  }
  if (await input.atEnd()) throw cutOff();
  const expected = entry.hasDescriptor ? await readDescriptor(input, entry, size) : entry.crc;
  if (crc !== expected) {
    throw new Damage(`${wrongChecksum().message}, in ${JSON.stringify(entry.name)}`);
  }
}

async function* content(input: ChunkReader, entry: Entry): AsyncGenerator<Buffer> {
  if (entry.method === STORED) {
    yield* entry.hasDescriptor ? storedUntilDescriptor(input) : input.stream(entry.packedSize);
  } else if (entry.hasDescriptor || Math.max(entry.size, entry.packedSize) > SMALL_ENTRY_BYTES) {
    yield* inflateOne(createInflateRaw(ENGINE_OPTIONS), input);
  } else {
    yield inflateSmall(await need(input, entry.packedSize), entry.size);
  }
}

/** For a single event, setting up a native stream costs many times what inflating does. */
function inflateSmall(packed: Buffer, size: number): Buffer {
  const out = Buffer.alloc(size);
  try {
    inflateSync(packed, { out });
  } catch {
    throw new Damage('the data is damaged');
  }
  return out;
}

/** Nothing gives the length ahead: the data ends at a descriptor that states the length so far. */
async function* storedUntilDescriptor(input: ChunkReader): AsyncGenerator<Buffer> {
  for (let size = 0; ;) {
    const window = await input.peek(2 * MAX_DESCRIPTOR_BYTES);
    const searched = window.length - MAX_DESCRIPTOR_BYTES;
    if (searched <= 0) throw cutOff();
    let at = window.indexOf(DESCRIPTOR);
    while (at >= 0 && at < searched && window.readUInt32LE(at + 8) !== (size + at) % 2 ** 32) {
      at = window.indexOf(DESCRIPTOR, at + 1);
    }
    const found = at >= 0 && at < searched;
    const data = await input.take(found ? at : searched);
    size += data.length;
    yield data;
    if (found) return;
  }
}

/** Gives the checksum. */
async function readDescriptor(input: ChunkReader, entry: Entry, size: number): Promise<number> {
  if ((await signature(input)) === DESCRIPTOR.readUInt32LE(0)) input.skip(4);
  const crc = (await need(input, 12)).readUInt32LE(0);
  // Java and Go widen the sizes when they must, with no word of it in the header.
  if (entry.isZip64 || size >= 0xffffffff) await need(input, 8);
  return crc;
}

/** A directory that lists what was read shows that no file was missed. */
async function checkDirectory(input: ChunkReader, entries: number): Promise<void> {
  let listed = 0;
  for (; (await signature(input)) === DIRECTORY_ENTRY; listed++) {
    const header = await need(input, 46);
    await need(input, header.readUInt16LE(28) + header.readUInt16LE(30) + header.readUInt16LE(32));
  }
  if (listed !== entries) {
    throw new Damage(`the archive is damaged: it holds ${entries} files, and lists ${listed}`);
  }
  // The ZIP64 records, the end record and its comment.
  const tail = await input.take(128 * 1024);
  const end = tail.indexOf(DIRECTORY_END);
  if (end < 0 || end + 22 > tail.length) throw cutOff();
  if (tail.subarray(end + 22 + tail.readUInt16LE(end + 20)).some((byte) => byte !== 0)) {
    throw new Damage('other bytes follow the end of the archive');
  }
}

async function signature(input: ChunkReader): Promise<number> {
  const head = await input.peek(4);
  if (head.length < 4) throw cutOff();
  return head.readUInt32LE(0);
}

async function need(input: ChunkReader, length: number): Promise<Buffer> {
  const bytes = await input.take(length);
  if (bytes.length < length) throw cutOff();
  return bytes;
}
