import { isUtf8 } from 'node:buffer';
import { BadInput } from '../fault.ts';
import type { RejectCode } from '../input.ts';
import { LESS_NESTING, VALID_UTF8, type Lexer } from './lexer.ts';

const CONTEXT_BYTES = 24;
const ENCODING_HINT = 'if the text is in another encoding, name it in settings.encoding';

export interface SyntaxFault {
  readonly code: RejectCode;
  readonly reason: string;
}

/** Says why the lexer failed in the record that begins at `start`. */
export function syntaxFault(lexer: Lexer, start: number): SyntaxFault {
  const { buffer, failedAt, expected } = lexer;
  const before = buffer.toString('utf8', Math.max(start, failedAt - CONTEXT_BYTES), failedAt);
  const after = before === '' ? '' : `, after ${JSON.stringify(before)}`;
  const place = `at byte ${failedAt - start + 1} of the record${after}`;
  if (failedAt >= lexer.end) {
    return { code: 'syntax', reason: `the JSON is cut off ${place}: expected ${expected}` };
  }
  if (expected === LESS_NESTING) {
    return { code: 'too_large', reason: `the JSON is too deep ${place}: the limit is ${expected}` };
  }
  const found = describeByte(buffer[failedAt]!);
  if (expected === VALID_UTF8 || !startsCharacter(buffer.subarray(failedAt, lexer.end))) {
    return { code: 'encoding', reason: `invalid UTF-8 (${found}) ${place}; ${ENCODING_HINT}` };
  }
  return { code: 'syntax', reason: `invalid JSON ${place}: expected ${expected}, found ${found}` };
}

export function syntaxError(lexer: Lexer, start: number): BadInput {
  const { code, reason } = syntaxFault(lexer, start);
  return new BadInput(code, reason);
}

function startsCharacter(bytes: Buffer): boolean {
  return [1, 2, 3, 4].some((length) => isUtf8(bytes.subarray(0, length)));
}

function describeByte(byte: number): string {
  if (byte === 0x0a || byte === 0x0d) return 'the end of the line';
  if (byte >= 0x20 && byte < 0x7f) return `'${String.fromCharCode(byte)}'`;
  return `byte 0x${byte.toString(16).padStart(2, '0')}`;
}
