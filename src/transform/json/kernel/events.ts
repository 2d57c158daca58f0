// Writes wanted values to the tape.
import { JUDGED_FROM_ENTRIES, MAX_SHARED_ENTRIES } from '../../../columns/sharing';
import { BOOLEAN, CONTAINER, EVENT_BYTES, FLAG_BITS, INTEGER, KIND_BITS } from '../tape';
import { KNOWN_STRING, NEW_STRING, NUMERAL, PLAIN_STRINGS, SCRATCH_START } from '../tape';
import { TAPE_START, TEXT } from '../tape';
import { DOT, LOWER_E, OPEN_BRACE, OPEN_BRACKET, QUOTE, ZERO } from '../tokens';
import { unescape } from './escapes';
import { byteAt, escaped, FAILED, isDigit, NULL, skipNumber, skipString } from './lex';
import { skipValue, TRUE } from './lex';
import { Node, stringsOf } from './node';
import { clear, slotFor, Table } from './table';

const MAX_INTEGER_DIGITS: usize = 9;

/** It cannot overflow: a record has one event at most for each place, and places are counted. */
export let tapeEnd: usize = 0;
let scratchEnd: usize = 0;
let batch = 0;

/** The text of the last string, without quotes or escapes. */
export let textStart: usize = 0;
export let textEnd: usize = 0;

export function startTape(batchNumber: i32): void {
  tapeEnd = TAPE_START + EVENT_BYTES;
  scratchEnd = SCRATCH_START;
  batch = batchNumber;
}

function emit(node: Node, kind: i32, first: usize, second: usize, third: usize): void {
  const event = tapeEnd;
  store<i32>(event, ((node.facts >> FLAG_BITS) << KIND_BITS) | kind);
  store<usize>(event, first, 4);
  store<usize>(event, second, 8);
  store<usize>(event, third, 12);
  tapeEnd = event + EVENT_BYTES;
}

export function readString(quote: usize): usize {
  const end = skipString(quote);
  if (end === FAILED) return FAILED;
  textStart = escaped ? scratchEnd : quote + 1;
  textEnd = escaped ? unescape(quote + 1, end - 1, scratchEnd) : end - 1;
  if (escaped) scratchEnd = textEnd;
  return end;
}

export function readValue(node: Node, at: usize, depth: i32): usize {
  const first = byteAt(at);
  if (first === QUOTE) {
    const end = readString(at);
    if (end !== FAILED) emitString(node, textStart, textEnd);
    return end;
  }
  // A minus sign and the digits come before every other byte that can start a value.
  if (first <= ZERO + 9) return readNumber(node, at);
  const end = skipValue(at, depth);
  if (first === OPEN_BRACE || first === OPEN_BRACKET) emit(node, CONTAINER, at, end, 0);
  else if (load<u32>(at) !== NULL) emit(node, BOOLEAN, usize(load<u32>(at) === TRUE), 0, 0);
  return end;
}

function emitString(node: Node, start: usize, end: usize): void {
  if ((node.facts & PLAIN_STRINGS) === 0) return emit(node, TEXT, start, end, 0);
  const strings = stringsOf(node);
  if (node.batch !== batch) {
    node.batch = batch;
    clear(strings);
  }
  const slot: usize = isWorthSharing(strings) ? slotFor(strings, start, end - start) : 0;
  const id = load<u32>(slot);
  emit(node, id === 0 ? NEW_STRING : KNOWN_STRING, id === 0 ? start : id, end, slot);
}

function isWorthSharing(strings: Table): bool {
  const size = i32(strings.size);
  if (size < JUDGED_FROM_ENTRIES) return true;
  return size < MAX_SHARED_ENTRIES && u64(size) * 4 <= u64(strings.lookups) * 3;
}

function readNumber(node: Node, start: usize): usize {
  let at = start;
  let value = 0;
  for (; isDigit(byteAt(at)); at++) value = value * 10 + byteAt(at) - ZERO;
  const digits = at - start;
  const isWhole = byteAt(at) !== DOT && (byteAt(at) | 0x20) !== LOWER_E;
  const isShort = digits === 1 || (digits - 1 < MAX_INTEGER_DIGITS && byteAt(start) !== ZERO);
  if (isWhole && isShort) {
    emit(node, INTEGER, value, 0, 0);
    return at;
  }
  const end = skipNumber(start);
  emit(node, NUMERAL, start, end, 0);
  return end;
}
