// Node has no bzip2. This decoder hands out a block's output in pieces and lets other work run
// between them, because 40 bytes of input can stand for 45 MB.
import { setImmediate } from 'node:timers/promises';
import { Bits, damaged, readBlock } from './bzip2-block.ts';
import type { ChunkReader } from './chunk-reader.ts';
import { wrongChecksum } from './damage.ts';

const BLOCK_MAGIC = [0x314159, 0x265359];
const END_MAGIC = [0x177245, 0x385090];
/** 900,000 symbols of 20 bits, and their tables. */
const MAX_PACKED_BLOCK_BYTES = 2_400_000;
const PIECE_BYTES = 256 * 1024;
const MAX_RUN = 255;

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 24;
  for (let bit = 0; bit < 8; bit++) crc = crc < 0 ? (crc << 1) ^ 0x04c11db7 : crc << 1;
  return crc;
});

/** Every stream: parallel compressors write many. */
export async function* bunzip2(input: ChunkReader): AsyncGenerator<Buffer> {
  let space: Uint32Array | undefined;
  while (/^BZh[1-9]/.test((await input.peek(4)).toString('latin1', 0, 4))) {
    const level = (await input.take(4))[3]! - 0x30;
    space ??= new Uint32Array(900_000);
    yield* expandStream(input, space.subarray(0, level * 100_000));
  }
}

async function* expandStream(input: ChunkReader, space: Uint32Array): AsyncGenerator<Buffer> {
  let streamCrc = 0;
  // Blocks do not start on byte boundaries.
  for (let firstBit = 0; ;) {
    await setImmediate();
    const bits = new Bits(await wholeBlock(input), firstBit);
    const magic = [bits.read(24), bits.read(24)];
    const crc = bits.readInt32();
    if (magic.every((half, index) => half === END_MAGIC[index])) {
      if (crc !== streamCrc) throw wrongChecksum();
      input.skip(Math.ceil(bits.position / 8));
      return;
    }
    const isRandomised = bits.read(1) === 1;
    if (isRandomised || magic.some((half, index) => half !== BLOCK_MAGIC[index])) throw damaged();
    const origin = bits.read(24);
    const block = space.subarray(0, readBlock(bits, space));
    input.skip(bits.position >>> 3);
    firstBit = bits.position & 7;

    const output = new BlockOutput(block, origin);
    while (!output.done) {
      const piece = output.next();
      if (output.done && output.crc !== crc) throw wrongChecksum();
      yield piece;
      if (!output.done) await setImmediate();
    }
    streamCrc = ((streamCrc << 1) | (streamCrc >>> 31)) ^ crc;
  }
}

/** Reads twice what is needed, so that small blocks do not each pay for joining the chunks. */
async function wholeBlock(input: ChunkReader): Promise<Buffer> {
  const held = await input.peek(1);
  return held.length >= MAX_PACKED_BLOCK_BYTES ? held : input.peek(2 * MAX_PACKED_BLOCK_BYTES);
}

/** Undoes the Burrows-Wheeler transform, and the runs: four equal bytes, then a count of more. */
class BlockOutput {
  /** Each entry has its byte in the low 8 bits, and above them the entry that comes next. */
  readonly #links: Uint32Array;
  #at: number;
  #left: number;
  #previous = -1;
  #equalBytes = 0;
  crc = 0;

  constructor(block: Uint32Array, origin: number) {
    if (origin >= block.length) throw damaged();
    const starts = new Int32Array(257);
    for (let i = 0; i < block.length; i++) starts[block[i]! + 1]!++;
    for (let byte = 1; byte < 256; byte++) starts[byte]! += starts[byte - 1]!;
    for (let i = 0; i < block.length; i++) block[starts[block[i]! & 0xff]!++]! |= i << 8;
    this.#links = block;
    this.#at = block[origin]! >>> 8;
    this.#left = block.length;
  }

  get done(): boolean {
    return this.#left === 0;
  }

  next(): Buffer {
    const room = Math.min(PIECE_BYTES, 2 * this.#links.length);
    const piece = Buffer.allocUnsafe(room + MAX_RUN);
    let length = 0;
    for (; this.#left > 0 && length < room; this.#left--) {
      const link = this.#links[this.#at]!;
      const byte = link & 0xff;
      this.#at = link >>> 8;
      if (this.#equalBytes === 4) {
        for (let more = byte; more > 0; more--) piece[length++] = this.#previous;
        this.#equalBytes = 0;
      } else {
        this.#equalBytes = byte === this.#previous ? this.#equalBytes + 1 : 1;
        this.#previous = piece[length++] = byte;
      }
    }
    let crc = ~this.crc;
    for (let i = 0; i < length; i++) crc = (crc << 8) ^ CRC_TABLE[(crc >>> 24) ^ piece[i]!]!;
    this.crc = ~crc;
    return piece.subarray(0, length);
  }
}
