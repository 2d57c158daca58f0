// Functions that scan take the address where something starts, and return the one after it, or
// FAILED. Text ends with a zero, which nothing accepts, so no bound is ever checked.
import { ZERO } from '../../ascii';

/** The byte at this address is zero too, so reading on after a failure only fails again. */
export const FAILED: usize = 0;

export function byteAt(at: usize): i32 {
  return load<u8>(at);
}

export function isDigit(byte: i32): bool {
  return u32(byte - ZERO) < 10;
}

/** Passes one character of UTF-8 that is not ASCII. */
export function skipMultibyte(at: usize): usize {
  const lead = byteAt(at);
  if (lead < 0xc2 || lead > 0xf4) return FAILED;
  // The second byte's range rules out overlong forms, surrogates, and what lies past U+10FFFF.
  const least = lead === 0xe0 ? 0xa0 : lead === 0xf0 ? 0x90 : 0x80;
  const most = lead === 0xed ? 0x9f : lead === 0xf4 ? 0x8f : 0xbf;
  if (byteAt(at + 1) < least || byteAt(at + 1) > most) return FAILED;
  if (lead < 0xe0) return at + 2;
  if ((byteAt(at + 2) & 0xc0) !== 0x80) return FAILED;
  if (lead < 0xf0) return at + 3;
  return (byteAt(at + 3) & 0xc0) === 0x80 ? at + 4 : FAILED;
}

export function isUtf8(at: usize, end: usize): bool {
  while (at < end) {
    const high = i8x16.bitmask(v128.load(at));
    at += ctz(high | 0x10000);
    if (high === 0 || at >= end) continue;
    at = skipMultibyte(at);
    if (at === FAILED || at > end) return false;
  }
  return true;
}
