import { isUtf8 } from 'node:buffer';
import { constants, inflateSync } from 'node:zlib';
import type { Compression } from '../../schema/types.ts';

/** Enough of the start of an input to tell what it is. */
export const HEAD_BYTES = 512;

interface Packing {
  /** As it reads after "the bytes look like". */
  readonly name: string;
  /** Undefined for a kind that is recognised only to be refused by name. */
  readonly layer?: Compression;
}

const ZLIB: Packing = { name: 'zlib', layer: 'deflate' };

/** Each pattern is matched against the head in hexadecimal. */
const SIGNATURES: readonly (Packing & { readonly magic: RegExp })[] = [
  { name: 'gzip', layer: 'gzip', magic: /^1f8b/ },
  { name: 'a ZIP archive', layer: 'zip', magic: /^504b(0304|0506)/ },
  { name: 'bzip2', layer: 'bzip2', magic: /^425a683[1-9](314159265359|177245385090)/ },
  { name: 'zstd', layer: 'zstd', magic: /^(28b52ffd|5.2a4d18)/ },
  { name: 'xz', magic: /^fd377a585a00/ },
  { name: 'lz4', magic: /^04224d18/ },
  { name: 'snappy', magic: /^(ff060000734e61507059|82534e41505059)/ },
  { name: 'a 7z archive', magic: /^377abcaf271c/ },
  { name: 'a tar archive', magic: /^.{514}7573746172(00|202000)/ },
];

/** A tar archive starts with a file name, padded with zeros up to here. */
const TAR_NAME_END = 99;
/** The first two bytes of all the above but tar: one look-up turns ordinary messages away. */
const OPENINGS = new Uint8Array(0x10000);
for (const pair of [0x1f8b, 0x504b, 0x425a, 0x28b5, 0xfd37, 0x0422, 0xff06, 0x8253, 0x377a]) {
  OPENINGS[pair] = 1;
}
for (let first = 0x50; first <= 0x5f; first++) OPENINGS[(first << 8) | 0x2a] = 1;
const USUAL_ZLIB_HEADERS = [0x7801, 0x785e, 0x789c, 0x78da];
for (const pair of USUAL_ZLIB_HEADERS) OPENINGS[pair] = 1;

export function looksCompressed(buffer: Buffer, start: number, end: number): boolean {
  if (end - start < 2) return false;
  const mayBeTar = end - start >= HEAD_BYTES && buffer[start + TAR_NAME_END] === 0;
  if (!mayBeTar && OPENINGS[(buffer[start]! << 8) | buffer[start + 1]!] === 0) return false;
  return sniff(buffer.subarray(start, end)) !== undefined;
}

export function sniff(bytes: Buffer): Packing | undefined {
  const head = bytes.subarray(0, HEAD_BYTES);
  const hex = head.toString('hex');
  return SIGNATURES.find(({ magic }) => magic.test(hex)) ?? (isZlib(head) ? ZLIB : undefined);
}

export function hasZlibHeader(head: Buffer): boolean {
  return head.length >= 2 && (head[0]! & 0x8f) === 0x08 && head.readUInt16BE(0) % 31 === 0;
}

/** Text can start like zlib ("x^2"), so the header alone decides nothing. */
function isZlib(head: Buffer): boolean {
  if (head.length < 2 || !USUAL_ZLIB_HEADERS.includes(head.readUInt16BE(0))) return false;
  if (inflates(head, constants.Z_FINISH)) return true;
  const isBinary = !isUtf8Head(head) && hasControlBytes(head);
  return isBinary && inflates(head, constants.Z_SYNC_FLUSH);
}

function inflates(head: Buffer, finishFlush: number): boolean {
  try {
    inflateSync(head, { finishFlush });
    return true;
  } catch {
    return false;
  }
}

/** The head may end in the middle of a character. */
function isUtf8Head(head: Buffer): boolean {
  return [0, 1, 2, 3].some((cut) => isUtf8(head.subarray(0, head.length - cut)));
}

/** Leaves out the blanks, and 0x01, which Hive writes between fields. */
function hasControlBytes(head: Buffer): boolean {
  return head.some((byte) => byte < 0x20 && byte !== 0x01 && (byte < 0x09 || byte > 0x0d));
}

/** Completes "the bytes look like". */
export function describeBytes(bytes: Buffer): string {
  const head = bytes.subarray(0, HEAD_BYTES);
  const packing = sniff(head);
  if (packing) return packing.name;
  if (head.length === 0) return 'an empty input';
  if (head.toString('latin1', 0, 4) === 'PAR1') return 'a Parquet file';
  if (head.toString('latin1', 0, 4) === 'Obj\x01') return 'an Avro container file';
  if (/^(fffe|feff)/.test(head.toString('hex', 0, 2))) return 'UTF-16 text';
  if (hasControlBytes(head) || !isUtf8Head(head)) {
    return `binary data (starting 0x${head.toString('hex', 0, 8)})`;
  }
  const text = head.toString('utf8');
  if (text.startsWith('H4sI')) return 'gzip written as base64 text';
  const kind = /^\s*[[{]/.test(text) ? 'JSON' : 'text';
  return `uncompressed ${kind} (starting ${JSON.stringify(text.slice(0, 24))})`;
}
