// Puts each wanted value on its column's stage, or else on the tape.
import { BOOLEAN, CONTAINER, EVENT_WORDS, FLAG_BITS, INTEGER, KIND_BITS, NUMERAL } from '../tape';
import { SCRATCH_START, STRING_STAGE, TAPE_START, TEXT } from '../tape';
import { OPEN_BRACE, OPEN_BRACKET, QUOTE, ZERO } from '../tokens';
import { unescape } from './escapes';
import { byteAt, escaped, FAILED, NULL, skipNumber, skipString, skipValue, TRUE } from './lex';
import { Node } from './node';
import { digits, endsNumber, readWhole, stageNumber } from './numbers';
import { cellOf, Stage } from './stage';

const MAX_EVENT_DIGITS: usize = 9;

export let tapeEnd: usize = 0;
let scratchEnd: usize = 0;

/** The text of the last string, without quotes or escapes. */
export let textStart: usize = 0;
export let textEnd: usize = 0;

export function startTape(): void {
  tapeEnd = TAPE_START;
  scratchEnd = SCRATCH_START;
}

function emit(node: Node, kind: i32, first: usize, second: usize): void {
  const event = tapeEnd;
  store<i32>(event, ((node.facts >> FLAG_BITS) << KIND_BITS) | kind);
  store<usize>(event, first, 4);
  store<usize>(event, second, 8);
  tapeEnd = event + EVENT_WORDS * 4;
}

export function readString(quote: usize): usize {
  const end = skipString(quote);
  textStart = quote + 1;
  textEnd = end - 1;
  if (escaped && end !== FAILED) {
    textStart = scratchEnd;
    textEnd = scratchEnd = unescape(quote + 1, end - 1, scratchEnd);
  }
  return end;
}

/** What it writes before it fails is never read, since the record is then left out of the run. */
export function readValue(node: Node, record: i32, at: usize, depth: i32): usize {
  const first = byteAt(at);
  if (first === QUOTE) return readText(node, record, at);
  // A minus sign and the digits come before every other byte that can start a value.
  if (first <= ZERO + 9) return readNumber(node, record, at);
  const end = skipValue(at, depth);
  if (first === OPEN_BRACE || first === OPEN_BRACKET) emit(node, CONTAINER, at, end);
  else if (load<u32>(at) !== NULL) emit(node, BOOLEAN, usize(load<u32>(at) === TRUE), 0);
  return end;
}

function readText(node: Node, record: i32, quote: usize): usize {
  const end = readString(quote);
  const stage = changetype<Stage>(node.stage);
  if (node.stage !== 0 && stage.kind === STRING_STAGE) {
    const cell = cellOf(stage, record);
    store<usize>(cell, textStart);
    store<usize>(cell, textEnd - textStart, 4);
  } else {
    emit(node, TEXT, textStart, textEnd);
  }
  return end;
}

function readNumber(node: Node, record: i32, start: usize): usize {
  let end = node.stage !== 0 ? stageNumber(changetype<Stage>(node.stage), record, start) : FAILED;
  if (end !== FAILED) return end;
  end = readWhole(start);
  if (endsNumber(end) && end - start <= MAX_EVENT_DIGITS) {
    emit(node, INTEGER, usize(digits), 0);
  } else {
    end = skipNumber(start);
    emit(node, NUMERAL, start, end);
  }
  return end;
}
