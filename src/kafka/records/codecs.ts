import { gunzipSync, zstdDecompressSync } from 'node:zlib';
import { uncompressSync } from 'snappy';
import { messageOf } from '../../errors.ts';
import { BadInput } from '../../transform/fault.ts';
import { MAX_EXPANDED_BYTES } from '../../transform/limits.ts';
import { MIB } from '../../units.ts';
import { tooLarge, type Arena } from './arena.ts';
import { expandLz4 } from './lz4.ts';

interface Codec {
  readonly name: string;
  expand(data: Buffer, arena: Arena): void;
}

/** By the number in a batch's attributes. */
const CODECS: readonly Codec[] = [
  { name: 'uncompressed', expand: (data, arena) => arena.append(data) },
  { name: 'gzip', expand: (data, arena) => arena.append(gunzipSync(data, zlibOptions(data))) },
  { name: 'snappy', expand: expandSnappy },
  { name: 'lz4', expand: expandLz4 },
  {
    name: 'zstd',
    expand: (data, arena) => arena.append(zstdDecompressSync(data, zlibOptions(data))),
  },
];

const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const XERIAL_HEADER_BYTES = 16;

/** Adds a batch's records to the arena. Fails with BadInput. */
export function expand(codec: number, data: Buffer, arena: Arena): void {
  const chosen = CODECS[codec];
  if (chosen === undefined) throw new BadInput('compression', `its codec, ${codec}, is unknown`);
  try {
    chosen.expand(data, arena);
  } catch (error) {
    if (error instanceof BadInput) throw error;
    if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE') throw tooLarge();
    throw new BadInput('compression', `its ${chosen.name} data is damaged: ${messageOf(error)}`);
  }
}

/** A chunk that is likely to hold all of the output spares Node a join. */
function zlibOptions(data: Buffer): { chunkSize: number; maxOutputLength: number } {
  const chunkSize = Math.min(Math.max(data.length * 10, 4096), 2 * MIB);
  return { chunkSize, maxOutputLength: MAX_EXPANDED_BYTES };
}

/** librdkafka writes one bare block. Java writes xerial's header, then blocks with lengths. */
function expandSnappy(data: Buffer, arena: Arena): void {
  if (!data.subarray(0, XERIAL_MAGIC.length).equals(XERIAL_MAGIC)) {
    expandSnappyBlock(data, arena);
    return;
  }
  for (let at = XERIAL_HEADER_BYTES; at < data.length;) {
    const end = at + 4 + data.readUInt32BE(at);
    expandSnappyBlock(data.subarray(at + 4, end), arena);
    at = end;
  }
}

function expandSnappyBlock(block: Buffer, arena: Arena): void {
  // A block starts with its expanded size, which is held to the limit before anything is made.
  let size = 0;
  for (let at = 0, byte = 0x80; byte >= 0x80; at++) {
    byte = block.readUInt8(at);
    size += (byte & 0x7f) * 0x80 ** at;
  }
  arena.reserve(size);
  arena.append(uncompressSync(block) as Buffer);
}
