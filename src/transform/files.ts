import { open, type FileHandle } from 'node:fs/promises';
import { HEAD_BYTES, sniff } from './compression/sniff.ts';
import { startsAsParquet } from './records.ts';
import { needsDecoding } from './text/decode.ts';

const CHUNK_BYTES = 1024 * 1024;

/** The first bytes of a file. Undefined for a pipe, whose bytes can be read only once. */
export async function headOf(file: FileHandle): Promise<Buffer | undefined> {
  if (!(await file.stat()).isFile()) return undefined;
  const { buffer, bytesRead } = await file.read(Buffer.alloc(HEAD_BYTES), 0, HEAD_BYTES, 0);
  return buffer.subarray(0, bytesRead);
}

export function isPlainText(head: Buffer): boolean {
  return sniff(head) === undefined && !needsDecoding(head, 0, head.length);
}

/**
 * Each chunk overwrites the one before. Fresh ones would count as pressure on memory, and cost a
 * full garbage collection for every few dozen.
 */
export async function* reusedChunks(file: FileHandle): AsyncGenerator<Buffer> {
  const buffer = Buffer.allocUnsafeSlow(CHUNK_BYTES);
  for (;;) {
    const { bytesRead } = await file.read(buffer, 0, CHUNK_BYTES);
    if (bytesRead === 0) return;
    yield buffer.subarray(0, bytesRead);
  }
}

/** True for a file that can be read from its footer: not a pipe, and not compressed. */
export async function isParquetFile(path: string): Promise<boolean> {
  await using file = await open(path);
  const head = await headOf(file);
  return head !== undefined && startsAsParquet(head);
}
