import { createRequire } from 'node:module';
import type { RE2JS } from 're2js';
import { PenstockError, messageOf } from '../../errors.ts';

const MAX_PATTERN_LENGTH = 4096;
/** Matching costs at most the pattern's instructions times the text's length. */
const MAX_WORK = 20_000_000;

/** A user's regular expression. RE2 never backtracks, so no pattern can hang the worker. */
interface Pattern {
  readonly regex: RE2JS;
  /** Longer text must be refused. */
  readonly maxTextLength: number;
}

export function compilePattern(text: string): Pattern {
  if (text.length > MAX_PATTERN_LENGTH) {
    throw invalid(`is longer than ${MAX_PATTERN_LENGTH} characters`);
  }
  // Loaded here, because few transforms have a pattern.
  const re2 = createRequire(import.meta.url)('re2js') as typeof import('re2js');
  try {
    const regex = re2.RE2JS.compile(text, /\(\?<[=!]/.test(text) ? re2.RE2JS.LOOKBEHINDS : 0);
    return { regex, maxTextLength: Math.floor(MAX_WORK / regex.programSize()) };
  } catch (error) {
    const backtracks = /\(\?[=!>]|\\[1-9k]|[*+?}]\+/.test(text);
    const advice = backtracks
      ? '; look-ahead, back-references and possessive matching are not supported'
      : '';
    throw invalid(`is invalid: ${messageOf(error).replace('error parsing regexp: ', '')}${advice}`);
  }
}

function invalid(reason: string): PenstockError {
  return new PenstockError('invalid_document', `the regular expression ${reason}`);
}
