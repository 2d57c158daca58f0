// Reads RFC 3339 in its plain spellings. Whatever it declines is left to the column's layout.
import { COLON, DOT, MINUS, PLUS, SPACE, ZERO } from '../../ascii';
import { MAY_END_BARE, MAY_END_IN_OFFSET, MAY_END_IN_Z, SPACE_BEFORE_TIME } from '../memory-map';
import { TIME_FLAG_BITS } from '../memory-map';
import { cellOf, Stage } from './stage';
import { byteAt, isDigit } from './text';

const UPPER_T = 0x54;
const UPPER_Z = 0x5a;
const UP_TO_SECONDS: usize = 19;
const OFFSET_BYTES: usize = 6;
/** Too large for any field, even with another added to it. */
const INVALID = 1_000_000;
const DAYS_FROM_MARCH_OF_YEAR_0_TO_1970 = 719_468;

/** False if it was not staged. */
export function stageTime(stage: Stage, start: usize, end: usize): bool {
  const separator = stage.option & SPACE_BEFORE_TIME ? SPACE : UPPER_T;
  if (end - start < UP_TO_SECONDS || byteAt(start + 10) !== separator) return false;
  const fraction = start + UP_TO_SECONDS;
  const zone = skipFraction(fraction, end);
  const places = i32(zone - fraction) - 1;
  const wantedPlaces = stage.option >> TIME_FLAG_BITS;
  if (places === 0 || (wantedPlaces !== 0 && places !== wantedPlaces)) return false;

  const days = daysAt(start);
  const seconds = secondsAt(start + 11);
  const offset = offsetAt(zone, end, stage.option);
  if (days === INVALID || seconds === INVALID || offset === INVALID) return false;
  const time = f64((i64(days) * 86_400 + seconds - offset) * 1000 + msAt(fraction + 1, places));
  if (time < stage.least || time > stage.most) return false;
  store<f64>(cellOf(stage), time);
  return true;
}

function pairAt(at: usize): i32 {
  const tens = byteAt(at);
  const ones = byteAt(at + 1);
  return isDigit(tens) && isDigit(ones) ? (tens - ZERO) * 10 + ones - ZERO : INVALID;
}

/** `2006-01-02`, counted from 1970. Years start in March here, which puts the leap day last. */
function daysAt(at: usize): i32 {
  const year = pairAt(at) * 100 + pairAt(at + 2);
  const month = pairAt(at + 5);
  const day = pairAt(at + 8);
  if (byteAt(at + 4) !== MINUS || byteAt(at + 7) !== MINUS) return INVALID;
  if (year < 1 || year > 3000 || month < 1 || month > 12) return INVALID;
  if (day < 1 || (day > 28 && day > daysInMonth(year, month))) return INVALID;
  const years = u32(month > 2 ? year : year - 1);
  const months = u32(month > 2 ? month - 3 : month + 9);
  const before = years * 365 + years / 4 - years / 100 + years / 400 + (months * 153 + 2) / 5;
  return i32(before) + day - 1 - DAYS_FROM_MARCH_OF_YEAR_0_TO_1970;
}

function daysInMonth(year: i32, month: i32): i32 {
  if (month === 2) return year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 29 : 28;
  return month === 4 || month === 6 || month === 9 || month === 11 ? 30 : 31;
}

/** `15:04`, in seconds. */
function clockAt(at: usize): i32 {
  const hour = pairAt(at);
  const minute = pairAt(at + 3);
  return byteAt(at + 2) === COLON && hour < 24 && minute < 60 ? hour * 3600 + minute * 60 : INVALID;
}

/** `15:04:05`. */
function secondsAt(at: usize): i32 {
  const second = pairAt(at + 6);
  return byteAt(at + 5) === COLON && second < 60 ? min(clockAt(at) + second, INVALID) : INVALID;
}

function skipFraction(at: usize, end: usize): usize {
  if (at === end || byteAt(at) !== DOT) return at;
  for (at++; at < end && isDigit(byteAt(at));) at++;
  return at;
}

/** Digits after the third are cut off. */
function msAt(at: usize, places: i32): i32 {
  let ms = 0;
  for (let place = 0; place < 3; place++) {
    ms = ms * 10 + (place < places ? byteAt(at + place) - ZERO : 0);
  }
  return ms;
}

/** Nothing, `Z` or `-07:00`, in seconds east of UTC. */
function offsetAt(at: usize, end: usize, flags: i32): i32 {
  if (at === end) return flags & MAY_END_BARE ? 0 : INVALID;
  const first = byteAt(at);
  if (at + 1 === end) return flags & MAY_END_IN_Z && first === UPPER_Z ? 0 : INVALID;
  if (at + OFFSET_BYTES !== end || !(flags & MAY_END_IN_OFFSET)) return INVALID;
  const size = clockAt(at + 1);
  return first === PLUS || size === INVALID ? size : first === MINUS ? -size : INVALID;
}
