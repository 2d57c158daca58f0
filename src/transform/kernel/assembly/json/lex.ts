// JSON's grammar.
import { MAX_NESTING } from '../../../limits';
import {
  BACKSLASH,
  CARRIAGE_RETURN,
  CLOSE_BRACE,
  CLOSE_BRACKET,
  COLON,
  COMMA,
} from '../../../ascii';
import { DOT, LINE_FEED, LOWER_E, LOWER_U, MINUS, OPEN_BRACE, OPEN_BRACKET } from '../../../ascii';
import { LOWER_F, PLUS, QUOTE, SPACE, TAB, ZERO } from '../../../ascii';
import { countLine } from '../run';
import { byteAt, FAILED, isDigit, skipMultibyte } from '../text';
import { shortEscape, unitAt } from './escapes';

// The words as little-endian integers; "false" without its first letter.
export const TRUE: u32 = 0x65757274;
export const NULL: u32 = 0x6c6c756e;
const ALSE: u32 = 0x65736c61;

/** Whether the last string had an escape. */
export let escaped = false;

export function skipSpace(at: usize): usize {
  return byteAt(at) > SPACE ? at : skipBlanks(at);
}

function skipBlanks(at: usize): usize {
  for (let byte = byteAt(at); ; byte = byteAt(++at)) {
    if (byte === LINE_FEED) countLine();
    else if (byte !== SPACE && byte !== CARRIAGE_RETURN && byte !== TAB) break;
  }
  return at;
}

/** A bit for each of the next sixteen bytes that is a quote, a backslash, a control or not ASCII. */
function specialBytes(at: usize): i32 {
  const bytes = v128.load(at);
  const quotes = i8x16.eq(bytes, i8x16.splat(i8(QUOTE)));
  const backslashes = i8x16.eq(bytes, i8x16.splat(i8(BACKSLASH)));
  // As signed numbers, the bytes over 127 are below a space too.
  const unusual = i8x16.lt_s(bytes, i8x16.splat(i8(SPACE)));
  return i8x16.bitmask(v128.or(v128.or(quotes, backslashes), unusual));
}

export function skipString(quote: usize): usize {
  escaped = false;
  for (let at = quote + 1; at !== FAILED;) {
    const special = specialBytes(at);
    if (special === 0) {
      at += 16;
      continue;
    }
    at += ctz(special);
    const byte = byteAt(at);
    if (byte === QUOTE) return at + 1;
    at = byte === BACKSLASH ? skipEscape(at) : skipMultibyte(at);
  }
  return FAILED;
}

function skipEscape(at: usize): usize {
  escaped = true;
  const letter = byteAt(at + 1);
  if (letter === LOWER_U) return unitAt(at) >= 0 ? at + 6 : FAILED;
  return shortEscape(letter) !== 0 ? at + 2 : FAILED;
}

function skipDigits(at: usize): usize {
  if (!isDigit(byteAt(at))) return FAILED;
  while (isDigit(byteAt(at))) at++;
  return at;
}

export function skipNumber(at: usize): usize {
  if (byteAt(at) === MINUS) at++;
  at = byteAt(at) === ZERO ? at + 1 : skipDigits(at);
  if (byteAt(at) === DOT) at = skipDigits(at + 1);
  if ((byteAt(at) | 0x20) !== LOWER_E) return at;
  const sign = byteAt(at + 1);
  return skipDigits(sign === PLUS || sign === MINUS ? at + 2 : at + 1);
}

/** From the end of a key to the start of its value. */
export function skipColon(at: usize): usize {
  at = skipSpace(at);
  return byteAt(at) === COLON ? skipSpace(at + 1) : FAILED;
}

/** Checks a whole value, which lies inside `depth` objects and arrays. */
export function skipValue(at: usize, depth: i32): usize {
  const first = byteAt(at);
  if (first === QUOTE) return skipString(at);
  if (first === OPEN_BRACE) return skipContainer(at, CLOSE_BRACE, depth + 1);
  if (first === OPEN_BRACKET) return skipContainer(at, CLOSE_BRACKET, depth + 1);
  if (load<u32>(at) === TRUE || load<u32>(at) === NULL) return at + 4;
  return first === LOWER_F && load<u32>(at + 1) === ALSE ? at + 5 : skipNumber(at);
}

function skipContainer(open: usize, close: i32, depth: i32): usize {
  if (depth > MAX_NESTING) return FAILED;
  let at = skipSpace(open + 1);
  if (byteAt(at) === close) return at + 1;
  for (;;) {
    if (close === CLOSE_BRACE) at = byteAt(at) === QUOTE ? skipColon(skipString(at)) : FAILED;
    at = skipSpace(skipValue(at, depth));
    if (byteAt(at) !== COMMA) break;
    at = skipSpace(at + 1);
  }
  return byteAt(at) === close ? at + 1 : FAILED;
}
