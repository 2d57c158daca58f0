import { Bytes } from '../../columns/bytes.ts';
import { BadInput } from '../fault.ts';
import { MAX_VALUE_PARTS, PARTS_PER_CONTAINER } from '../limits.ts';
import { Decimal, type Value } from '../value.ts';
import * as ascii from '../ascii.ts';
import { Unescaper } from './escapes.ts';
import { Lexer } from './lexer.ts';
import { syntaxError } from './syntax-error.ts';

const { CLOSE_BRACE, CLOSE_BRACKET, COMMA, FAILED, LOWER_F, LOWER_N, LOWER_T, OPEN_BRACE } = ascii;
const { OPEN_BRACKET, QUOTE } = ascii;

const TOO_MANY_PARTS =
  `a JSON value has over ${MAX_VALUE_PARTS} parts, ` +
  `where an object or an array counts as ${PARTS_PER_CONTAINER}`;

/** Builds values from JSON that `Lexer.skipValue` has already accepted. */
class Builder {
  readonly #lexer = new Lexer();
  readonly #unescaper = new Unescaper();
  #at = 0;
  #parts = 0;

  build(source: Bytes, start: number, end: number): Value {
    this.#lexer.reset(source, end);
    this.#at = start;
    this.#parts = 0;
    return this.#value();
  }

  #value(): Value {
    const lexer = this.#lexer;
    const start = this.#at;
    const first = lexer.byteAt(start);
    this.#parts += first === OPEN_BRACE || first === OPEN_BRACKET ? PARTS_PER_CONTAINER : 1;
    if (this.#parts > MAX_VALUE_PARTS) throw new BadInput('too_large', TOO_MANY_PARTS);
    if (first === OPEN_BRACE) return this.#object();
    if (first === OPEN_BRACKET) return this.#array();
    if (first === QUOTE) return this.#string();
    this.#at = lexer.skipValue(start, 0);
    if (first === LOWER_N) return null;
    if (first === LOWER_T || first === LOWER_F) return first === LOWER_T;
    if (!Number.isNaN(lexer.integer)) return lexer.integer;
    return new Decimal(lexer.buffer.toString('latin1', start, this.#at));
  }

  #string(): string {
    const { buffer } = this.#lexer;
    const start = this.#at + 1;
    this.#at = this.#lexer.skipString(this.#at);
    if (!this.#lexer.escaped) return buffer.toString('utf8', start, this.#at - 1);
    const length = this.#unescaper.run(buffer, start, this.#at - 1);
    return this.#unescaper.output.buffer.toString('utf8', 0, length);
  }

  #object(): Map<string, Value> {
    const members = new Map<string, Value>();
    for (this.#at++; this.#hasNext(CLOSE_BRACE);) {
      const key = this.#string();
      this.#at = this.#lexer.skipColon(this.#at);
      members.set(key, this.#value());
    }
    return members;
  }

  #array(): Value[] {
    const elements: Value[] = [];
    for (this.#at++; this.#hasNext(CLOSE_BRACKET);) elements.push(this.#value());
    return elements;
  }

  /** Moves to the next item, or past the container's end. */
  #hasNext(close: number): boolean {
    const at = this.#lexer.skipSpace(this.#at);
    const byte = this.#lexer.byteAt(at);
    if (byte === COMMA) this.#at = this.#lexer.skipSpace(at + 1);
    else this.#at = byte === close ? at + 1 : at;
    return byte !== close;
  }
}

const builder = new Builder();

/** The value of a span that is known to be valid JSON. One too large fails with `BadInput`. */
export function buildValue(source: Bytes, start: number, end: number): Value {
  return builder.build(source, start, end);
}

/** One JSON value, with every digit of its numbers. Fails with `BadInput`. */
export function parseJson(bytes: Buffer): Value {
  const lexer = lexerOver(bytes);
  const start = lexer.skipSpace(0);
  const end = checkedEnd(lexer, start);
  const rest = lexer.skipSpace(end);
  if (rest === bytes.length) return buildValue(lexer.source, start, end);
  lexer.fail(rest, 'nothing more');
  throw syntaxError(lexer, start);
}

/** Any number of JSON values, one after another. Fails with `BadInput`. */
export function parseJsonSequence(bytes: Buffer): Value[] {
  const lexer = lexerOver(bytes);
  const values: Value[] = [];
  for (let start = lexer.skipSpace(0); start < bytes.length;) {
    const end = checkedEnd(lexer, start);
    values.push(buildValue(lexer.source, start, end));
    start = lexer.skipSpace(end);
  }
  return values;
}

function lexerOver(bytes: Buffer): Lexer {
  const lexer = new Lexer();
  lexer.reset(new Bytes(bytes), bytes.length);
  return lexer;
}

function checkedEnd(lexer: Lexer, start: number): number {
  const end = lexer.skipValue(start, 0);
  if (end === FAILED) throw syntaxError(lexer, start);
  return end;
}
