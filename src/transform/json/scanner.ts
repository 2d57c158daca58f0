import type { Place, Sink } from '../contracts.ts';
import { MAX_NESTING } from '../limits.ts';
import * as tokens from './tokens.ts';
import { Unescaper } from './escapes.ts';
import { KeyNode } from './key-tree.ts';
import type { Lexer } from './lexer.ts';
import { buildValue } from './parse.ts';

const { CLOSE_BRACE, CLOSE_BRACKET, COMMA, FAILED, LOWER_F, LOWER_N, LOWER_T, OPEN_BRACE } = tokens;
const { OPEN_BRACKET, QUOTE, SPACE, ZERO } = tokens;

// Keys that are really data, such as ids, must not grow the tree for ever.
const MAX_LEARNT_BYTES = 8 * 1024 * 1024;
const BYTES_PER_NODE = 512;

/**
 * The fast path: walks a record's bytes once and hands each wanted value to its sink, with no
 * object or string in between. It gives up, without a reason, on anything invalid and on the rare
 * valid record that it cannot read exactly; the reader then takes the general path.
 */
export class RecordScanner {
  readonly #lexer: Lexer;
  readonly #unescaper = new Unescaper();
  #root: KeyNode;
  #learntBytes = 0;
  #objects = 0;
  /** Where the key that `#lookUp` last read ends. */
  #keyEnd = 0;

  constructor(lexer: Lexer, root: Place) {
    this.#lexer = lexer;
    this.#root = new KeyNode(root);
  }

  /** Scans the object at `at`, and returns its end or `FAILED`. */
  scan(at: number): number {
    // Object numbers start again too, so that they stay small integers.
    if (this.#learntBytes > MAX_LEARNT_BYTES || this.#objects > 1 << 29) {
      this.#root = new KeyNode(this.#root.place);
      this.#learntBytes = this.#objects = 0;
    }
    return this.#object(this.#root, at, 1);
  }

  #object(parent: KeyNode, open: number, depth: number): number {
    const lexer = this.#lexer;
    const { source, end } = lexer;
    const { view } = source;
    const object = ++this.#objects;
    let at = lexer.skipSpace(open + 1);
    if (lexer.byteAt(at) === CLOSE_BRACE) return at + 1;
    let previous: KeyNode | undefined;
    for (let key = parent.first; ; previous = key, key = key.next) {
      if (key !== undefined && at + key.length < end && key.standsAt(view, at)) {
        at += key.length;
      } else {
        key = this.#lookUp(parent, at);
        at = key === undefined ? FAILED : lexer.skipColon(this.#keyEnd);
        if (key === undefined || at === FAILED || at === end) return FAILED;
        if (previous === undefined) parent.first = key;
        else previous.next = key;
      }
      // The last of two equal keys must win whole, which is the general path's work.
      if (key.seenIn === object) return FAILED;
      key.seenIn = object;

      const { sink } = key;
      const first = view.getUint8(at);
      if (sink !== undefined && first === QUOTE) at = this.#string(sink, at);
      else at = this.#value(key, first > SPACE ? at : lexer.skipSpace(at), depth);
      if (at === FAILED || at === end) return FAILED;

      if (view.getUint8(at) !== COMMA) {
        at = lexer.skipSpace(at);
        const byte = lexer.byteAt(at);
        if (byte !== COMMA) return byte === CLOSE_BRACE ? at + 1 : FAILED;
      }
      at = lexer.skipSpace(at + 1);
    }
  }

  #lookUp(parent: KeyNode, quote: number): KeyNode | undefined {
    const lexer = this.#lexer;
    if (lexer.byteAt(quote) !== QUOTE) return undefined;
    const end = (this.#keyEnd = lexer.skipPlainString(quote));
    const known =
      end === FAILED ? undefined : parent.member(lexer.source, quote + 1, end - 1, lexer.hash);
    return known ?? this.#lookUpUnusual(parent, quote);
  }

  /** A key that is new, or has escapes, or is not ASCII. */
  #lookUpUnusual(parent: KeyNode, quote: number): KeyNode | undefined {
    const lexer = this.#lexer;
    const end = (this.#keyEnd = lexer.skipString(quote));
    if (end === FAILED) return undefined;
    const length = this.#unescaper.run(lexer.buffer, quote + 1, end - 1);
    const key = this.#unescaper.output;
    const known = parent.member(key, 0, length);
    if (known !== undefined || !this.#mayLearn(end - quote)) return known;
    return parent.learnMember(key.buffer.subarray(0, length), lexer.buffer.subarray(quote, end));
  }

  #mayLearn(keyLength: number): boolean {
    this.#learntBytes += BYTES_PER_NODE + keyLength * 4;
    return this.#learntBytes <= MAX_LEARNT_BYTES;
  }

  #array(parent: KeyNode, open: number, depth: number): number {
    const lexer = this.#lexer;
    let at = lexer.skipSpace(open + 1);
    if (lexer.byteAt(at) === CLOSE_BRACKET) return at + 1;
    for (let index = 0; ; index++) {
      const node = parent.element(index) ?? (this.#mayLearn(0) && parent.learnElement(index));
      at = node === false ? FAILED : this.#value(node, at, depth);
      if (at === FAILED) return FAILED;
      at = lexer.skipSpace(at);
      const byte = lexer.byteAt(at);
      if (byte !== COMMA) return byte === CLOSE_BRACKET ? at + 1 : FAILED;
      at = lexer.skipSpace(at + 1);
    }
  }

  #value(node: KeyNode, at: number, depth: number): number {
    const { sink } = node;
    const first = this.#lexer.byteAt(at);
    if (sink === undefined) return this.#inside(node, first, at, depth);
    if (first === QUOTE) return this.#string(sink, at);
    // A minus sign and the digits come before every other byte that can start a value.
    if (first <= ZERO + 9) return this.#number(sink, at);
    const end = this.#lexer.skipValue(at, depth);
    if (end === FAILED || first === LOWER_N) return end;
    if (first === LOWER_T || first === LOWER_F) sink.value(first === LOWER_T);
    else node.place.put(buildValue(this.#lexer.source, at, end));
    return end;
  }

  /** A value that is not wanted itself, though something inside it may be. */
  #inside(node: KeyNode, first: number, at: number, depth: number): number {
    if (depth < MAX_NESTING) {
      const { place } = node;
      if (first === OPEN_BRACE && place.opensObjects) return this.#object(node, at, depth + 1);
      if (first === OPEN_BRACKET && place.opensArrays) return this.#array(node, at, depth + 1);
    }
    return this.#lexer.skipValue(at, depth);
  }

  #string(sink: Sink, quote: number): number {
    const lexer = this.#lexer;
    const end = lexer.skipPlainString(quote);
    if (end === FAILED) return this.#unusualString(sink, quote);
    sink.text(lexer.source, quote + 1, end - 1, lexer.hash);
    return end;
  }

  #unusualString(sink: Sink, quote: number): number {
    const lexer = this.#lexer;
    const end = lexer.skipString(quote);
    if (end === FAILED) return FAILED;
    if (lexer.escaped) {
      const length = this.#unescaper.run(lexer.buffer, quote + 1, end - 1);
      sink.text(this.#unescaper.output, 0, length);
    } else {
      sink.text(lexer.source, quote + 1, end - 1);
    }
    return end;
  }

  #number(sink: Sink, start: number): number {
    const lexer = this.#lexer;
    const end = lexer.skipNumber(start);
    if (end === FAILED) return FAILED;
    if (Number.isNaN(lexer.integer)) sink.numeral(lexer.source, start, end);
    else sink.integer(lexer.integer);
    return end;
  }
}
