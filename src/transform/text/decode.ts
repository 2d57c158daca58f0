// Brings text to UTF-8. Input that is UTF-8 already is not checked here: the readers do that, so
// that a bad byte costs one record and not the whole input.
import { isAscii, isUtf8 } from 'node:buffer';
import { TextDecoder } from 'node:util';
import { ChunkReader, type Chunks } from '../compression/chunk-reader.ts';
import { describeBytes } from '../compression/sniff.ts';
import { BadInput } from '../fault.ts';

const HEAD_BYTES = 64;
const UTF_8 = 'utf-8';
const SINGLE_BYTE = /^(windows-|iso-8859-|koi8-|ibm866|macintosh|x-mac-)/;

/** UTF-32 comes first, because its little-endian mark starts with UTF-16's. */
const BYTE_ORDER_MARKS: readonly (readonly [hex: string, encoding: string])[] = [
  ['fffe0000', 'utf-32'],
  ['0000feff', 'utf-32'],
  ['efbbbf', UTF_8],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
];

/** False for plain UTF-8; true when there may be a byte-order mark, or the zeros of UTF-16. */
export function needsDecoding(buffer: Buffer, start: number, end: number): boolean {
  if (end - start < 2) return false;
  const first = buffer[start]!;
  return first === 0 || first === 0xef || first >= 0xfe || buffer[start + 1] === 0;
}

/** A byte-order mark, or the zeros of UTF-16, count for more than the declared encoding. */
export function toUtf8(bytes: Buffer, encoding?: string): Buffer {
  const found = detect(bytes, encoding);
  const text = bytes.subarray(found.markBytes);
  return found.encoding === UTF_8 ? text : new Transcoder(found.encoding).convert(text, true);
}

export async function* toUtf8Stream(chunks: Chunks, encoding?: string): AsyncGenerator<Buffer> {
  const input = new ChunkReader(chunks);
  try {
    const found = detect(await input.peek(HEAD_BYTES), encoding);
    input.skip(found.markBytes);
    if (found.encoding === UTF_8) return yield* input.stream();
    const transcoder = new Transcoder(found.encoding);
    for await (const chunk of input.stream()) yield transcoder.convert(chunk, false);
    const rest = transcoder.convert(Buffer.alloc(0), true);
    if (rest.length > 0) yield rest;
  } finally {
    await input.close();
  }
}

function detect(bytes: Buffer, declared = UTF_8): { encoding: string; markBytes: number } {
  const hex = bytes.toString('hex', 0, 8);
  const mark = BYTE_ORDER_MARKS.find(([start]) => hex.startsWith(start));
  if (mark?.[1] === 'utf-32' || /^((?!00)..000000){2}|^(000000(?!00)..){2}/.test(hex)) {
    throw new BadInput('encoding', 'the text is UTF-32; save it as UTF-8 or UTF-16');
  }
  if (mark) return { encoding: mark[1], markBytes: mark[0].length / 2 };
  const encoding = guessUtf16(bytes.subarray(0, HEAD_BYTES));
  if (encoding) return { encoding, markBytes: 0 };
  if (hex.startsWith('0000') && bytes.length >= 5 && bytes.readUInt32BE(1) > 0) {
    throw new BadInput(
      'encoding',
      `the bytes look like ${describeBytes(bytes)}, and not like text; ` +
        "if they are in Confluent's framing, give the source a schema_registry",
    );
  }
  return {
    encoding: declared === UTF_8 ? UTF_8 : new TextDecoder(declared).encoding,
    markBytes: 0,
  };
}

/** Logs start with digits and punctuation, whose high byte in UTF-16 is zero. */
function guessUtf16(head: Buffer): string | undefined {
  const units = head.length >> 1;
  let little = 0;
  let big = 0;
  for (let at = 0; at < 2 * units; at += 2) {
    const unit = head.readUInt16LE(at);
    if (unit === 0) return undefined;
    if (isTextByte(unit)) little++;
    if (isTextByte(head.readUInt16BE(at))) big++;
  }
  if (4 * Math.max(little, big) <= units) return undefined;
  return little > big ? 'utf-16le' : 'utf-16be';
}

function isTextByte(code: number): boolean {
  return (code >= 0x20 && code < 0x7f) || code === 0x09 || code === 0x0a || code === 0x0d;
}

/** Converts one input, a chunk at a time. */
class Transcoder {
  readonly #decoder: TextDecoder;
  /** Until the first byte that is not ASCII, a code page and UTF-8 cannot be told apart. */
  #mayBeUtf8: boolean;
  #line = 1;

  constructor(encoding: string) {
    this.#decoder = new TextDecoder(encoding, { fatal: true, ignoreBOM: true });
    this.#mayBeUtf8 = SINGLE_BYTE.test(encoding);
  }

  convert(chunk: Buffer, last: boolean): Buffer {
    const { encoding } = this.#decoder;
    if (this.#mayBeUtf8 && isAscii(chunk)) return this.#counted(chunk, last);
    if (this.#mayBeUtf8 && isSurelyUtf8(chunk)) {
      throw new BadInput(
        'encoding',
        `the transform's encoding is ${encoding}, but the text is UTF-8 and would be garbled`,
      );
    }
    this.#mayBeUtf8 = false;
    try {
      return this.#counted(Buffer.from(this.#decoder.decode(chunk, { stream: !last })), last);
    } catch (error) {
      const lenient = new TextDecoder(encoding).decode(chunk);
      const before = lenient.slice(0, Math.max(0, lenient.indexOf('\ufffd')));
      const line = this.#line + countLines(Buffer.from(before));
      const message = `the text is not valid ${encoding}, or is cut off, near line ${line}`;
      throw new BadInput('encoding', message, error);
    }
  }

  #counted(utf8: Buffer, last: boolean): Buffer {
    if (!last) this.#line += countLines(utf8);
    return utf8;
  }
}

/** Text in a code page is almost never valid UTF-8, and never by way of "Ã©" or "â€". */
function isSurelyUtf8(chunk: Buffer): boolean {
  const lines = chunk.subarray(0, chunk.lastIndexOf(0x0a) + 1);
  const text = [chunk, lines].find((part) => isUtf8(part));
  if (!text) return false;
  return text.includes(0xc3) || text.includes(0xe2) || text.length - text.toString().length >= 4;
}

function countLines(utf8: Buffer): number {
  let count = 0;
  for (let at = utf8.indexOf(0x0a); at >= 0; at = utf8.indexOf(0x0a, at + 1)) count++;
  return count;
}
