// Node's decoder stops after one frame, and drops the rest without a word. So the frames are
// walked here (RFC 8878), and each gets a decoder of its own.
import zlib from 'node:zlib';
import { PenstockError } from '../../errors.ts';
import type { ChunkReader } from './chunk-reader.ts';
import { cutOff } from './damage.ts';
import { ENGINE_OPTIONS, run, write } from './zlib.ts';

const FRAME_MAGIC = 0xfd2fb528;
const SKIPPABLE_MAGIC = 0x184d2a5;
const BLOCK_HEADER_BYTES = 3;
const RLE_BLOCK = 1;

/** Looked up on use, so that the library loads under a Node that has no zstd. */
export function zstd(): Pick<typeof zlib, 'createZstdDecompress' | 'zstdDecompressSync'> {
  if ('zstdDecompressSync' in zlib) return zlib;
  throw new PenstockError('usage', `zstd needs Node 24, and this is ${process.version}`);
}

export async function* unzstd(input: ChunkReader): AsyncGenerator<Buffer> {
  for (let head = await input.peek(8); head.length >= 4; head = await input.peek(8)) {
    const magic = head.readUInt32LE(0);
    if (magic !== FRAME_MAGIC && magic >>> 4 !== SKIPPABLE_MAGIC) return;
    if (head.length < 8) throw cutOff();
    if (magic === FRAME_MAGIC) yield* expandFrame(input, head[4]!);
    else await skipFrame(input, 8 + head.readUInt32LE(4));
  }
}

/** True when the bytes are one whole frame and nothing else. */
export function isOneFrame(bytes: Buffer): boolean {
  if (bytes.length < 8 || bytes.readUInt32LE(0) !== FRAME_MAGIC) return false;
  let at = headerBytes(bytes[4]!);
  while (at + BLOCK_HEADER_BYTES <= bytes.length) {
    const header = bytes.readUIntLE(at, BLOCK_HEADER_BYTES);
    at += blockBytes(header);
    if (isLastBlock(header)) return at + checksumBytes(bytes[4]!) === bytes.length;
  }
  return false;
}

function expandFrame(input: ChunkReader, descriptor: number): AsyncGenerator<Buffer> {
  const engine = zstd().createZstdDecompress(ENGINE_OPTIONS);
  const pass = async (length: number): Promise<void> => {
    const bytes = await input.take(length);
    if (bytes.length < length) throw cutOff();
    await write(engine, bytes);
  };
  return run(engine, async () => {
    await pass(headerBytes(descriptor));
    for (let last = false; !last && !engine.destroyed;) {
      const head = await input.peek(BLOCK_HEADER_BYTES);
      if (head.length < BLOCK_HEADER_BYTES) throw cutOff();
      const header = head.readUIntLE(0, BLOCK_HEADER_BYTES);
      last = isLastBlock(header);
      await pass(blockBytes(header) + (last ? checksumBytes(descriptor) : 0));
    }
  });
}

async function skipFrame(input: ChunkReader, length: number): Promise<void> {
  for await (const chunk of input.stream(length)) length -= chunk.length;
  if (length > 0) throw cutOff();
}

function headerBytes(descriptor: number): number {
  const singleSegment = (descriptor >> 5) & 1;
  const dictionaryId = [0, 1, 2, 4][descriptor & 3]!;
  const contentSize = [singleSegment, 2, 4, 8][descriptor >> 6]!;
  return 5 + (1 - singleSegment) + dictionaryId + contentSize;
}

function blockBytes(header: number): number {
  return BLOCK_HEADER_BYTES + (((header >> 1) & 3) === RLE_BLOCK ? 1 : header >> 3);
}

function isLastBlock(header: number): boolean {
  return (header & 1) === 1;
}

function checksumBytes(descriptor: number): number {
  return descriptor & 4 ? 4 : 0;
}
