import * as ascii from '../ascii.ts';

interface ResumePoint {
  /** Where the damaged text ends, without its line end. */
  readonly damageEnd: number;
  /** The line feed from which reading goes on, or the end of the text. */
  readonly at: number;
  /** Line feeds inside the damaged text. */
  readonly newlines: number;
}

const CONTINUES_A_RECORD = new Set([
  ascii.QUOTE,
  ascii.COMMA,
  ascii.CLOSE_BRACE,
  ascii.CLOSE_BRACKET,
]);

/**
 * Finds the line on which the record after a damaged one starts. In JSON lines that is the next
 * line. A record that is spread over lines is passed whole, by its indentation, so that an object
 * nested in it is never mistaken for a row. Blanks lead from `gap` up to the record's `start`.
 */
export function resumePoint(text: Buffer, gap: number, start: number): ResumePoint {
  let lineStart = start;
  while (lineStart > gap && text[lineStart - 1] !== ascii.LINE_FEED) lineStart--;
  const indent = start - lineStart;

  let newlines = 0;
  let at = text.indexOf(ascii.LINE_FEED, start);
  for (; at !== -1 && !startsRecord(text, at + 1, indent); newlines++) {
    at = text.indexOf(ascii.LINE_FEED, at + 1);
  }
  if (at === -1) at = text.length;

  let damageEnd = at;
  while (isLineEnd(text[damageEnd - 1])) damageEnd--;
  return { damageEnd, at, newlines };
}

function startsRecord(text: Buffer, lineStart: number, maxIndent: number): boolean {
  let at = lineStart;
  while (text[at] === ascii.SPACE || text[at] === ascii.TAB) at++;
  const first = text[at];
  if (first === undefined || isLineEnd(first) || at - lineStart > maxIndent) return false;
  return !CONTINUES_A_RECORD.has(first) || at - lineStart < maxIndent;
}

function isLineEnd(byte: number | undefined): boolean {
  return byte === ascii.LINE_FEED || byte === ascii.CARRIAGE_RETURN;
}
