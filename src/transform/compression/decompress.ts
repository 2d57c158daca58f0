import { gunzipSync, inflateSync, type Zlib, type zstdDecompressSync } from 'node:zlib';
import type { Compression } from '../../schema/types.ts';
import { MIB } from '../../units.ts';
import { BadInput } from '../fault.ts';
import { bunzip2 } from './bzip2.ts';
import { ChunkReader, type Chunks } from './chunk-reader.ts';
import { Damage } from './damage.ts';
import { describeBytes, hasZlibHeader, HEAD_BYTES, looksCompressed, sniff } from './sniff.ts';
import { unzip } from './zip.ts';
import { gunzip, inflate } from './zlib.ts';
import { isOneFrame, unzstd, zstd } from './zstd.ts';

const DECODERS: Record<Compression, (input: ChunkReader) => AsyncIterable<Buffer>> = {
  gzip: gunzip,
  zip: unzip,
  deflate: inflate,
  bzip2: bunzip2,
  zstd: unzstd,
};

/** An archive can be made to hold itself. */
const MAX_UNDECLARED_LAYERS = 4;
/** Output up to this size takes a few milliseconds, which the event loop can spare. */
const MAX_BLOCKING_BYTES = MIB;

/** Undoes the layers from the last to the first. With none given, it goes by the magic bytes. */
export async function decompress(
  bytes: Buffer,
  layers: readonly Compression[],
  maxBytes: number,
): Promise<Buffer> {
  const small = expandSmall(bytes, layers, Math.min(maxBytes, MAX_BLOCKING_BYTES));
  if (small) return small;
  const pieces: Buffer[] = [];
  for await (const piece of expand([bytes], layers, maxBytes)) pieces.push(piece);
  return pieces.length === 1 ? pieces[0]! : Buffer.concat(pieces);
}

/** The same for input of any size. A checksum is known to be wrong only after what it covers. */
export function decompressStream(
  chunks: Chunks,
  layers: readonly Compression[],
): AsyncIterable<Buffer> {
  return expand(chunks, layers, Infinity);
}

/**
 * A short cut for the usual message, which is small and sound: a stream costs ten times as much.
 * Anything else gives undefined, and is left to the streams, which also say what is wrong.
 */
function expandSmall(
  bytes: Buffer,
  layers: readonly Compression[],
  maxOutputLength: number,
): Buffer | undefined {
  if (layers.length > 1 || bytes.length > maxOutputLength) return undefined;
  const layer = layers[0] ?? sniff(bytes)?.layer;
  let expandSync: typeof gunzipSync | typeof zstdDecompressSync;
  if (layer === 'gzip') expandSync = gunzipSync;
  else if (layer === 'zstd' && isOneFrame(bytes)) expandSync = zstd().zstdDecompressSync;
  else if (layer === 'deflate' || layer === 'zip') expandSync = inflateSync;
  else return undefined;
  if (expandSync === inflateSync && !hasZlibHeader(bytes)) return undefined;
  try {
    // The default chunk is 16 KiB, all of it allocated for each message.
    const chunkSize = Math.min(1024 + 4 * bytes.length, 64 * 1024);
    const result: unknown = expandSync(bytes, { maxOutputLength, chunkSize, info: true });
    const { buffer, engine } = result as { buffer: Buffer; engine: Zlib };
    const hasMore = layers.length === 0 && looksCompressed(buffer, 0, buffer.length);
    return engine.bytesWritten === bytes.length && !hasMore ? buffer : undefined;
  } catch {
    return undefined;
  }
}

function expand(
  chunks: Chunks,
  layers: readonly Compression[],
  maxBytes: number,
): AsyncIterable<Buffer> {
  if (layers.length === 0) return undoUndeclared(chunks, maxBytes, 0);
  const undoFrom = (index: number): AsyncIterable<Buffer> => {
    const layer = layers[index]!;
    const label =
      layers.length > 1 ? `${layer} (layer ${index + 1} of "${layers.join(', ')}")` : layer;
    return undo(index === layers.length - 1 ? chunks : undoFrom(index + 1), layer, label, maxBytes);
  };
  return undoFrom(0);
}

async function* undoUndeclared(
  chunks: Chunks,
  maxBytes: number,
  depth: number,
): AsyncGenerator<Buffer> {
  const input = new ChunkReader(chunks);
  try {
    const packing = sniff(await input.peek(HEAD_BYTES));
    if (!packing) return yield* input.stream();
    const { layer, name } = packing;
    if (!layer) {
      const known = Object.keys(DECODERS).join(', ');
      throw new BadInput('compression', `the bytes look like ${name}; Penstock reads ${known}`);
    }
    if (depth === MAX_UNDECLARED_LAYERS) {
      throw new BadInput('compression', `more than ${depth} layers of undeclared compression`);
    }
    yield* undoUndeclared(undo(input.stream(), layer, layer, maxBytes), maxBytes, depth + 1);
  } finally {
    await input.close();
  }
}

async function* undo(
  chunks: Chunks,
  layer: Compression,
  label: string,
  maxBytes: number,
): AsyncGenerator<Buffer> {
  const input = new ChunkReader(chunks);
  try {
    const head = (await input.peek(HEAD_BYTES)).subarray(0, HEAD_BYTES);
    const decoder = chooseDecoder(layer, head);
    if (!decoder) throw new Damage(`the bytes look like ${describeBytes(head)}`);
    try {
      yield* limited(DECODERS[decoder](input), label, maxBytes);
      if (!(await input.atEnd())) throw new Damage('other bytes follow the end of the data');
    } catch (error) {
      // Bare deflate has no magic bytes, so only a failure shows that the data is something else.
      const isBare = decoder === 'deflate' && !sniff(head);
      if (!(error instanceof Damage && isBare)) throw error;
      throw new Damage(`the bytes look like ${describeBytes(head)}; as deflate, ${error.message}`);
    }
  } catch (error) {
    if (!(error instanceof Damage)) throw error;
    throw new BadInput('compression', `cannot decompress ${label}: ${error.message}`, error);
  } finally {
    await input.close();
  }
}

function chooseDecoder(layer: Compression, head: Buffer): Compression | undefined {
  const found = sniff(head);
  if (found?.layer === layer) return layer;
  if (layer === 'zip' && hasZlibHeader(head)) return 'deflate';
  return layer === 'deflate' && !found && head.length > 0 ? layer : undefined;
}

/** Every layer is held to the limit, or an inner one could swallow endless padding. */
async function* limited(
  pieces: AsyncIterable<Buffer>,
  label: string,
  maxBytes: number,
): AsyncGenerator<Buffer> {
  let size = 0;
  for await (const piece of pieces) {
    size += piece.length;
    if (size > maxBytes) {
      const limit = maxBytes.toLocaleString('en-US');
      throw new BadInput('too_large', `${label} expands to more than the limit of ${limit} bytes`);
    }
    yield piece;
  }
}
