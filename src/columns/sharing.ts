// When to stop looking for repeats among a column's strings. The kernel reads this file too.

/** From this many distinct values on, it stops if over three in four have been new. */
export const JUDGED_FROM_ENTRIES = 4096;
/** A larger table misses the processor's cache, and costs more than zstd does on the repeats. */
export const MAX_SHARED_ENTRIES = 8192;
