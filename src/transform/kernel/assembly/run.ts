// What a run gives, whatever the format: its records, the stages that it wrote, and its tape.
import { EVENT_WORDS, KIND_BITS, RECORD_END, RECORD_LAST_LINE, RECORD_LINE } from '../memory-map';
import { RECORD_SPAN, RECORD_START, RECORD_TAPE_END, RECORD_WORDS } from '../memory-map';
import { RECORDS_START, RUN_RECORDS, SCRATCH_START, SPAN_END, SPAN_ROOT } from '../memory-map';
import { SPAN_START, SPAN_WORDS, SPANS_START, TAPE_BYTES, TAPE_START } from '../memory-map';
import { STAGES_START } from '../memory-map';

// A record has at most one event for each target, and the limit on those fits the other half.
const TAPE_LIMIT: usize = TAPE_START + TAPE_BYTES / 2;

/** The number of the current run. */
export let run: u64 = 0;
/** How many are complete, and so the index of the one that is being scanned. */
export let records = 0;
/** Line breaks passed since the start of the message or the text. */
export let newlines = 0;
/** Where the next unescaped string goes. */
export let scratchEnd: usize = 0;
let tapeEnd: usize = 0;
let span = 0;
let stageCount = 0;

export function startRun(): void {
  run++;
  records = newlines = span = stageCount = 0;
  tapeEnd = TAPE_START;
  scratchEnd = SCRATCH_START;
}

export function hasRoom(): bool {
  return records < RUN_RECORDS && tapeEnd < TAPE_LIMIT;
}

export function countLine(): void {
  newlines++;
}

export function useScratch(end: usize): void {
  scratchEnd = end;
}

export function listStage(stage: usize): void {
  store<usize>(STAGES_START + stageCount++ * 4, stage);
}

export function stagesWritten(): i32 {
  return stageCount;
}

/** What a record emits or stages before it fails is never read, since it is not added. */
export function emit(target: i32, kind: i32, first: usize, second: usize): void {
  const event = tapeEnd;
  store<i32>(event, (target << KIND_BITS) | kind);
  store<usize>(event, first, 4);
  store<usize>(event, second, 8);
  tapeEnd = event + EVENT_WORDS * 4;
}

export function addRecord(start: usize, end: usize, line: i32): void {
  const entry = RECORDS_START + records++ * RECORD_WORDS * 4;
  store<usize>(entry + RECORD_START * 4, start);
  store<usize>(entry + RECORD_END * 4, end);
  store<i32>(entry + RECORD_LINE * 4, line);
  store<i32>(entry + RECORD_LAST_LINE * 4, newlines);
  store<i32>(entry + RECORD_SPAN * 4, span);
  store<usize>(entry + RECORD_TAPE_END * 4, tapeEnd);
}

/**
 * Scans messages for as long as each is nothing but records, and returns how many records. `scan`
 * finds a zero at the message's end, and returns where it stopped.
 */
export function scanMessages(
  count: i32,
  scan: (root: usize, start: usize, end: usize) => usize,
): i32 {
  for (startRun(); span < count; span++) {
    const entry = SPANS_START + span * SPAN_WORDS * 4;
    const end = load<usize>(entry + SPAN_END * 4);
    const before = records;
    // The next message may start right there, so the zero is only lent.
    const hidden = load<u8>(end);
    store<u8>(end, 0);
    newlines = 0;
    const stop = scan(load<usize>(entry + SPAN_ROOT * 4), load<usize>(entry + SPAN_START * 4), end);
    store<u8>(end, hidden);
    if (stop !== end || records === before) return before;
  }
  return records;
}
