// Takes the CSV records that have the expected width and nothing odd about them.
import { CARRIAGE_RETURN, LINE_FEED, SPACE, TAB } from '../../ascii';
import { TEXT, UNWANTED } from '../memory-map';
import { allocate } from './arena';
import { stageNumeral } from './numbers';
import { addRecord, countLine, emit, hasRoom, newlines, records } from './run';
import { scanMessages, scratchEnd, startRun, useScratch } from './run';
import { Stage, unstage } from './stage';
import { stageText } from './strings';
import { byteAt, FAILED, isDigit, skipMultibyte } from './text';

/** It may also start other characters, which the general path then reads. */
const FIRST_OF_BYTE_ORDER_MARK = 0xef;

/** Its fields lie right behind it. */
class Layout {
  fieldCount: i32;
  quote: i32;
  escape: i32;
  comment: i32;
}

class Field {
  target: i32;
  stage: usize;
}

let delimiter = 0;
let width = 0;
let timeField = 0;
/** The text of the last quoted field. */
let textStart: usize = 0;
let textEnd: usize = 0;

/** The address of a new layout, or 0 when there is no memory. */
export function createCsvLayout(fieldCount: i32, quote: i32, escape: i32, comment: i32): usize {
  const address = allocate(offsetof<Layout>() + fieldCount * offsetof<Field>());
  if (address === 0) return 0;
  const layout = changetype<Layout>(address);
  layout.fieldCount = fieldCount;
  layout.quote = quote;
  layout.escape = escape;
  layout.comment = comment;
  return address;
}

export function setCsvField(layout: usize, index: i32, target: i32, stage: usize): void {
  const field = fieldOf(changetype<Layout>(layout), index);
  field.target = target;
  field.stage = stage;
}

/** Holds for the next scan. A record with no digit at `timeIndex` may be a header; -1 for none. */
export function expectCsv(byte: i32, fields: i32, timeIndex: i32): void {
  delimiter = byte;
  width = fields;
  timeField = timeIndex;
}

/** Returns the number of records. Only one that ends at `inputEnd` needs no line break. */
export function scanCsvText(layout: usize, at: usize, inputEnd: usize): i32 {
  startRun();
  scanRecords(layout, at, inputEnd);
  return records;
}

export function scanCsvMessages(count: i32): i32 {
  return scanMessages(count, scanRecords);
}

function fieldOf(layout: Layout, index: i32): Field {
  const first = changetype<usize>(layout) + offsetof<Layout>();
  return changetype<Field>(first + index * offsetof<Field>());
}

/** Returns where it stopped. */
function scanRecords(root: usize, at: usize, inputEnd: usize): usize {
  const layout = changetype<Layout>(root);
  for (at = skipBreaks(at); hasRoom() && startsRecord(layout, at);) {
    const line = newlines;
    const end = scanFields(layout, at);
    if (end === FAILED || !endsRecord(end, inputEnd)) break;
    addRecord(at, end, line);
    at = skipBreaks(end);
  }
  return at;
}

function isBreak(byte: i32): bool {
  return byte === LINE_FEED || byte === CARRIAGE_RETURN;
}

/** A CRLF counts at its second half. */
function skipBreaks(at: usize): usize {
  for (; isBreak(byteAt(at)); at++) {
    if (byteAt(at) === LINE_FEED || byteAt(at + 1) !== LINE_FEED) countLine();
  }
  return at;
}

function isBlank(byte: i32): bool {
  return (byte === SPACE || byte === TAB) && byte !== delimiter;
}

/** False for a comment, and for a row of nothing but blanks and delimiters. */
function startsRecord(layout: Layout, at: usize): bool {
  if (byteAt(at) === layout.comment || byteAt(at) === FIRST_OF_BYTE_ORDER_MARK) return false;
  while (byteAt(at) === delimiter || isBlank(byteAt(at))) at++;
  return byteAt(at) !== 0 && !isBreak(byteAt(at));
}

