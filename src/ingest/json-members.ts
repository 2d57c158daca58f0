import {
  BACKSLASH,
  CLOSE_BRACE,
  CLOSE_BRACKET,
  COLON,
  COMMA,
  OPEN_BRACE,
  OPEN_BRACKET,
  QUOTE,
} from '../transform/ascii.ts';
import { BadInput } from '../transform/fault.ts';

const BYTE_ORDER_MARK = Buffer.from('\ufeff');

/**
 * Cuts the wanted members out of a JSON object, as slices of its bytes. Values are only measured,
 * not decoded: whoever reads one checks it. `rest` is where the text goes on after the object.
 */
export function sliceMembers(
  bytes: Buffer,
  wanted: readonly string[],
): { members: Map<string, Buffer>; rest: number } {
  const members = new Map<string, Buffer>();
  const marked = bytes.subarray(0, BYTE_ORDER_MARK.length).equals(BYTE_ORDER_MARK);
  let at = pastToken(bytes, marked ? BYTE_ORDER_MARK.length : 0, OPEN_BRACE);
  for (let first = true; bytes[at] !== CLOSE_BRACE; first = false) {
    if (!first) at = pastToken(bytes, at, COMMA);
    if (bytes[at] !== QUOTE) throw unexpected(bytes, at, 'a name in quotes');
    const nameEnd = endOfString(bytes, at);
    const name = decodeString(bytes.subarray(at, nameEnd));
    const start = pastToken(bytes, nameEnd, COLON);
    const end = endOfValue(bytes, start);
    if (members.has(name)) throw new BadInput('syntax', `"${name}" is given twice`);
    if (wanted.includes(name)) members.set(name, bytes.subarray(start, end));
    at = pastBlanks(bytes, end);
  }
  return { members, rest: pastBlanks(bytes, at + 1) };
}

export function decodeString(quoted: Buffer): string {
  try {
    return JSON.parse(quoted.toString()) as string;
  } catch (error) {
    throw new BadInput('syntax', 'a JSON string has a bad escape or a bare line end', error);
  }
}

function pastBlanks(bytes: Buffer, from: number): number {
  let at = from;
  while (isBlank(bytes[at])) at++;
  return at;
}

function isBlank(byte: number | undefined): boolean {
  return byte === 0x20 || byte === 0x0a || byte === 0x0d || byte === 0x09;
}

function pastToken(bytes: Buffer, from: number, token: number): number {
  const at = pastBlanks(bytes, from);
  if (bytes[at] !== token) throw unexpected(bytes, at, `"${String.fromCharCode(token)}"`);
  return pastBlanks(bytes, at + 1);
}

function endOfValue(bytes: Buffer, start: number): number {
  let depth = 0;
  for (let at = start; at < bytes.length; at++) {
    const byte = bytes[at];
    const closes = byte === CLOSE_BRACE || byte === CLOSE_BRACKET;
    if (depth === 0 && (closes || byte === COMMA || isBlank(byte))) {
      if (at === start) throw unexpected(bytes, at, 'a value');
      return at;
    }
    if (byte === QUOTE) at = endOfString(bytes, at) - 1;
    else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) depth++;
    else if (closes) depth--;
    if (depth === 0 && (closes || byte === QUOTE)) return at + 1;
  }
  throw unexpected(bytes, bytes.length, 'the end of a value');
}

function endOfString(bytes: Buffer, start: number): number {
  for (let at = start + 1; at < bytes.length; at++) {
    if (bytes[at] === QUOTE) return at + 1;
    if (bytes[at] === BACKSLASH) at++;
  }
  throw unexpected(bytes, bytes.length, 'a closing quote');
}

function unexpected(bytes: Buffer, at: number, expected: string): BadInput {
  const found = at < bytes.length ? JSON.stringify(bytes.toString('utf8', at, at + 12)) : 'no more';
  return new BadInput('syntax', `expected ${expected} at byte ${at}, and found ${found}`);
}
