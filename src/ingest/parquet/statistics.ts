import { unconvertMinMax } from 'hyparquet-writer/src/unconvert.js';
import type { DataPage } from './pages.ts';
import type { Leaf } from './schema.ts';
import type { Statistics } from './structures.ts';
import type { Bound } from './values.ts';

/** A longer minimum or maximum is cut, and the maximum rounded up. */
export const MAX_BOUND_BYTES = 64;

const UNORDERED = 0;
const ASCENDING = 1;
const NO_BOUND = new Uint8Array(0);

export function statisticsOf(pages: readonly DataPage[]): Statistics {
  const null_count = BigInt(pages.reduce((sum, page) => sum + page.nulls, 0));
  const bounds = pages.filter(hasValues).map((page) => page.bounds);
  if (bounds.length === 0 || bounds.includes(undefined)) return { null_count };
  return {
    null_count,
    min_value: bounds.map((page) => page!.min).reduce((a, b) => (isBelow(b, a) ? b : a)),
    max_value: bounds.map((page) => page!.max).reduce((a, b) => (isBelow(a, b) ? b : a)),
  };
}

/** The Thrift fields of a ColumnIndex. Undefined unless every page with values has bounds. */
export function columnIndexOf(leaf: Leaf, pages: readonly DataPage[]): object | undefined {
  if (!leaf.index || leaf.parents.length > 0) return undefined;
  const encode = (side: 'min' | 'max'): (Uint8Array | undefined)[] =>
    pages.map((page) =>
      hasValues(page)
        ? unconvertMinMax(page.bounds?.[side], leaf.element, side === 'max', MAX_BOUND_BYTES)
        : NO_BOUND,
    );
  const [mins, maxes] = [encode('min'), encode('max')];
  if (maxes.includes(undefined)) return undefined;
  return {
    field_1: pages.map((page) => !hasValues(page)),
    field_2: mins,
    field_3: maxes,
    // Cutting strings can disturb their order, so only numbers claim one.
    field_4: leaf.column.layout !== 'bytes' && ascends(pages) ? ASCENDING : UNORDERED,
    field_5: pages.map((page) => BigInt(page.nulls)),
  };
}

function ascends(pages: readonly DataPage[]): boolean {
  const bounds = pages.flatMap((page) => page.bounds ?? []);
  return bounds.slice(1).every(({ min, max }, before) => {
    return !isBelow(min, bounds[before]!.min) && !isBelow(max, bounds[before]!.max);
  });
}

function hasValues(page: DataPage): boolean {
  return page.nulls < page.slots;
}

function isBelow(a: Bound, b: Bound): boolean {
  return a instanceof Uint8Array ? Buffer.compare(a, b as Uint8Array) < 0 : a < (b as number);
}
