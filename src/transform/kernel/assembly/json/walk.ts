// Walks one record beside the tree of what has been learnt.
import { MAX_NESTING } from '../../../limits';
import { FLAG_BITS, OPENS_ARRAYS, OPENS_OBJECTS, WANTED } from '../../memory-map';
import { CLOSE_BRACE, CLOSE_BRACKET, COLON, COMMA, OPEN_BRACE, OPEN_BRACKET } from '../../../ascii';
import { QUOTE } from '../../../ascii';
import { keep } from '../arena';
import { newlines } from '../run';
import { sameBytes, slotFor } from '../table';
import { byteAt, FAILED } from '../text';
import { skipSpace, skipValue } from './lex';
import { membersOf, Node } from './node';
import { readString, readValue, textEnd, textStart } from './values';

// These ask the scanner for the node of a place that is new. 0 is a refusal to learn more.
declare function learnMember(parent: i32, keyStart: usize, keyEnd: usize): usize;
declare function learnElement(parent: i32, index: i32): usize;

let objects: u64 = 0;
/** Where the value starts, after `findMember`. */
let afterColon: usize = 0;

export function scanObject(parent: Node, open: usize, depth: i32): usize {
  const object = ++objects;
  let at = skipSpace(open + 1);
  if (byteAt(at) === CLOSE_BRACE) return at + 1;
  let guessAt = changetype<usize>(parent) + offsetof<Node>('firstMember');
  for (;;) {
    let key = changetype<Node>(load<usize>(guessAt));
    if (changetype<usize>(key) !== 0 && sameBytes(key.spelling, at, key.spellingLength)) {
      at += key.spellingLength;
    } else {
      const found = findMember(parent, at);
      if (found === 0) return FAILED;
      store<usize>(guessAt, found);
      key = changetype<Node>(found);
      at = afterColon;
    }
    // The last of two equal keys must win whole, which is the general path's work.
    if (key.seenIn === object) return FAILED;
    key.seenIn = object;
    at = skipSpace(scanValue(key, skipSpace(at), depth));
    if (byteAt(at) !== COMMA) break;
    at = skipSpace(at + 1);
    guessAt = changetype<usize>(key) + offsetof<Node>('next');
  }
  return byteAt(at) === CLOSE_BRACE ? at + 1 : FAILED;
}

/** The node for the key at this address, or 0. */
function findMember(parent: Node, quote: usize): usize {
  const before = newlines;
  const colon = skipSpace(byteAt(quote) === QUOTE ? readString(quote) : FAILED);
  // A line break before the colon would go uncounted each time that the key was guessed.
  if (byteAt(colon) !== COLON || newlines !== before) return 0;
  afterColon = colon + 1;
  const slot = slotFor(membersOf(parent), textStart, textEnd - textStart);
  if (slot !== 0 && load<usize>(slot) === 0) store<usize>(slot, createMember(parent, quote));
  return load<usize>(slot);
}

function createMember(parent: Node, quote: usize): usize {
  const address = learnMember(parent.facts >> FLAG_BITS, textStart, textEnd);
  const spelling: usize = address === 0 ? 0 : keep(quote, afterColon - quote);
  if (spelling === 0) return 0;
  changetype<Node>(address).spelling = spelling;
  changetype<Node>(address).spellingLength = afterColon - quote;
  return address;
}

function scanArray(parent: Node, open: usize, depth: i32): usize {
  let at = skipSpace(open + 1);
  if (byteAt(at) === CLOSE_BRACKET) return at + 1;
  let link = changetype<usize>(parent) + offsetof<Node>('firstElement');
  for (let index = 0; ; index++) {
    if (load<usize>(link) === 0) store<usize>(link, learnElement(parent.facts >> FLAG_BITS, index));
    const element = load<usize>(link);
    if (element === 0) return FAILED;
    at = skipSpace(scanValue(changetype<Node>(element), at, depth));
    if (byteAt(at) !== COMMA) break;
    at = skipSpace(at + 1);
    link = element + offsetof<Node>('next');
  }
  return byteAt(at) === CLOSE_BRACKET ? at + 1 : FAILED;
}

function scanValue(node: Node, at: usize, depth: i32): usize {
  const facts = node.facts;
  if (facts & WANTED) return readValue(node, at, depth);
  if (depth < MAX_NESTING) {
    if (facts & OPENS_OBJECTS && byteAt(at) === OPEN_BRACE) return scanObject(node, at, depth + 1);
    if (facts & OPENS_ARRAYS && byteAt(at) === OPEN_BRACKET) return scanArray(node, at, depth + 1);
  }
  return skipValue(at, depth);
}
