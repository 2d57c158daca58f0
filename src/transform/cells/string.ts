import { isUtf8 } from 'node:buffer';
import type { BytesColumn } from '../../columns/bytes-column.ts';
import type { Bytes } from '../../columns/bytes.ts';
import type { Staging } from '../contracts.ts';
import { BadInput, type Fault } from '../fault.ts';
import { formatJson, formatText } from '../json/format.ts';
import { parseJson } from '../json/parse.ts';
import type { Value } from '../value.ts';
import { BaseCell, isBlank, refuse } from './base.ts';

export class StringCell extends BaseCell {
  readonly staging: Staging;
  readonly #column: BytesColumn;

  constructor(column: BytesColumn) {
    super();
    this.staging = { column, takes: 'text' };
    this.#column = column;
  }

  override text(row: number, source: Bytes, start: number, end: number): Fault {
    this.#column.set(row, source, start, end);
    return undefined;
  }

  override numeral(row: number, source: Bytes, start: number, end: number): Fault {
    return this.text(row, source, start, end);
  }

  value(row: number, value: Value): Fault {
    if (value instanceof Uint8Array && !isUtf8(value)) {
      return refuse(value, '(in base64) is binary data, not UTF-8 text');
    }
    if (value !== null) this.#column.setString(row, formatText(value));
    return undefined;
  }
}

export class JsonCell extends BaseCell {
  readonly #column: BytesColumn;

  constructor(column: BytesColumn) {
    super();
    this.#column = column;
  }

  value(row: number, value: Value): Fault {
    if (isBlank(value)) return undefined;
    const object = unquoted(value);
    if (!(object instanceof Map)) return refuse(value, 'is not a JSON object');
    this.#column.setString(row, formatJson(object));
    return undefined;
  }
}

/** An object or array that came as its JSON text, as it must in CSV; anything else unchanged. */
export function unquoted(value: Value): Value {
  if (typeof value !== 'string' || !/^\s*[[{]/.test(value)) return value;
  try {
    return parseJson(Buffer.from(value));
  } catch (error) {
    if (error instanceof BadInput) return value;
    throw error;
  }
}
