import { isAscii } from 'node:buffer';
import type { BytesColumn } from '../../columns/bytes-column.ts';
import { Bytes, copyBytes } from '../../columns/bytes.ts';
import type { Column } from '../../columns/column.ts';
import { itemsOf, valueBytes } from '../../columns/select.ts';
import type { WireColumn } from './protocol.ts';

/** These rows of a column, in the form that crosses to the script process. */
export function encodeColumn(column: Column, rows: Uint32Array): WireColumn {
  if (column.layout === 'bytes') {
    const { kind } = column.type;
    return kind === 'ip' || kind === 'uuid' ? encodeAsText(column, rows) : encodeText(column, rows);
  }
  const present = new Uint8Array(rows.length);
  for (let index = 0; index < rows.length; index++) present[index] = column.present[rows[index]!]!;
  switch (column.layout) {
    case 'number': {
      const values = new Float64Array(rows.length);
      for (let index = 0; index < rows.length; index++)
        values[index] = column.values[rows[index]!]!;
      return { kind: column.type.kind === 'time' ? 'time' : 'number', present, values };
    }
    case 'int64': {
      const words = new Int32Array(rows.length * 2);
      for (let index = 0; index < rows.length; index++) {
        words[index * 2] = column.words[rows[index]! * 2]!;
        words[index * 2 + 1] = column.words[rows[index]! * 2 + 1]!;
      }
      return { kind: column.type.kind, present, words };
    }
    case 'nested': {
      const { items, ends } = itemsOf(column, rows);
      const keys = column.keys && encodeColumn(column.keys, items);
      return { kind: 'nested', present, ends, keys, values: encodeColumn(column.values, items) };
    }
  }
}

/** Decodes all the values as one string: a call into the runtime for each would cost far more. */
function encodeText(column: BytesColumn, rows: Uint32Array): WireColumn {
  const { ids, dictionary } = column;
  const packed = new Bytes(Buffer.allocUnsafe(valueBytes(column, rows)));
  const present = new Uint8Array(rows.length);
  const ends = new Int32Array(rows.length + 1);
  for (let index = 0, at = 0; index < rows.length; index++) {
    const id = ids[rows[index]!]!;
    if (id !== 0) {
      const start = dictionary.ends[id - 1]!;
      const end = dictionary.ends[id]!;
      copyBytes(dictionary.heap, start, end, packed, at);
      at += end - start;
      present[index] = 1;
    }
    ends[index + 1] = at;
  }
  if (!isAscii(packed.buffer)) countInUtf16(packed.buffer, ends);
  const kind = column.type.kind === 'json' ? 'json' : 'text';
  return { kind, present, ends, text: packed.buffer.toString() };
}

/** Turns positions in valid UTF-8 into positions in the string that it decodes to. */
function countInUtf16(bytes: Buffer, ends: Int32Array): void {
  for (let index = 1, at = 0, units = 0; index < ends.length; index++) {
    for (const end = ends[index]!; at < end; at++) {
      const byte = bytes[at]!;
      // A continuation byte adds nothing, and the first of four bytes stands for two units.
      if ((byte & 0xc0) !== 0x80) units += byte >= 0xf0 ? 2 : 1;
    }
    ends[index] = units;
  }
}

/** Formats each distinct address or UUID once. */
function encodeAsText(column: BytesColumn, rows: Uint32Array): WireColumn {
  const formatted = new Map<number, string>();
  const present = new Uint8Array(rows.length);
  const ends = new Int32Array(rows.length + 1);
  let text = '';
  for (const [index, row] of rows.entries()) {
    const id = column.ids[row]!;
    if (id !== 0) {
      if (!formatted.has(id)) formatted.set(id, column.get(row) as string);
      text += formatted.get(id)!;
      present[index] = 1;
    }
    ends[index + 1] = text.length;
  }
  return { kind: 'text', present, ends, text };
}
