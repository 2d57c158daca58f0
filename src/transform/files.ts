import type { FileHandle } from 'node:fs/promises';
import { HEAD_BYTES, sniff } from './compression/sniff.ts';
import { needsDecoding } from './text/decode.ts';

/** The first bytes of a file. Undefined for a pipe, whose bytes can be read only once. */
export async function headOf(file: FileHandle): Promise<Buffer | undefined> {
  if (!(await file.stat()).isFile()) return undefined;
  const { buffer, bytesRead } = await file.read(Buffer.alloc(HEAD_BYTES), 0, HEAD_BYTES, 0);
  return buffer.subarray(0, bytesRead);
}

export function isPlainText(head: Buffer): boolean {
  return sniff(head) === undefined && !needsDecoding(head, 0, head.length);
}
