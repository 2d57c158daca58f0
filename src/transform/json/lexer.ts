import { Bytes } from '../../columns/bytes.ts';
import { MAX_NESTING } from '../limits.ts';
import * as ascii from '../ascii.ts';
import { HEX_DIGITS, SHORT_ESCAPES } from './escapes.ts';

const { BACKSLASH, CARRIAGE_RETURN, CLOSE_BRACE, CLOSE_BRACKET, COLON, COMMA, DOT } = ascii;
const { FAILED, LINE_FEED, LOWER_E, LOWER_F, LOWER_N, LOWER_T, LOWER_U, MINUS } = ascii;
const { OPEN_BRACE, OPEN_BRACKET, PLUS, QUOTE, SPACE, TAB, ZERO } = ascii;

export const VALID_UTF8 = 'valid UTF-8';
export const LESS_NESTING = `at most ${MAX_NESTING} levels of nesting`;

// Any integer of this many digits is exact in a double.
const SAFE_DIGITS = 15;

/**
 * JSON's grammar over bytes. Each method takes the position where a token starts and returns the
 * one after it. None allocates or throws, or reads past `end`, where another message may begin.
 */
export class Lexer {
  source: Bytes = new Bytes(Buffer.alloc(0));
  buffer: Buffer = this.source.buffer;
  end = 0;
  /** Line feeds passed so far. */
  newlines = 0;
  /** Whether the last string had an escape. */
  escaped = false;
  /** The last number, if it was a plain and safe integer; NaN otherwise. */
  integer = Number.NaN;
  failedAt = 0;
  expected = '';

  reset(source: Bytes, end: number): void {
    this.source = source;
    this.buffer = source.buffer;
    this.end = end;
  }

  /** 0 past the end, which no token accepts. */
  byteAt(at: number): number {
    return at < this.end ? this.buffer[at]! : 0;
  }

  fail(at: number, expected: string): number {
    this.failedAt = at;
    this.expected = expected;
    return FAILED;
  }

  skipSpace(at: number): number {
    return this.byteAt(at) > SPACE ? at : this.#skipBlanks(at);
  }