/** A CR at the end of what has come so far may be the first half of a CRLF. */
function endsRecord(at: usize, inputEnd: usize): bool {
  if (byteAt(at) === CARRIAGE_RETURN) return byteAt(at + 1) !== 0 || at + 1 === inputEnd;
  return byteAt(at) === LINE_FEED || at === inputEnd;
}

/** Returns the end of the last field that is expected. */
function scanFields(layout: Layout, at: usize): usize {
  at = scanField(layout, 0, at);
  for (let index = 1; index < width; index++) {
    if (byteAt(at) !== delimiter) return FAILED;
    at = scanField(layout, index, at + 1);
  }
  return at;
}

function scanField(layout: Layout, index: i32, at: usize): usize {
  const isQuoted = byteAt(at) === layout.quote;
  const end = isQuoted ? readQuoted(layout, at) : skipPlain(layout, at);
  const from = isQuoted ? textStart : at;
  const to = isQuoted ? textEnd : end;
  if (end === FAILED || (index === timeField && !hasDigit(from, to))) return FAILED;
  if (index < layout.fieldCount) putField(fieldOf(layout, index), from, to);
  return end;
}

/** The next `a`, `b`, control up to CR, or byte that is not ASCII. */
function find(at: usize, a: i32, b: i32): usize {
  let found = 0;
  for (; found === 0; at += 16) {
    const bytes = v128.load(at);
    const named = v128.or(i8x16.eq(bytes, i8x16.splat(i8(a))), i8x16.eq(bytes, i8x16.splat(i8(b))));
    // As signed numbers, the bytes over 127 are below a CR too.
    const unusual = i8x16.le_s(bytes, i8x16.splat(i8(CARRIAGE_RETURN)));
    found = i8x16.bitmask(v128.or(named, unusual));
  }
  return at - 16 + ctz(found);
}

function skipPlain(layout: Layout, at: usize): usize {
  while (isBlank(byteAt(at))) at++;
  // Blanks round quotes are left to the general path.
  if (byteAt(at) === layout.quote) return FAILED;
  while (at !== FAILED) {
    at = find(at, delimiter, delimiter);
    const byte = byteAt(at);
    if (byte === delimiter || byte === 0 || isBreak(byte)) break;
    at = byte < 0x80 ? at + 1 : skipMultibyte(at);
  }
  return at;
}

function readQuoted(layout: Layout, open: usize): usize {
  let escaped = false;
  let at = find(open + 1, layout.quote, layout.escape);
  for (; ; at = find(at, layout.quote, layout.escape)) {
    const byte = byteAt(at);
    if (isEscape(layout, at)) {
      escaped = true;
      at += 2;
    } else if (byte === layout.quote) {
      break;
    } else {
      at = isBreak(byte) ? skipBreaks(at) : byte < 0x80 ? at + 1 : skipMultibyte(at);
      if (byte === 0 || at === FAILED) return FAILED;
    }
  }
  textStart = open + 1;
  textEnd = at;
  if (escaped) unescape(layout);
  return at + 1;
}

/** An escape before any other character is plain text. */
function isEscape(layout: Layout, at: usize): bool {
  const next = byteAt(at + 1);
  return byteAt(at) === layout.escape && (next === layout.quote || next === layout.escape);
}

function unescape(layout: Layout): void {
  let target = scratchEnd;
  for (let at = textStart; at < textEnd; at++) {
    if (at + 1 < textEnd && isEscape(layout, at)) at++;
    store<u8>(target++, byteAt(at));
  }
  textStart = scratchEnd;
  textEnd = target;
  useScratch(target);
}

function hasDigit(at: usize, end: usize): bool {
  while (at < end && !isDigit(byteAt(at))) at++;
  return at < end;
}

function putField(field: Field, start: usize, end: usize): void {
  const stage = changetype<Stage>(field.stage);
  if (field.target === UNWANTED || stageText(stage, start, end)) return;
  if (field.stage !== 0) {
    // An empty number or time is null.
    if (start === end || stageNumeral(stage, start) === end) return;
    unstage(stage);
  }
  emit(field.target, TEXT, start, end);
}
