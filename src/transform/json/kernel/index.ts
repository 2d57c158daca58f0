// The JSON scanner's inner loop, in AssemblyScript: TypeScript that compiles to WebAssembly, which
// can test sixteen bytes at once and does not check every access. See ../scanner.ts.
import { RECORD_END, RECORD_LAST_LINE, RECORD_LINE, RECORD_SPAN, RECORD_START } from '../tape';
import { RECORD_TAPE_END, RECORD_WORDS, RECORDS_START, RUN_RECORDS, SPANS_START } from '../tape';
import { TAPE_BYTES, TAPE_START } from '../tape';
import { COMMA, OPEN_BRACE } from '../tokens';
import { byteAt, FAILED, newlines, skipSpace, startLines } from './lex';
import { Node } from './node';
import { startStages } from './stage';
import { startTape, tapeEnd } from './values';
import { scanObject } from './walk';

export { resetIfFull } from './arena';
export { createNode } from './node';
export { createStage, intern, stagesWritten } from './stage';

// A record has at most one event for each place, and the scanner's limit on those fits the rest.
const TAPE_LIMIT: usize = TAPE_START + TAPE_BYTES / 2;

let records = 0;

/** Scans the objects that follow each other from an address, and returns how many. */
export function scanText(root: usize, at: usize, inList: bool): i32 {
  startRun();
  scanRecords(changetype<Node>(root), at, inList, 0);
  return records;
}

/** Scans messages for as long as each is nothing but objects, and returns how many objects. */
export function scanMessages(root: usize, count: i32): i32 {
  startRun();
  for (let span = 0; span < count; span++) {
    const before = records;
    const end = load<usize>(SPANS_START + span * 8, 4);
    // The next message may start right there, so the zero is only lent.
    const hidden = load<u8>(end);
    store<u8>(end, 0);
    const stop = scanRecords(
      changetype<Node>(root),
      load<usize>(SPANS_START + span * 8),
      false,
      span,
    );
    store<u8>(end, hidden);
    if (stop !== end || records === before) return before;
  }
  return records;
}

function startRun(): void {
  records = 0;
  startTape();
  startStages();
}

/** Returns where it stopped. */
function scanRecords(root: Node, start: usize, inList: bool, span: i32): usize {
  startLines();
  let at = skipSpace(start);
  while (byteAt(at) === OPEN_BRACE && records < RUN_RECORDS && tapeEnd < TAPE_LIMIT) {
    const line = newlines;
    const end = scanObject(root, records, at, 1);
    if (end === FAILED) break;
    addRecord(at, end, line, span);
    at = skipSpace(end);
    if (inList && byteAt(at) !== COMMA) break;
    if (inList) at = skipSpace(at + 1);
  }
  return at;
}

function addRecord(start: usize, end: usize, line: i32, span: i32): void {
  const entry = RECORDS_START + records++ * RECORD_WORDS * 4;
  store<usize>(entry + RECORD_START * 4, start);
  store<usize>(entry + RECORD_END * 4, end);
  store<i32>(entry + RECORD_LINE * 4, line);
  store<i32>(entry + RECORD_LAST_LINE * 4, newlines);
  store<i32>(entry + RECORD_SPAN * 4, span);
  store<usize>(entry + RECORD_TAPE_END * 4, tapeEnd);
}
