// What the kernel and its callers agree on. Both compilers read this file, so it has only numbers.

/** The most records that are scanned in one run. */
export const RUN_RECORDS = 512;
export const INPUT_BYTES = 0x10_0000;
/** The most places, fields or steps that one transform may teach. It bounds a record's events. */
export const MAX_TARGETS = 32_768;

// The kernel's memory. It never grows, and pages that are not touched cost nothing. The first
// bytes stay zero, so an address of 0 reads as an empty thing of any kind.
/** An entry for each message that a run may take. */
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

// The words of a message's entry. Its root is what has been learnt about its records.
export const SPAN_START = 0;
export const SPAN_END = 1;
export const SPAN_ROOT = 2;
export const SPAN_WORDS = 3;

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
export const STAGE_PRESENT = 96;
export const STAGE_VALUES = STAGE_PRESENT + RUN_RECORDS;
export const STRING_STAGE = 1;
export const DOUBLE_STAGE = 2;
/** Integers as doubles, each multiplied by the stage's option. */
export const NARROW_STAGE = 3;
export const WIDE_STAGE = 4;
/** RFC 3339 text as epoch milliseconds. The stage's option is made of the flags below. */
export const TIME_STAGE = 5;

export const SPACE_BEFORE_TIME = 1;
export const MAY_END_BARE = 2;
export const MAY_END_IN_Z = 4;
export const MAY_END_IN_OFFSET = 8;
/** Above these bits is the number of digits that the fraction must have, or 0 for any. */
export const TIME_FLAG_BITS = 4;

// Every other wanted value is an event on the tape, of three words. The first is its target's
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
/** Left as the input has it. */
export const ENCODED = 4;

// What a JSON node knows of its place: its number, shifted, with these flags.
export const FLAG_BITS = 3;
export const WANTED = 1;
export const OPENS_OBJECTS = 2;
export const OPENS_ARRAYS = 4;

/** The target of a CSV field or an Avro value that nothing reads. */
export const UNWANTED = -1;

// The kinds of Avro step.
export const AVRO_INT = 0;
export const AVRO_LONG = 1;
export const AVRO_FLOAT = 2;
export const AVRO_DOUBLE = 3;
/** A length, then as many bytes. */
export const AVRO_BYTES = 4;
/** As many bytes as the step's size. */
export const AVRO_FIXED = 5;
/** These three have as many children as their size. An item of a list is all of its children. */
export const AVRO_UNION = 6;
export const AVRO_RECORD = 7;
export const AVRO_LIST = 8;
