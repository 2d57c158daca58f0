// What the scanner and its kernel agree on. Both compilers read this file, so it has only numbers.

// The kernel's memory. It never grows, and pages that are not touched cost nothing.
export const TAPE_START = 0x10_0000;
export const INPUT_START = 0x20_0000;
export const INPUT_BYTES = 0x20_0000;
/** Room for a record's strings without their escapes, and then for what the kernel learns. */
export const SCRATCH_START = 0x41_0000;
export const ARENA_START = 0x62_0000;
export const MEMORY_BYTES = 0x280_0000;

// The tape starts with a header, and then has an event for each wanted value. All are four words.
export const EVENT_BYTES = 16;
export const HEADER_TAPE_END = 0;
export const HEADER_NEWLINES = 1;

// An event's first word is its place's number, shifted, with one of these kinds.
export const KIND_BITS = 3;
/** A string that the column holds already: its id. */
export const KNOWN_STRING = 0;
/** One that it lacks: its start, its end, and the address at which to note its id, or 0. */
export const NEW_STRING = 1;
/** The value, which fits 32 bits. */
export const INTEGER = 2;
/** 1 or 0. */
export const BOOLEAN = 3;
/** These three have a start and an end. */
export const TEXT = 4;
export const NUMERAL = 5;
export const CONTAINER = 6;

// What `learn` says of a place: its number, shifted, with these flags.
export const FLAG_BITS = 4;
export const WANTED = 1;
export const PLAIN_STRINGS = 2;
export const OPENS_OBJECTS = 4;
export const OPENS_ARRAYS = 8;
