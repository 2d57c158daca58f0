import { readFile } from 'node:fs/promises';
import { PenstockError, messageOf } from '../errors.ts';
import { DocumentError } from './problems.ts';

// Node 24 has these, and the es2024 typings do not. Nor does Node 20, where the library may run.
const ExactJson = JSON as unknown as {
  rawJSON(text: string): unknown;
  isRawJSON?(value: unknown): boolean;
  parse(
    text: string,
    reviver: (key: string, value: unknown, context?: { source?: string }) => unknown,
  ): unknown;
};

/** Leaves room for `sample_data` that is nested as deeply as input may be. */
export const MAX_DOCUMENT_NESTING = 300;
export const TOO_DEEP = `The document is nested more than ${MAX_DOCUMENT_NESTING} levels deep.`;

/** True for a number that `parseDocumentText` kept as it was written. */
export function isExactNumber(value: unknown): value is { readonly rawJSON: string } {
  return ExactJson.isRawJSON?.(value) ?? false;
}

/**
 * Parses JSON. A number that a double would print differently becomes `JSON.rawJSON`, so that
 * `JSON.stringify` gives every digit back.
 */
export function parseDocumentText(input: Uint8Array | string, file?: string): unknown {
  const text = typeof input === 'string' ? input.replace(/^\uFEFF/, '') : decodeText(input, file);
  let document: unknown;
  try {
    document = ExactJson.parse(text, (_key, value, context) =>
      typeof value === 'number' ? keepDigits(value, context?.source) : value,
    );
  } catch (error) {
    if (error instanceof PenstockError) throw error;
    throw unreadable(error instanceof RangeError ? TOO_DEEP : syntaxMessage(text), file);
  }
  if (nestedDeeperThan(MAX_DOCUMENT_NESTING, document)) throw unreadable(TOO_DEEP, file);
  return document;
}

function keepDigits(value: number, source: string | undefined): unknown {
  if (source !== undefined) return String(value) === source ? value : ExactJson.rawJSON(source);
  if (Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value;
  throw unreadable(`Node 20 would round a number near ${value}. Write it as a string.`, undefined);
}

export async function readDocument(path: string): Promise<unknown> {
  return parseDocumentText(await readBytes(path), path);
}

export async function readBytes(path: string): Promise<Buffer> {
  try {
    return await readFile(path);
  } catch (error) {
    throw fileError(path, error);
  }
}

export function fileError(path: string, cause: unknown): PenstockError {
  const { code } = cause as NodeJS.ErrnoException;
  if (code === 'ENOENT') return new PenstockError('not_found', `${path} does not exist.`);
  if (code === 'EISDIR') return new PenstockError('usage', `${path} is a folder, not a file.`);
  if (code === 'ENOTDIR') return new PenstockError('usage', `${path} is not a folder.`);
  return new PenstockError('usage', `${path} cannot be read: ${messageOf(cause)}`, { cause });
}

/** UTF-8 or UTF-16, with or without a byte-order mark. */
export function decodeText(bytes: Uint8Array, file?: string): string {
  const [first, second] = bytes;
  let encoding = 'UTF-8';
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) encoding = 'UTF-16LE';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) encoding = 'UTF-16BE';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw unreadable(`The text is not valid ${encoding}. Save it as UTF-8.`, file);
  }
}

export function nestedDeeperThan(levels: number, value: unknown): boolean {
  if (typeof value !== 'object' || value === null || isExactNumber(value)) return false;
  return levels === 0 || Object.values(value).some((item) => nestedDeeperThan(levels - 1, item));
}

function unreadable(message: string, file: string | undefined): DocumentError {
  return new DocumentError([{ severity: 'error', file, pointer: '', message }]);
}

/** Gives the place and never the text around it, as V8 would: that text may be a secret. */
function syntaxMessage(text: string): string {
  if (text.trim() === '') return 'The document is empty.';
  if (!goesWrong(text)) return 'Not valid JSON: it ends too soon. A bracket or quote is left open.';
  const before = text.slice(0, lengthOfGoodStart(text));
  const line = before.split('\n').length;
  const column = before.length - before.lastIndexOf('\n');
  const next = text[before.length]!;
  let hint = 'Look for a missing comma, colon or double quote.';
  if (before.trimEnd().endsWith(',') && '}]'.includes(next)) hint = 'Remove the last comma.';
  if (next === '/') hint = 'JSON has no comments.';
  if (before.endsWith('\\')) hint = 'Write a backslash in a string as two.';
  return `Not valid JSON at line ${line}, column ${column}. ${hint}`;
}

/** V8 gives no position for some errors, so it is found by halving. */
function lengthOfGoodStart(text: string): number {
  let [good, bad] = [0, text.length];
  while (bad - good > 1) {
    const middle = (good + bad) >>> 1;
    if (goesWrong(text.slice(0, middle))) bad = middle;
    else good = middle;
  }
  return good;
}

/** False when the text is JSON, or the start of some. */
function goesWrong(start: string): boolean {
  try {
    JSON.parse(start);
    return false;
  } catch (error) {
    const message = messageOf(error);
    const position = / at position (\d+)(?: \(line \d+ column \d+\))?$/.exec(message)?.[1];
    if (position !== undefined) return Number(position) < start.length;
    return message !== 'Unexpected end of JSON input';
  }
}
