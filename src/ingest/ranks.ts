// Orders a column's distinct byte strings. There may be millions, so it is done in short steps,
// between which heartbeats and requests get their turn.
import { setImmediate } from 'node:timers/promises';
import type { BytesColumn } from '../columns/bytes-column.ts';
import type { Dictionary } from '../columns/dictionary.ts';

const COMPARISONS_IN_STEP = 1 << 14;

interface Ranks {
  /** By id, from 0 up. Equal values have one rank, and null has the last. */
  readonly ranks: Uint32Array;
  /** For each rank but null's, an id that has it. */
  readonly idOfRank: Uint32Array;
}

/** The column must not change until it has finished. */
export async function rankValues(rows: Uint32Array, column: BytesColumn): Promise<Ranks> {
  const { ids, dictionary } = column;
  const ranks = new Uint32Array(dictionary.size + 1);
  const used: number[] = [];
  // Until they are known, the ranks mark the ids that have been seen.
  for (const row of rows) {
    const id = ids[row]!;
    if (id !== 0 && ranks[id]!++ === 0) used.push(id);
  }
  const ordered = await sortIds(Uint32Array.from(used), dictionary);
  let count = 0;
  for (let at = 0; at < ordered.length; at++) {
    const id = ordered[at]!;
    if (count === 0 || compareEntries(dictionary, ordered[count - 1]!, id) !== 0) {
      ordered[count++] = id;
    }
    ranks[id] = count - 1;
    if ((at + 1) % COMPARISONS_IN_STEP === 0) await setImmediate();
  }
  ranks[0] = count;
  return { ranks, idOfRank: ordered.subarray(0, count) };
}

/** A merge sort, since the built-in one cannot pause. */
async function sortIds(ids: Uint32Array, dictionary: Dictionary): Promise<Uint32Array> {
  const count = ids.length;
  let [from, to]: [Uint32Array, Uint32Array] = [ids, new Uint32Array(count)];
  for (let width = 1; width < count; width *= 2) {
    for (let start = 0; start < count; start += width * 2) {
      const middle = Math.min(start + width, count);
      const end = Math.min(middle + width, count);
      for (let at = start, left = start, right = middle; at < end; at++) {
        const leftFirst =
          right === end ||
          (left < middle && compareEntries(dictionary, from[left]!, from[right]!) <= 0);
        to[at] = from[leftFirst ? left++ : right++]!;
        if ((at + 1) % COMPARISONS_IN_STEP === 0) await setImmediate();
      }
    }
    [from, to] = [to, from];
  }
  return from;
}

/** Orders two entries by their unsigned bytes, as Parquet and ClickHouse order strings. */
function compareEntries({ heap, ends }: Dictionary, a: number, b: number): number {
  const { view } = heap;
  const startA = ends[a - 1]!;
  const startB = ends[b - 1]!;
  const lengthA = ends[a]! - startA;
  const lengthB = ends[b]! - startB;
  const shared = Math.min(lengthA, lengthB);
  let at = 0;
  while (
    at + 4 <= shared &&
    view.getInt32(startA + at, true) === view.getInt32(startB + at, true)
  ) {
    at += 4;
  }
  for (; at < shared; at++) {
    const difference = view.getUint8(startA + at) - view.getUint8(startB + at);
    if (difference !== 0) return difference;
  }
  return lengthA - lengthB;
}
