// Walks Avro's binary encoding beside a tree of steps that was made from the writer's schema.
import {
  AVRO_BYTES,
  AVRO_DOUBLE,
  AVRO_FIXED,
  AVRO_FLOAT,
  AVRO_INT,
  AVRO_LONG,
} from '../memory-map';
import { AVRO_RECORD, AVRO_UNION, DOUBLE_STAGE, ENCODED, UNWANTED } from '../memory-map';
import { allocate } from './arena';
import { stageInteger } from './numbers';
import { addRecord, emit, hasRoom, scanMessages } from './run';
import { cellOf, Stage } from './stage';
import { stageText } from './strings';
import { FAILED, isUtf8 } from './text';

// Both are within the general path's limits, so it would take whatever is taken here.
const MAX_DEPTH = 64;
const FREE_VALUES = 1024;
const VALUES_PER_BYTE = 4;

/** The addresses of its children lie right behind it. */
class Step {
  kind: i32;
  size: i32;
  target: i32;
  stage: usize;
}

let messageEnd: usize = 0;
/** Values can take no bytes, so they are counted. */
let valuesLeft = 0;
/** What `readLong` has read. */
let long: i64 = 0;

/** The address of a new step, or 0 when there is no memory. */
export function createAvroStep(kind: i32, size: i32, target: i32, stage: usize): usize {
  const childCount: i32 = kind >= AVRO_UNION ? size : 0;
  const address = allocate(offsetof<Step>() + childCount * 4);
  if (address === 0) return 0;
  const step = changetype<Step>(address);
  step.kind = kind;
  step.size = size;
  step.target = target;
  step.stage = stage;
  return address;
}

export function setAvroChild(step: usize, index: i32, child: usize): void {
  store<usize>(step + offsetof<Step>() + index * 4, child);
}

export function scanAvroMessages(count: i32): i32 {
  return scanMessages(count, scanMessage);
}

function childOf(step: Step, index: i32): Step {
  return changetype<Step>(load<usize>(changetype<usize>(step) + offsetof<Step>() + index * 4));
}

function scanMessage(root: usize, start: usize, end: usize): usize {
  messageEnd = end;
  valuesLeft = FREE_VALUES + VALUES_PER_BYTE * i32(end - start);
  if (!hasRoom() || scanChildren(changetype<Step>(root), start, 0) !== end) return FAILED;
  addRecord(start, end, 0);
  return end;
}

/** A zigzag varint. The zero after the message ends any that is cut off. */
function readLong(at: usize): usize {
  let byte = load<u8>(at++);
  let bits = u64(byte & 0x7f);
  for (let shift: u64 = 7; byte >= 0x80; shift += 7) {
    byte = load<u8>(at++);
    if (shift === 63 && byte > 1) return FAILED;
    bits |= u64(byte & 0x7f) << shift;
  }
  long = i64(bits >> 1) ^ -i64(bits & 1);
  return at > messageEnd ? FAILED : at;
}

function readInt(at: usize): usize {
  const end = readLong(at);
  return long === i64(i32(long)) ? end : FAILED;
}

function advance(at: usize, length: i64): usize {
  return at === FAILED || u64(length) > u64(messageEnd - at) ? FAILED : at + usize(length);
}

function scanValue(step: Step, start: usize, depth: i32): usize {
  const end = --valuesLeft < 0 ? FAILED : skipValue(step, start, depth);
  if (end !== FAILED && step.target !== UNWANTED && !stageValue(step, start, end)) {
    emit(step.target, ENCODED, start, end);
  }
  return end;
}

function skipValue(step: Step, at: usize, depth: i32): usize {
  const kind = step.kind;
  if (kind === AVRO_BYTES) {
    at = readInt(at);
    return advance(at, long);
  }
  if (kind === AVRO_INT) return readInt(at);
  if (kind === AVRO_LONG) return readLong(at);
  if (kind === AVRO_DOUBLE || kind === AVRO_FLOAT) return advance(at, kind === AVRO_FLOAT ? 4 : 8);
  if (kind === AVRO_FIXED) return advance(at, step.size);
  if (depth === MAX_DEPTH) return FAILED;
  if (kind === AVRO_UNION) return scanBranch(step, at, depth + 1);
  return kind === AVRO_RECORD ? scanChildren(step, at, depth + 1) : scanBlocks(step, at, depth + 1);
}

function scanBranch(step: Step, at: usize, depth: i32): usize {
  at = readInt(at);
  if (at === FAILED || u64(long) >= u64(step.size)) return FAILED;
  return scanValue(childOf(step, i32(long)), at, depth);
}

function scanChildren(step: Step, at: usize, depth: i32): usize {
  for (let index = 0; index < step.size && at !== FAILED; index++) {
    at = scanValue(childOf(step, index), at, depth);
  }
  return at;
}

function scanBlocks(step: Step, at: usize, depth: i32): usize {
  for (at = readInt(at); at !== FAILED && long !== 0;) {
    let left = abs(long);
    // A negative count is followed by the block's size in bytes.
    if (long < 0) at = readLong(at);
    for (; left > 0 && at !== FAILED; left--) at = scanChildren(step, at, depth);
    if (at !== FAILED) at = readInt(at);
  }
  return at;
}

/** Follows `skipValue`, which has left a length or an integer in `long`. */
function stageValue(step: Step, start: usize, end: usize): bool {
  const stage = changetype<Stage>(step.stage);
  if (step.stage === 0) return false;
  if (step.kind === AVRO_BYTES) {
    const text = end - usize(long);
    return isUtf8(text, end) && stageText(stage, text, end);
  }
  if (step.kind === AVRO_INT || step.kind === AVRO_LONG) return stageInteger(stage, long);
  if (stage.kind !== DOUBLE_STAGE) return false;
  store<f64>(cellOf(stage), step.kind === AVRO_FLOAT ? f64(load<f32>(start)) : load<f64>(start));
  return true;
}