  #skipBlanks(at: number): number {
    for (; ; at++) {
      const byte = this.byteAt(at);
      if (byte === LINE_FEED) this.newlines++;
      else if (byte !== SPACE && byte !== CARRIAGE_RETURN && byte !== TAB) break;
    }
    return at;
  }

  skipString(quote: number): number {
    const { view } = this.source;
    const lastWord = this.end - 4;
    let at = quote + 1;
    this.escaped = false;
    for (;;) {
      for (; at <= lastWord; at += 4) {
        const special = specialBytes(view.getInt32(at, true));
        if (special === 0) continue;
        at += bitsBefore(special) >> 3;
        break;
      }
      if (this.byteAt(at) === QUOTE) return at + 1;
      at = this.#skipCharacter(at);
      if (at === FAILED) return FAILED;
    }
  }

  #skipCharacter(at: number): number {
    const byte = this.byteAt(at);
    if (byte === BACKSLASH) return this.#skipEscape(at + 1);
    if (byte >= 0x80) return this.#skipMultibyte(at, byte);
    return byte >= SPACE ? at + 1 : this.fail(at, 'a closing quote');
  }

  #skipEscape(at: number): number {
    this.escaped = true;
    const letter = this.byteAt(at);
    if (SHORT_ESCAPES[letter] !== 0) return at + 1;
    if (letter !== LOWER_U) return this.fail(at, 'an escape such as \\n or \\\\');
    for (let digit = at + 1; digit <= at + 4; digit++) {
      if (HEX_DIGITS[this.byteAt(digit)]! < 0) return this.fail(digit, 'a hexadecimal digit');
    }
    return at + 5;
  }

  #skipMultibyte(at: number, lead: number): number {
    if (lead < 0xc2 || lead > 0xf4) return this.fail(at, VALID_UTF8);
    const length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
    // The second byte's range rules out overlong forms, surrogates, and what lies past U+10FFFF.
    let min = lead === 0xe0 ? 0xa0 : lead === 0xf0 ? 0x90 : 0x80;
    let max = lead === 0xed ? 0x9f : lead === 0xf4 ? 0x8f : 0xbf;
    for (let next = at + 1; next < at + length; next++, min = 0x80, max = 0xbf) {
      const byte = this.byteAt(next);
      if (byte < min || byte > max) return this.fail(next < this.end ? at : next, VALID_UTF8);
    }
    return at + length;
  }

  skipNumber(start: number): number {
    const { buffer, end } = this;
    const first = this.byteAt(start) === MINUS ? start + 1 : start;
    let at = first;
    let value = 0;
    let byte = 0;
    for (; at < end && isDigit((byte = buffer[at]!)); at++) value = value * 10 + (byte - ZERO);
    if (at === first) return this.fail(at, first === start ? 'a value' : 'a digit');
    if (at > first + 1 && buffer[first] === ZERO) {
      return this.fail(first + 1, 'no digit after a leading 0');
    }
    if (byte === DOT || (byte | 0x20) === LOWER_E) return this.#skipFraction(at);
    const plain = at - first <= SAFE_DIGITS && (first === start || value !== 0);
    this.integer = !plain ? Number.NaN : first === start ? value : -value;
    return at;
  }

  #skipFraction(at: number): number {
    this.integer = Number.NaN;
    if (this.byteAt(at) === DOT) at = this.#skipDigits(at + 1);
    if (at === FAILED || (this.byteAt(at) | 0x20) !== LOWER_E) return at;
    const sign = this.byteAt(at + 1);
    return this.#skipDigits(sign === PLUS || sign === MINUS ? at + 2 : at + 1);
  }

  #skipDigits(start: number): number {
    let at = start;
    while (isDigit(this.byteAt(at))) at++;
    return at > start ? at : this.fail(at, 'a digit');
  }

  skipWord(start: number, word: 'true' | 'false' | 'null'): number {
    for (let letter = 1; letter < word.length; letter++) {
      if (this.byteAt(start + letter) !== word.charCodeAt(letter)) {
        return this.fail(start + letter, `the rest of ${word}`);
      }
    }
    return start + word.length;
  }

  /** From the end of a key to the start of its value. */
  skipColon(at: number): number {
    at = this.skipSpace(at);
    return this.byteAt(at) === COLON ? this.skipSpace(at + 1) : this.fail(at, 'a colon');
  }

  skipKey(at: number): number {
    return this.byteAt(at) === QUOTE ? this.skipString(at) : this.fail(at, 'a quoted key');
  }

  /** Checks a whole value, which lies inside `depth` objects and arrays. */
  skipValue(at: number, depth: number): number {
    switch (this.byteAt(at)) {
      case QUOTE:
        return this.skipString(at);
      case OPEN_BRACE:
        return this.#skipContainer(at, CLOSE_BRACE, depth + 1);
      case OPEN_BRACKET:
        return this.#skipContainer(at, CLOSE_BRACKET, depth + 1);
      case LOWER_T:
        return this.skipWord(at, 'true');
      case LOWER_F:
        return this.skipWord(at, 'false');
      case LOWER_N:
        return this.skipWord(at, 'null');
      default:
        return this.skipNumber(at);
    }
  }

  #skipContainer(open: number, close: number, depth: number): number {
    if (depth > MAX_NESTING) return this.fail(open, LESS_NESTING);
    const isObject = close === CLOSE_BRACE;
    let at = this.skipSpace(open + 1);
    if (this.byteAt(at) === close) return at + 1;
    for (;;) {
      if (isObject) at = this.skipKey(at);
      if (isObject && at !== FAILED) at = this.skipColon(at);
      if (at !== FAILED) at = this.skipValue(at, depth);
      if (at === FAILED) return FAILED;
      at = this.skipSpace(at);
      const byte = this.byteAt(at);
      if (byte === close) return at + 1;
      if (byte !== COMMA) return this.fail(at, isObject ? 'a comma or }' : 'a comma or ]');
      at = this.skipSpace(at + 1);
    }
  }
}

function isDigit(byte: number): boolean {
  return byte >= ZERO && byte <= ZERO + 9;
}

/**
 * Tests four bytes at once, and sets the top bit of each that is a quote, a backslash, a control
 * character or not ASCII. XOR with 2 moves the quote down next to the control characters, so one
 * subtraction finds both; a byte over 127 keeps its top bit in one term or the other.
 */
function specialBytes(word: number): number {
  return (((word ^ 0x02020202) - 0x21212121) | ((word ^ 0x5c5c5c5c) - 0x01010101)) & 0x80808080;
}

/** The bits of a word before its first special byte. Later flags may be false, set by a borrow. */
function bitsBefore(special: number): number {
  return 24 - Math.clz32(special & -special);
}
