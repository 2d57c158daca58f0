import { isIPv6 } from 'node:net';
import type { BytesColumn } from '../../columns/bytes-column.ts';
import { Bytes } from '../../columns/bytes.ts';
import type { Fault } from '../fault.ts';
import { HEX_DIGITS } from '../json/escapes.ts';
import type { Value } from '../value.ts';
import { BaseCell, isBlank, refuse, textOf } from './base.ts';

const SIZE = 16;
const DOT = 0x2e;
const HYPHEN = 0x2d;
const UUID_HYPHENS = [8, 13, 18, 23];

/** Reads text into the 16 bytes of `target`; false when it is not of the kind. */
type Parser = (text: Buffer, start: number, end: number, target: Buffer) => boolean;

const KINDS: Record<'ip' | 'uuid', { parse: Parser; cause: string }> = {
  ip: { parse: parseIp, cause: 'is not an IPv4 or IPv6 address' },
  uuid: { parse: parseUuid, cause: 'is not a UUID' },
};

const parsed = new Bytes(Buffer.alloc(SIZE));

export class IdentifierCell extends BaseCell {
  readonly #column: BytesColumn;
  readonly #kind: (typeof KINDS)['ip' | 'uuid'];

  constructor(column: BytesColumn, kind: 'ip' | 'uuid') {
    super();
    this.#column = column;
    this.#kind = KINDS[kind];
  }

  override text(row: number, source: Bytes, start: number, end: number): Fault {
    if (this.#set(row, source.buffer, start, end)) return undefined;
    return this.value(row, textOf(source, start, end));
  }

  value(row: number, value: Value): Fault {
    if (isBlank(value)) return undefined;
    if (value instanceof Uint8Array && value.length === SIZE) {
      this.#column.setBuffer(row, Buffer.from(value));
      return undefined;
    }
    const text = Buffer.from(typeof value === 'string' ? value.trim() : '');
    return this.#set(row, text, 0, text.length) ? undefined : refuse(value, this.#kind.cause);
  }

  #set(row: number, text: Buffer, start: number, end: number): boolean {
    if (!this.#kind.parse(text, start, end, parsed.buffer)) return false;
    this.#column.set(row, parsed, 0, SIZE);
    return true;
  }
}

function parseIp(text: Buffer, start: number, end: number, target: Buffer): boolean {
  if (!parseIpv4(text, start, end, target)) {
    return parseIpv6(text.toString('latin1', start, end), target);
  }
  for (let at = 0; at < 12; at++) target[at] = at < 10 ? 0 : 0xff;
  return true;
}

/** Into the last four bytes. A leading zero is refused: some read it as octal, and some do not. */
function parseIpv4(text: Buffer, start: number, end: number, target: Buffer): boolean {
  let at = start;
  for (let part = 12; part < SIZE; part++) {
    if (part > 12 && (at === end || text[at++] !== DOT)) return false;
    const first = at;
    let value = 0;
    for (; at < end && text[at]! >= 0x30 && text[at]! <= 0x39; at++) {
      value = value * 10 + text[at]! - 0x30;
    }
    if (at === first || value > 255 || (at - first > 1 && text[first] === 0x30)) return false;
    target[part] = value;
  }
  return at === end;
}

function parseIpv6(text: string, target: Buffer): boolean {
  if (!isIPv6(text) || text.includes('%')) return false;
  const [head = [], tail = []] = text.split('::').map(groupBytes);
  target.fill(0).set(head);
  target.set(tail, SIZE - tail.length);
  return true;
}

function groupBytes(groups: string): number[] {
  if (groups === '') return [];
  return groups.split(':').flatMap((group) => {
    if (group.includes('.')) return group.split('.').map(Number);
    const value = Number.parseInt(group, 16);
    return [value >> 8, value & 0xff];
  });
}

/** With all four hyphens, or none. */
function parseUuid(text: Buffer, start: number, end: number, target: Buffer): boolean {
  const hyphenated = end - start === 36 && UUID_HYPHENS.every((at) => text[start + at] === HYPHEN);
  if (!hyphenated && end - start !== 32) return false;
  for (let byte = 0, at = start; byte < SIZE; byte++, at += 2) {
    if (hyphenated && byte >= 4 && byte <= 10 && byte % 2 === 0) at++;
    const value = (HEX_DIGITS[text[at]!]! << 4) | HEX_DIGITS[text[at + 1]!]!;
    if (value < 0) return false;
    target[byte] = value;
  }
  return true;
}
