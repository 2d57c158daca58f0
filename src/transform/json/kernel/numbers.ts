// Stages the numbers that are plainly right. All others are left to the cells, which may refuse them.
import { DOUBLE_STAGE, NARROW_STAGE, STRING_STAGE } from '../tape';
import { DOT, LOWER_E, MINUS, ZERO } from '../tokens';
import { byteAt, FAILED, isDigit } from './lex';
import { cellOf, Stage } from './stage';

// So many digits fit 63 bits, and so many are exact in a double.
const MAX_INTEGER_DIGITS: usize = 18;
const MAX_DOUBLE_DIGITS: usize = 15;

/** The value of the digits that `readWhole` and `readDigits` have passed. It may have wrapped. */
export let digits: i64 = 0;

function readDigits(at: usize): usize {
  let value = digits;
  for (; isDigit(byteAt(at)); at++) value = value * 10 + (byteAt(at) - ZERO);
  digits = value;
  return at;
}

/** Passes the digits before a fraction, of which there must be one, and no leading zero. */
export function readWhole(first: usize): usize {
  digits = 0;
  const end = readDigits(first);
  return end === first || (end > first + 1 && byteAt(first) === ZERO) ? FAILED : end;
}

export function endsNumber(at: usize): bool {
  return at !== FAILED && byteAt(at) !== DOT && (byteAt(at) | 0x20) !== LOWER_E;
}

/** Returns the number's end, or FAILED if it was not staged. */
export function stageNumber(stage: Stage, record: i32, start: usize): usize {
  if (stage.kind === STRING_STAGE) return FAILED;
  const negative = byteAt(start) === MINUS;
  const first = start + usize(negative);
  const end = readWhole(first);
  if (stage.kind === DOUBLE_STAGE) return stageDouble(stage, record, negative, first, end);
  const value = negative ? -digits : digits;
  if (!endsNumber(end) || end - first > MAX_INTEGER_DIGITS) return FAILED;
  if (f64(value) < stage.least || f64(value) > stage.most) return FAILED;
  if (stage.kind === NARROW_STAGE) store<f64>(cellOf(stage, record), f64(value));
  else store<i64>(cellOf(stage, record), value);
  return end;
}

/** The digits and their power of ten are both exact, so one division rounds correctly. */
function stageDouble(stage: Stage, record: i32, negative: bool, first: usize, dot: usize): usize {
  const end = byteAt(dot) === DOT ? readDigits(dot + 1) : dot;
  if (end === dot + 1 || !endsNumber(end) || end - first > MAX_DOUBLE_DIGITS) return FAILED;
  let divisor: i64 = 1;
  for (let at = dot + 1; at < end; at++) divisor *= 10;
  const size = f64(digits) / f64(divisor);
  store<f64>(cellOf(stage, record), negative ? -size : size);
  return end;
}
