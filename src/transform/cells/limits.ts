import type { Column } from '../../columns/column.ts';
import type { Datatype, Limits } from '../../schema/types.ts';
import type { Cell } from '../contracts.ts';
import type { Fault } from '../fault.ts';
import { formatText } from '../json/format.ts';
import { formatTime, Instant, valueOf, type Value } from '../value.ts';
import { BaseCell, refuse } from './base.ts';
import { numeralText, scale } from './numerals.ts';
import { unquoted } from './string.ts';

type Size = number | bigint;

/** What `limits` bounds for one kind of type. */
interface Measure {
  /** Undefined for a value that has no size, which the cell inside then refuses or skips. */
  size(value: Value, row: number): Size | undefined;
  clamp(value: Value, bound: Size): Value;
  describe(bound: Size): string;
}

/** Holds values to `limits` before they are converted, so that a clamp can mend an overflow. */
export class LimitedCell extends BaseCell {
  readonly #inner: Cell;
  readonly #limits: Limits;
  readonly #measure: Measure;

  constructor(inner: Cell, column: Column, datatype: Datatype, limits: Limits) {
    super();
    this.#inner = inner;
    this.#limits = limits;
    this.#measure = measureFor(datatype, limits, inner, column);
  }

  value(row: number, value: Value): Fault {
    const { min, max, action } = this.#limits;
    const size = value === null ? undefined : this.#measure.size(value, row);
    const under = size !== undefined && min !== undefined && size < min;
    const over = size !== undefined && max !== undefined && size > max;
    if (!under && !over) return this.#inner.value(row, value);
    const bound = under ? min : max!;
    if (action === 'clamp') return this.#inner.value(row, this.#measure.clamp(value, bound));
    const side = under ? 'under the minimum' : 'over the maximum';
    return refuse(value, `is ${side} ${this.#measure.describe(bound)} that limits sets`);
  }
}

function measureFor(datatype: Datatype, limits: Limits, inner: Cell, column: Column): Measure {
  switch (datatype.type) {
    case 'string':
      return characters(formatText(valueOf(limits.pad) ?? '') || ' ');
    case 'array':
      return elements(valueOf(limits.pad));
    case 'datetime':
    case 'epoch':
      return time(inner, column);
    default:
      return magnitude;
  }
}

const magnitude: Measure = {
  size(value) {
    if (typeof value === 'number') return value;
    const numeral = numeralText(value);
    if (numeral === undefined) return undefined;
    const { whole, exact } = scale(numeral, 0);
    return exact ? whole : Number(numeral);
  },
  clamp: (_, bound) => bound,
  describe: (bound) => `of ${bound}`,
};

function characters(pad: string): Measure {
  return {
    size: (value) => Array.from(formatText(value)).length,
    clamp: (value, bound) =>
      resized(Array.from(formatText(value)), Number(bound), Array.from(pad)).join(''),
    describe: (bound) => `of ${bound} characters`,
  };
}

function elements(pad: Value): Measure {
  return {
    size(value) {
      const array = unquoted(value);
      return Array.isArray(array) ? array.length : undefined;
    },
    clamp: (value, bound) => resized(unquoted(value) as Value[], Number(bound), [pad]),
    describe: (bound) => `of ${bound} elements`,
  };
}

/** Only the cell knows how to read a time, so it is stored and looked at. */
function time(inner: Cell, column: Column): Measure {
  return {
    size(value, row) {
      inner.value(row, value);
      const stored = column.get(row);
      column.setNull(row);
      return stored instanceof Date ? stored.getTime() : undefined;
    },
    clamp: (_, bound) => new Instant(Number(bound)),
    describe: (bound) => `of ${formatTime(Number(bound))}`,
  };
}

/** Cut, or extended by repeating `pad`. */
function resized<T>(items: readonly T[], length: number, pad: readonly T[]): T[] {
  return Array.from({ length }, (_, at) =>
    at < items.length ? items[at]! : pad[(at - items.length) % pad.length]!,
  );
}
