import { COMMA, OPEN_BRACE } from '../../../ascii';
import { addRecord, hasRoom, newlines, records, scanMessages, startRun } from '../run';
import { byteAt, FAILED } from '../text';
import { skipSpace } from './lex';
import { Node } from './node';
import { scanObject } from './walk';

/** Scans the objects that follow each other from an address, and returns how many. */
export function scanJsonText(root: usize, at: usize, inList: bool): i32 {
  startRun();
  scanRecords(changetype<Node>(root), at, inList);
  return records;
}

export function scanJsonMessages(count: i32): i32 {
  return scanMessages(count, scanMessage);
}

function scanMessage(root: usize, start: usize, _end: usize): usize {
  return scanRecords(changetype<Node>(root), start, false);
}

/** Returns where it stopped. */
function scanRecords(root: Node, start: usize, inList: bool): usize {
  let at = skipSpace(start);
  while (byteAt(at) === OPEN_BRACE && hasRoom()) {
    const line = newlines;
    const end = scanObject(root, at, 1);
    if (end === FAILED) break;
    addRecord(at, end, line);
    at = skipSpace(end);
    if (inList && byteAt(at) !== COMMA) break;
    if (inList) at = skipSpace(at + 1);
  }
  return at;
}
