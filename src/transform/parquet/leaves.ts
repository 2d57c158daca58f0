import { isUtf8 } from 'node:buffer';
import type { SchemaElement } from 'hyparquet';
import { parseFloat16 } from 'hyparquet/src/convert.js';
import { asBuffer } from '../../columns/bytes.ts';
import { formatUuid } from '../../columns/identifiers.ts';
import { BadInput } from '../fault.ts';
import { parseJson } from '../json/parse.ts';
import * as logical from '../logical-types.ts';
import type { Instant, Value } from '../value.ts';

/** From a physical value as hyparquet decodes it. */
export type Convert = (raw: unknown) => Value;

const PRECISIONS = { MILLIS: 3, MICROS: 6, NANOS: 9 } as const;
const JULIAN_DAY_OF_1970 = 2_440_588n;
const MICROS_PER_DAY = 86_400_000_000n;

/** Newer writers give a logical type, and older ones only the converted type. */
export function converterFor(element: SchemaElement): Convert {
  const { logical_type: annotation, type } = element;
  if (annotation?.type === 'TIMESTAMP') return timestamps(PRECISIONS[annotation.unit]);
  if (annotation?.type === 'TIME') return timesOfDay(PRECISIONS[annotation.unit]);
  if (annotation?.type === 'DECIMAL') return decimals(annotation.scale);
  if (annotation?.type === 'INTEGER' && !annotation.isSigned) return unsigned;
  switch (element.converted_type ?? annotation?.type) {
    case 'TIMESTAMP_MILLIS':
      return timestamps(3);
    case 'TIMESTAMP_MICROS':
      return timestamps(6);
    case 'TIME_MILLIS':
      return timesOfDay(3);
    case 'TIME_MICROS':
      return timesOfDay(6);
    case 'DATE':
      return (days) => logical.dateOf(days as number);
    case 'DECIMAL':
      return decimals(element.scale ?? 0);
    case 'UINT_32':
    case 'UINT_64':
      return unsigned;
    case 'UUID':
      return (bytes) => formatUuid(asBuffer(bytes as Uint8Array));
    case 'INTERVAL':
      return (bytes) => logical.durationOf(bytes as Uint8Array);
    case 'FLOAT16':
      return (bytes) => parseFloat16(bytes as Uint8Array) ?? null;
    case 'JSON':
      return json;
    default:
      if (type === 'INT64') return (integer) => logical.integerOf(integer as bigint);
      if (type === 'INT96') return int96;
      return type === 'BYTE_ARRAY' ? text : (raw) => raw as Value;
  }
}

function timestamps(precision: logical.Precision): Convert {
  return (units) => logical.timestampOf(units as bigint, precision);
}

function timesOfDay(precision: logical.Precision): Convert {
  return (units) => logical.timeOfDayOf(units as bigint | number, precision);
}

function decimals(scale: number): Convert {
  return (unscaled) => logical.decimalOf(unscaled as Uint8Array | bigint | number, scale);
}

function unsigned(raw: unknown): Value {
  if (typeof raw === 'bigint') return logical.integerOf(BigInt.asUintN(64, raw));
  return (raw as number) >>> 0;
}

/** Invalid UTF-8 stays as bytes, so that a column refuses it and nothing is replaced. */
function text(raw: unknown): string | Buffer {
  const bytes = asBuffer(raw as Uint8Array);
  const decoded = bytes.toString();
  return decoded.includes('\ufffd') && !isUtf8(bytes) ? bytes : decoded;
}

function json(raw: unknown): Value {
  try {
    return parseJson(asBuffer(raw as Uint8Array));
  } catch (error) {
    if (error instanceof BadInput) return text(raw);
    throw error;
  }
}

/** Nanoseconds into a day, then its Julian number. Spark lets its microseconds wrap, both ways. */
function int96(raw: unknown): Instant {
  const bytes = asBuffer(raw as Uint8Array);
  const nanos = bytes.readBigInt64LE(0);
  const days = BigInt(bytes.readInt32LE(8)) - JULIAN_DAY_OF_1970;
  const micros = BigInt.asIntN(64, days * MICROS_PER_DAY + nanos / 1000n);
  return logical.timestampOf(micros * 1000n + (nanos % 1000n), 9);
}
