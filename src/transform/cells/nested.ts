import type { Column, NestedColumn } from '../../columns/column.ts';
import type { Cell } from '../contracts.ts';
import { describeValue } from '../describe.ts';
import type { Fault } from '../fault.ts';
import type { Value } from '../value.ts';
import { BaseCell, isBlank, refuse } from './base.ts';
import { unquoted } from './string.ts';
import { truncateTimes } from './time.ts';

export class ArrayCell extends BaseCell {
  readonly #column: NestedColumn;
  readonly #elements: Cell;

  constructor(column: NestedColumn, elements: Cell) {
    super();
    this.#column = column;
    this.#elements = elements;
  }

  value(row: number, value: Value): Fault {
    if (isBlank(value)) return undefined;
    const array = unquoted(value);
    if (!Array.isArray(array)) return refuse(value, 'is not an array');
    const first = this.#column.addItems(array.length);
    for (let index = 0; index < array.length; index++) {
      const fault = this.#elements.value(first + index, array[index]!);
      if (fault !== undefined) return `element ${index}: ${fault}`;
    }
    finishItems(this.#column, row, first);
    return undefined;
  }
}

export class MapCell extends BaseCell {
  readonly #column: NestedColumn;
  readonly #keys: Cell;
  readonly #values: Cell;

  constructor(column: NestedColumn, keys: Cell, values: Cell) {
    super();
    this.#column = column;
    this.#keys = keys;
    this.#values = values;
  }

  value(row: number, value: Value): Fault {
    if (isBlank(value)) return undefined;
    const map = unquoted(value);
    if (!(map instanceof Map)) return refuse(value, 'is not an object');
    const first = this.#column.addItems(map.size);
    let item = first;
    for (const [key, member] of map) {
      const fault = this.#setKey(item, key) ?? this.#values.value(item++, member);
      if (fault !== undefined) return `key ${describeValue(key)}: ${fault}`;
    }
    finishItems(this.#column, row, first);
    return undefined;
  }

  #setKey(item: number, key: string): Fault {
    const fault = this.#keys.value(item, key);
    return fault ?? (this.#column.keys!.isNull(item) ? 'a key cannot be blank' : undefined);
  }
}

function finishItems(column: NestedColumn, row: number, first: number): void {
  truncateItems(column.keys, first, column.itemCount);
  truncateItems(column.values, first, column.itemCount);
  column.set(row, first, column.itemCount - first);
}

function truncateItems(items: Column | undefined, first: number, end: number): void {
  if (items?.layout === 'number') truncateTimes(items, first, end);
}
