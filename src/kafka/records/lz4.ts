// LZ4 frames. Written here because the libraries either cannot bound their output, or take twice
// the CPU to produce a buffer that we would then copy.
import { Bytes } from '../../columns/bytes.ts';
import type { Arena } from './arena.ts';

const MAGIC = 0x184d2204;
const HAS_DICTIONARY = 0x01;
const HAS_CONTENT_CHECKSUM = 0x04;
const HAS_CONTENT_SIZE = 0x08;
const HAS_BLOCK_CHECKSUMS = 0x10;
const STORED_BLOCK = 0x8000_0000;
const MIN_MATCH = 4;
const EXTENDED = 15;
// Copies move eight bytes a step, and so may run this far past their end.
const OVERRUN = 8;

/** The frames' own checksums are passed over: the batch's CRC covers the same bytes. */
export function expandLz4(data: Buffer, arena: Arena): void {
  const input = new Bytes(data);
  for (let at = 0; at < data.length;) at = expandFrame(input, at, arena);
}

function expandFrame(input: Bytes, at: number, arena: Arena): number {
  const data = input.buffer;
  if (data.readUInt32LE(at) !== MAGIC) throw new Error('not an LZ4 frame');
  const flags = data.readUInt8(at + 4);
  if (flags & HAS_DICTIONARY) throw new Error('the frame needs a dictionary');
  const maxBlockBytes = 1 << (8 + 2 * ((data.readUInt8(at + 5) >> 4) & 7));
  const frameStart = arena.length;
  at += flags & HAS_CONTENT_SIZE ? 15 : 7;
  for (;;) {
    const header = data.readUInt32LE(at);
    at += 4;
    if (header === 0) return flags & HAS_CONTENT_CHECKSUM ? at + 4 : at;
    const end = at + (header & ~STORED_BLOCK);
    if (end > data.length) throw new Error('a block is cut short');
    if (header >= STORED_BLOCK) {
      arena.append(data.subarray(at, end));
    } else {
      arena.reserve(maxBlockBytes + OVERRUN);
      expandBlock(input, at, end, arena, frameStart, arena.length + maxBlockBytes);
    }
    at = flags & HAS_BLOCK_CHECKSUMS ? end + 4 : end;
  }
}

/** A block is a series of literal bytes, each followed by a match in what came before. */
function expandBlock(
  { buffer: data, view: source }: Bytes,
  at: number,
  end: number,
  arena: Arena,
  frameStart: number,
  limit: number,
): void {
  const { buffer: output, view: target } = arena.bytes;
  let out = arena.length;
  for (;;) {
    const token = source.getUint8(at++);
    let literals = token >> 4;
    if (literals === EXTENDED) {
      for (let byte = 255; byte === 255; literals += byte) byte = source.getUint8(at++);
    }
    if (at + literals > end || out + literals > limit) throw new Error('literals run too far');
    if (at + literals + OVERRUN <= data.length) copyWords(source, at, target, out, literals);
    else data.copy(output, out, at, at + literals);
    at += literals;
    out += literals;
    if (at === end) break;

    const distance = source.getUint16(at, true);
    at += 2;
    let length = token & EXTENDED;
    if (length === EXTENDED) {
      for (let byte = 255; byte === 255; length += byte) byte = source.getUint8(at++);
    }
    length += MIN_MATCH;
    const from = out - distance;
    if (distance === 0 || from < frameStart || out + length > limit) throw new Error('a bad match');
    if (distance >= 4) copyWords(target, from, target, out, length);
    else for (let step = 0; step < length; step++) output[out + step] = output[from + step]!;
    out += length;
  }
  arena.length = out;
}

function copyWords(from: DataView, start: number, to: DataView, at: number, count: number): void {
  for (const end = start + count; start < end; start += 8, at += 8) {
    to.setInt32(at, from.getInt32(start, true), true);
    to.setInt32(at + 4, from.getInt32(start + 4, true), true);
  }
}
