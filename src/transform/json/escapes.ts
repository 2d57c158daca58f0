import { Bytes } from '../../columns/bytes.ts';

const BACKSLASH = 0x5c;
const LOWER_U = 0x75;
const REPLACEMENT_CHARACTER = 0xfffd;

/** By the letter after a backslash: the byte that it stands for, or 0. */
export const SHORT_ESCAPES: Uint8Array = new Uint8Array(256);
for (const [letter, meant] of ['""', '\\\\', '//', 'b\b', 'f\f', 'n\n', 'r\r', 't\t']) {
  SHORT_ESCAPES[letter!.charCodeAt(0)] = meant!.charCodeAt(0);
}

/** By byte: its value as a hexadecimal digit, or -1. */
export const HEX_DIGITS: Int8Array = Int8Array.from({ length: 256 }, (_, byte) => {
  const digit = Number.parseInt(String.fromCharCode(byte), 16);
  return Number.isNaN(digit) ? -1 : digit;
});

/** Undoes the escapes of strings that are known to be well formed. */
export class Unescaper {
  /** Holds the latest result, from 0. */
  output: Bytes = new Bytes(Buffer.allocUnsafeSlow(4096));

  /** Returns the length of the result, which is never longer than its source. */
  run(source: Buffer, start: number, end: number): number {
    if (end - start > this.output.buffer.length) {
      this.output = new Bytes(Buffer.allocUnsafeSlow((end - start) * 2));
    }
    const target = this.output.buffer;
    let length = 0;
    for (let at = start; at < end;) {
      const byte = source[at]!;
      if (byte !== BACKSLASH) {
        target[length++] = byte;
        at += 1;
      } else if (source[at + 1] !== LOWER_U) {
        target[length++] = SHORT_ESCAPES[source[at + 1]!]!;
        at += 2;
      } else {
        const codePoint = codePointAt(source, at);
        length = writeUtf8(target, length, codePoint);
        at += codePoint > 0xffff ? 12 : 6;
      }
    }
    return length;
  }
}

/** Half of a surrogate pair has no UTF-8 form. It becomes U+FFFD, as it does in Go. */
function codePointAt(source: Buffer, at: number): number {
  const unit = unitAt(source, at);
  if (unit < 0xd800 || unit > 0xdfff) return unit;
  const paired = unit < 0xdc00 && source[at + 6] === BACKSLASH && source[at + 7] === LOWER_U;
  const low = paired ? unitAt(source, at + 6) : 0;
  if (low < 0xdc00 || low > 0xdfff) return REPLACEMENT_CHARACTER;
  return 0x10000 + ((unit - 0xd800) << 10) + (low - 0xdc00);
}

function unitAt(source: Buffer, escape: number): number {
  let unit = 0;
  for (let at = escape + 2; at < escape + 6; at++) unit = (unit << 4) | HEX_DIGITS[source[at]!]!;
  return unit;
}

function writeUtf8(target: Buffer, at: number, codePoint: number): number {
  if (codePoint < 0x80) {
    target[at] = codePoint;
    return at + 1;
  }
  const continuations = codePoint < 0x800 ? 1 : codePoint < 0x10000 ? 2 : 3;
  target[at++] = (0xff80 >> continuations) | (codePoint >> (6 * continuations));
  for (let shift = 6 * (continuations - 1); shift >= 0; shift -= 6) {
    target[at++] = 0x80 | ((codePoint >> shift) & 0x3f);
  }
  return at;
}
