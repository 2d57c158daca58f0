// What the scanner and its kernel agree on. Both compilers read this file, so it has only numbers.

/** The most records that are scanned in one run. */
export const RUN_RECORDS = 512;
export const INPUT_BYTES = 0x10_0000;

// The kernel's memory. It never grows, and pages that are not touched cost nothing.
/** The start and the end of each message that a run may take. */
export const SPANS_START = 0x1_0000;
/** What a run gives: an entry for each record, and the address of each stage that it wrote to. */
export const RECORDS_START = 0x2_0000;
export const STAGES_START = 0x3_0000;
/** What `intern` gives: each record's id, and the ends and bytes of the strings that were new. */
export const IDS_START = 0x6_0000;
export const ENDS_START = 0x7_0000;
export const HEAP_START = 0x8_0000;
export const INPUT_START = 0x20_0000;
/** Strings without their escapes. */
export const SCRATCH_START = 0x31_0000;
export const TAPE_START = 0x42_0000;
export const TAPE_BYTES = 0x10_0000;
/** All that the kernel learns. */
export const ARENA_START = 0x52_0000;
export const MEMORY_BYTES = 0x280_0000;

// The words of a record's entry. Its lines are counted from the start of its message or run.
export const RECORD_START = 0;
export const RECORD_END = 1;
export const RECORD_LINE = 2;
export const RECORD_LAST_LINE = 3;
export const RECORD_SPAN = 4;
export const RECORD_TAPE_END = 5;
export const RECORD_WORDS = 6;

// A stage holds one column's values for a run: its number, then for each record a byte that is 1
// where there is a value, then eight bytes for each record.
export const STAGE_PRESENT = 64;
export const STAGE_VALUES = STAGE_PRESENT + RUN_RECORDS;
export const STRING_STAGE = 0;
export const DOUBLE_STAGE = 1;
/** Integers as doubles. */
export const NARROW_STAGE = 2;
export const WIDE_STAGE = 3;

// Every other wanted value is an event on the tape, of three words. The first is its place's
// number, shifted, with one of these kinds.
export const EVENT_WORDS = 3;
export const KIND_BITS = 3;
/** The value, which fits 32 bits. */
export const INTEGER = 0;
/** 1 or 0. */
export const BOOLEAN = 1;
/** These three have a start and an end. */
export const TEXT = 2;
export const NUMERAL = 3;
export const CONTAINER = 4;

// What a node knows of its place: its number, shifted, with these flags.
export const FLAG_BITS = 3;
export const WANTED = 1;
export const OPENS_OBJECTS = 2;
export const OPENS_ARRAYS = 4;
