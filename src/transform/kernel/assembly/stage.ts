// Values that need no more checking are laid out as their columns are, to be copied in one go.
import { JUDGED_FROM_ENTRIES, MAX_SHARED_ENTRIES } from '../../../columns/sharing';
import { ENDS_START, HEAP_START, IDS_START, RUN_RECORDS } from '../memory-map';
import { STAGE_PRESENT, STAGE_VALUES } from '../memory-map';
import { allocate, copy } from './arena';
import { listStage, records, run } from './run';
import { clear, slotFor, Table } from './table';

export class Stage {
  /** The scanner's number for it. First, because the scanner reads it. */
  number: i32;
  kind: i32;
  /** The range of its integers or times. */
  least: f64;
  most: f64;
  option: i32;
  /** The last run that wrote to it. */
  run: u64;
  /** The batch that its strings are about. */
  batch: i32;
}

// The table of its strings lies between those fields and `STAGE_PRESENT`.
const STRINGS_OFFSET: usize = 48;

/** The address of a new stage, or 0 when there is no memory. */
export function createStage(number: i32, kind: i32, least: f64, most: f64, option: i32): usize {
  const address = allocate(STAGE_VALUES + RUN_RECORDS * 8);
  if (address === 0) return 0;
  const stage = changetype<Stage>(address);
  stage.number = number;
  stage.kind = kind;
  stage.least = least;
  stage.most = most;
  stage.option = option;
  return address;
}

/** Marks the current record as having a value, and returns the address for it. */
export function cellOf(stage: Stage): usize {
  const address = changetype<usize>(stage);
  if (stage.run !== run) enlist(stage);
  store<u8>(address + STAGE_PRESENT + records, 1);
  return address + STAGE_VALUES + records * 8;
}

/** Takes back the current record's value, if it has one. */
export function unstage(stage: Stage): void {
  store<u8>(changetype<usize>(stage) + STAGE_PRESENT + records, 0);
}

function enlist(stage: Stage): void {
  stage.run = run;
  memory.fill(changetype<usize>(stage) + STAGE_PRESENT, 0, RUN_RECORDS);
  listStage(changetype<usize>(stage));
}

/**
 * Gives the strings of a stage their ids in a dictionary that has `size` entries of `bytes` bytes,
 * and returns how many are new. Going a column at a time keeps its table in the cache.
 */
export function intern(address: usize, count: i32, batch: i32, size: i32, bytes: i32): i32 {
  const strings = stringsOf(changetype<Stage>(address), batch);
  let added = 0;
  let heap: usize = HEAP_START;
  for (let record = 0; record < count; record++) {
    let id = 0;
    if (load<u8>(address + STAGE_PRESENT + record)) {
      const start = load<usize>(address + STAGE_VALUES + record * 8);
      const length = load<usize>(address + STAGE_VALUES + record * 8, 4);
      const slot: usize = isWorthSharing(strings) ? slotFor(strings, start, length) : 0;
      id = load<i32>(slot);
      if (id === 0) {
        copy(heap, start, length);
        heap += length;
        store<i32>(ENDS_START + added * 4, bytes + i32(heap - HEAP_START));
        id = size + ++added;
        if (slot !== 0) store<i32>(slot, id);
      }
    }
    store<i32>(IDS_START + record * 4, id);
  }
  return added;
}

/** From strings to their ids, which mean nothing in another batch. */
function stringsOf(stage: Stage, batch: i32): Table {
  const strings = changetype<Table>(changetype<usize>(stage) + STRINGS_OFFSET);
  if (stage.batch !== batch) clear(strings);
  stage.batch = batch;
  return strings;
}

function isWorthSharing(strings: Table): bool {
  const size = i32(strings.size);
  if (size < JUDGED_FROM_ENTRIES) return true;
  return size < MAX_SHARED_ENTRIES && u64(size) * 4 <= u64(strings.lookups) * 3;
}
