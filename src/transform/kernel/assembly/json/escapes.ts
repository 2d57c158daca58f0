import { BACKSLASH, CARRIAGE_RETURN, LINE_FEED, LOWER_U, QUOTE, TAB, ZERO } from '../../../ascii';

const SLASH = 0x2f;
const REPLACEMENT_CHARACTER = 0xfffd;

/** The byte that a backslash and this letter stand for, or 0. */
export function shortEscape(letter: i32): i32 {
  if (letter === QUOTE || letter === BACKSLASH || letter === SLASH) return letter;
  if (letter === 0x6e) return LINE_FEED; // n
  if (letter === 0x74) return TAB; // t
  if (letter === 0x72) return CARRIAGE_RETURN; // r
  if (letter === 0x62) return 0x08; // b
  return letter === 0x66 ? 0x0c : 0; // f
}

/** The value of the `\uXXXX` at this address; negative if a digit is not hexadecimal. */
export function unitAt(escape: usize): i32 {
  let unit = 0;
  for (let at = escape + 2; at < escape + 6; at++) unit = (unit << 4) | hexDigit(load<u8>(at));
  return unit;
}

function hexDigit(byte: i32): i32 {
  if (u32(byte - ZERO) < 10) return byte - ZERO;
  const letter = (byte | 0x20) - 0x61;
  return u32(letter) < 6 ? letter + 10 : -1;
}

/** Writes a well-formed string without its escapes, and returns where the result ends. */
export function unescape(at: usize, end: usize, target: usize): usize {
  while (at < end) {
    // Sixteen bytes are copied, and those from a backslash or the end onwards are then given back.
    const bytes = v128.load(at);
    v128.store(target, bytes);
    const backslashes = i8x16.bitmask(i8x16.eq(bytes, i8x16.splat(i8(BACKSLASH))));
    const plain = min(usize(ctz(backslashes | 0x10000)), end - at);
    at += plain;
    target += plain;
    if (at === end || plain === 16) continue;
    if (i32(load<u8>(at + 1)) === LOWER_U) {
      const codePoint = codePointAt(at);
      target = writeUtf8(target, codePoint);
      at += codePoint > 0xffff ? 12 : 6;
    } else {
      store<u8>(target++, shortEscape(load<u8>(at + 1)));
      at += 2;
    }
  }
  return target;
}

/** Half of a surrogate pair has no UTF-8 form. It becomes U+FFFD, as it does in Go. */
function codePointAt(at: usize): i32 {
  const unit = unitAt(at);
  if (unit < 0xd800 || unit > 0xdfff) return unit;
  const paired = unit < 0xdc00 && i32(load<u16>(at + 6)) === (BACKSLASH | (LOWER_U << 8));
  const low = paired ? unitAt(at + 6) : 0;
  if (low < 0xdc00 || low > 0xdfff) return REPLACEMENT_CHARACTER;
  return 0x10000 + ((unit - 0xd800) << 10) + (low - 0xdc00);
}

function writeUtf8(target: usize, codePoint: i32): usize {
  const continuations = codePoint < 0x80 ? 0 : codePoint < 0x800 ? 1 : codePoint < 0x10000 ? 2 : 3;
  const lead = continuations === 0 ? 0 : 0xff80 >> continuations;
  store<u8>(target++, lead | (codePoint >> (6 * continuations)));
  for (let shift = 6 * (continuations - 1); shift >= 0; shift -= 6) {
    store<u8>(target++, 0x80 | ((codePoint >> shift) & 0x3f));
  }
  return target;
}
