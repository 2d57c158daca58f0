// Stages the numbers that are plainly right. All others are left to the cells, which may refuse them.
import { DOT, LOWER_E, MINUS, ZERO } from '../../ascii';
import { DOUBLE_STAGE, NARROW_STAGE, WIDE_STAGE } from '../memory-map';
import { cellOf, Stage } from './stage';
import { byteAt, FAILED, isDigit } from './text';

// So many digits fit 63 bits, and so many are exact in a double.
const MAX_INTEGER_DIGITS: usize = 18;
const MAX_DOUBLE_DIGITS: usize = 15;
const POWERS_OF_TEN = memory.data<f64>([
  1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
]);

/** The value of the digits that `readWhole` and `readDigits` have passed. It may have wrapped. */
export let digits: i64 = 0;

function readDigits(at: usize): usize {
  let value = digits;
  for (; isDigit(byteAt(at)); at++) value = value * 10 + (byteAt(at) - ZERO);
  digits = value;
  return at;
}

/**
 * Passes the digits before a fraction, of which there must be one, and no leading zero. The first
 * eight are read as one word, since a loop would end where the processor cannot predict.
 */
export function readWhole(first: usize): usize {
  const word = load<u64>(first) ^ 0x3030303030303030;
  // A byte is now under 10 if it was a digit, and then adding 0x76 leaves its top bit clear.
  const count = usize(ctz(((word + 0x7676767676767676) | word) & 0x8080808080808080) >> 3);
  if (count === 0 || (count > 1 && u8(word) === 0)) return FAILED;
  digits = valueOfEight(word << u64(64 - count * 8));
  return count < 8 ? first + count : readDigits(first + 8);
}

/** Joins neighbouring digits to pairs, the pairs to fours, and those to one number. */
function valueOfEight(word: u64): i64 {
  const pairs = (word * 10 + (word >> 8)) & 0x00ff00ff00ff00ff;
  const fours = (pairs * 100 + (pairs >> 16)) & 0x0000ffff0000ffff;
  return i64((fours * 10000 + (fours >> 32)) & 0xffffffff);
}

export function endsNumber(at: usize): bool {
  return at !== FAILED && byteAt(at) !== DOT && (byteAt(at) | 0x20) !== LOWER_E;
}

/** A number as JSON writes it. Returns its end, or FAILED if it was not staged. */
export function stageNumeral(stage: Stage, start: usize): usize {
  const negative = byteAt(start) === MINUS;
  const first = start + usize(negative);
  const end = readWhole(first);
  if (stage.kind === DOUBLE_STAGE) return stageDecimal(stage, negative, first, end);
  if (!endsNumber(end) || end - first > MAX_INTEGER_DIGITS) return FAILED;
  return stageInteger(stage, negative ? -digits : digits) ? end : FAILED;
}

/** False if it was not staged. */
export function stageInteger(stage: Stage, value: i64): bool {
  if (f64(value) < stage.least || f64(value) > stage.most) return false;
  if (stage.kind === NARROW_STAGE) store<f64>(cellOf(stage), f64(value * stage.option));
  else if (stage.kind === WIDE_STAGE) store<i64>(cellOf(stage), value);
  else return false;
  return true;
}

/** The digits and their power of ten are both exact, so one division rounds correctly. */
function stageDecimal(stage: Stage, negative: bool, first: usize, dot: usize): usize {
  const end = byteAt(dot) === DOT ? readDigits(dot + 1) : dot;
  if (end === dot + 1 || !endsNumber(end) || end - first > MAX_DOUBLE_DIGITS) return FAILED;
  const places = end - min(end, dot + 1);
  const size = f64(digits) / load<f64>(POWERS_OF_TEN + places * 8);
  store<f64>(cellOf(stage), negative ? -size : size);
  return end;
}
