// Copies what a run has staged in the kernel to the columns of a batch.
import type { BytesColumn } from '../../columns/bytes-column.ts';
import type { Rows, Sink } from '../contracts.ts';
import type { Kernel } from './kernel.ts';
import * as tape from './tape.ts';

/** Fills the next `count` rows, which are yet to be begun. */
export function unstage(kernel: Kernel, sinks: readonly Sink[], rows: Rows, count: number): void {
  const { words, doubles } = kernel;
  const row = rows.reserve(count);
  const first = tape.STAGES_START / 4;
  for (const stage of words.subarray(first, first + kernel.exports.stagesWritten())) {
    const column = sinks[words[stage / 4]!]!.plainColumn!;
    if (column.layout === 'bytes') {
      column.ids.set(internStrings(kernel, stage, column, rows.batchNumber, count), row);
      continue;
    }
    const present = stage + tape.STAGE_PRESENT;
    const values = (stage + tape.STAGE_VALUES) / 8;
    kernel.bytes.buffer.copy(column.present, row, present, present + count);
    if (column.layout === 'number')
      column.values.set(doubles.subarray(values, values + count), row);
    else column.words.set(words.subarray(values * 2, (values + count) * 2), row * 2);
  }
}

/** Adds the strings that are new to the column's dictionary, and gives every record's id. */
function internStrings(
  { exports, words, bytes }: Kernel,
  stage: number,
  { dictionary }: BytesColumn,
  batchNumber: number,
  count: number,
): Int32Array {
  const used = dictionary.ends[dictionary.size]!;
  const added = exports.intern(stage, count, batchNumber, dictionary.size, used);
  if (added > 0) {
    const ends = words.subarray(tape.ENDS_START / 4, tape.ENDS_START / 4 + added);
    const heapEnd = tape.HEAP_START + ends[added - 1]! - used;
    dictionary.appendAll(bytes.buffer.subarray(tape.HEAP_START, heapEnd), ends);
  }
  return words.subarray(tape.IDS_START / 4, tape.IDS_START / 4 + count);
}
