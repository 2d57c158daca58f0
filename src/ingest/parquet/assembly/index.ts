// The Parquet writer's inner loops, in AssemblyScript. They decide nothing: ../encoder.ts lists
// them, and the files beside it choose the encodings.
export { findPresent, findRange, gather, writeAllPresent, writeBits } from './columns';
export { allocate, outputEnd, outputStart, reset, startOutput } from './memory';
export { findBounds, findRepeats, rises, toIntegers, writePlain } from './numbers';
export { writeDeltas, writeIndexes, writeLevels } from './packing';
export { findExtremes, keepDistinct, renumber, sizeOf } from './strings';
export { writeEntries, listLengths, writeStrings } from './strings';
