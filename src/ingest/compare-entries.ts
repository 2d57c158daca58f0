import type { Dictionary } from '../columns/dictionary.ts';

/** Orders two entries by their unsigned bytes, as Parquet and ClickHouse order strings. */
export function compareEntries({ heap, ends }: Dictionary, a: number, b: number): number {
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
