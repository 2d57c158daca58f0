// Far above real use. Past one, input is refused at once, in bounded memory.
import { MIB } from '../units.ts';

/** One record: a JSON row or a CSV line. */
export const MAX_RECORD_BYTES = 32 * MIB;
/** One Kafka message or HTTP body, after decompression. Files stream, and have no such limit. */
export const MAX_EXPANDED_BYTES = 256 * MIB;
/** Objects and arrays inside each other. */
export const MAX_NESTING = 256;
/** The rows and rejects that one message turns into. Tiny records can take far more than text. */
export const MAX_YIELD_BYTES = 512 * MIB;
/** The parts of one JSON value that has to be built in memory. A container counts as several. */
export const MAX_VALUE_PARTS = 4_000_000;
export const PARTS_PER_CONTAINER = 8;
/** A container with a longer name stays whole, since each of its parts would repeat the name. */
export const MAX_FLATTENED_NAME = 256;
/** Once messages that are read together have expanded to this, the rest wait for a flush. */
export const ENOUGH_EXPANDED_BYTES = 64 * MIB;
