// Puts each wanted value on its column's stage, or else on the tape.
import { OPEN_BRACE, OPEN_BRACKET, QUOTE, ZERO } from '../../../ascii';
import { MAX_VALUE_PARTS, PARTS_PER_CONTAINER } from '../../../limits';
import { BOOLEAN, ENCODED, FLAG_BITS, INTEGER, NUMERAL, TEXT } from '../../memory-map';
import { digits, endsNumber, readWhole, stageNumeral } from '../numbers';
import { emit, scratchEnd, useScratch } from '../run';
import { Stage } from '../stage';
import { stageText } from '../strings';
import { byteAt, FAILED } from '../text';
import { unescape } from './escapes';
import { escaped, NULL, skipNumber, skipString, skipValue, TRUE } from './lex';
import { Node } from './node';

const MAX_EVENT_DIGITS: usize = 9;
/** A longer one might have too many parts to be built, and so be a reason to reject its record. */
const MAX_CONTAINER_BYTES: usize = (MAX_VALUE_PARTS / PARTS_PER_CONTAINER) * 2;

/** The text of the last string, without quotes or escapes. */
export let textStart: usize = 0;
export let textEnd: usize = 0;

export function readString(quote: usize): usize {
  const end = skipString(quote);
  textStart = quote + 1;
  textEnd = end - 1;
  if (escaped && end !== FAILED) {
    textStart = scratchEnd;
    textEnd = unescape(quote + 1, end - 1, scratchEnd);
    useScratch(textEnd);
  }
  return end;
}

export function readValue(node: Node, at: usize, depth: i32): usize {
  const first = byteAt(at);
  if (first === QUOTE) return readText(node, at);
  // A minus sign and the digits come before every other byte that can start a value.
  if (first <= ZERO + 9) return readNumber(node, at);
  const end = skipValue(at, depth);
  if (end - at > MAX_CONTAINER_BYTES) return FAILED;
  if (first === OPEN_BRACE || first === OPEN_BRACKET) emit(targetOf(node), ENCODED, at, end);
  else if (load<u32>(at) !== NULL) emit(targetOf(node), BOOLEAN, usize(load<u32>(at) === TRUE), 0);
  return end;
}

function targetOf(node: Node): i32 {
  return node.facts >> FLAG_BITS;
}

function readText(node: Node, quote: usize): usize {
  const end = readString(quote);
  if (end !== FAILED && !stageText(changetype<Stage>(node.stage), textStart, textEnd)) {
    emit(targetOf(node), TEXT, textStart, textEnd);
  }
  return end;
}

function readNumber(node: Node, start: usize): usize {
  let end = node.stage !== 0 ? stageNumeral(changetype<Stage>(node.stage), start) : FAILED;
  if (end !== FAILED) return end;
  end = readWhole(start);
  if (endsNumber(end) && end - start <= MAX_EVENT_DIGITS) {
    emit(targetOf(node), INTEGER, usize(digits), 0);
  } else {
    end = skipNumber(start);
    emit(targetOf(node), NUMERAL, start, end);
  }
  return end;
}
