// The decimals and times that Parquet, Avro and Protobuf all have, as exact values.

import { DAY_MS } from '../units.ts';
import { Decimal, formatTime, Instant } from './value.ts';

/** The decimal places of a second that a unit has: milli-, micro- or nanoseconds. */
export type Precision = 3 | 6 | 9;

const UNITS_PER_MS = { 3: 1n, 6: 1000n, 9: 1_000_000n };
// Far beyond any database's decimals. Printing a longer one would take quadratic time.
const MAX_DECIMAL_BYTES = 1024;
const MAX_SCALE = 2500;

class Timestamp extends Instant {
  readonly #precision: Precision;

  constructor(units: bigint, precision: Precision) {
    const perMs = UNITS_PER_MS[precision];
    super(Number(units / perMs) - (units % perMs < 0n ? 1 : 0), units);
    this.#precision = precision;
  }

  override toString(): string {
    const perMs = UNITS_PER_MS[this.#precision];
    const rest = ((this.physical % perMs) + perMs) % perMs;
    const finer = rest === 0n ? '' : String(rest).padStart(this.#precision - 3, '0');
    return formatTime(this.epochMs).replace('Z', `${finer}Z`);
  }
}

class TimeOfDay extends Timestamp {
  override toString(): string {
    const text = super.toString();
    return text.startsWith('1970-01-01T') ? text.slice(11, -1) : text;
  }
}

class Day extends Instant {
  override toString(): string {
    return formatTime(this.epochMs).replace(/T.*/, '');
  }
}

export function timestampOf(units: bigint | number, precision: Precision): Instant {
  if (precision === 3) return new Instant(Number(units), BigInt(units));
  return new Timestamp(BigInt(units), precision);
}

export function timeOfDayOf(units: bigint | number, precision: Precision): Instant {
  return new TimeOfDay(BigInt(units), precision);
}

export function dateOf(days: number): Instant {
  return new Day(days * DAY_MS, BigInt(days));
}

/** `unscaled` is an integer, or its big-endian two's complement. Fails with a RangeError. */
export function decimalOf(unscaled: Uint8Array | bigint | number, scale: number): Decimal {
  const integer = unscaled instanceof Uint8Array ? signed(unscaled) : BigInt(unscaled);
  if (!(Math.abs(scale) <= MAX_SCALE)) throw new RangeError(`a decimal has the scale ${scale}`);
  if (scale <= 0) return new Decimal(String(integer * 10n ** BigInt(-scale)));
  const digits = String(integer < 0n ? -integer : integer).padStart(scale + 1, '0');
  return new Decimal(
    `${integer < 0n ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`,
  );
}

function signed(bytes: Uint8Array): bigint {
  if (bytes.length > MAX_DECIMAL_BYTES) throw new RangeError(`a decimal has ${bytes.length} bytes`);
  let value = 0n;
  for (const byte of bytes) value = (value << 8n) | BigInt(byte);
  return BigInt.asIntN(8 * bytes.length, value);
}

/** A plain number where that is exact, because it is far cheaper to store. */
export function integerOf(value: bigint): number | bigint {
  const number = Number(value);
  return Number.isSafeInteger(number) ? number : value;
}

/** Twelve bytes of months, days and milliseconds, as an ISO 8601 duration. */
export function durationOf(bytes: Uint8Array): string {
  const parts = Buffer.from(bytes);
  return `P${parts.readUInt32LE(0)}M${parts.readUInt32LE(4)}DT${parts.readUInt32LE(8) / 1000}S`;
}
