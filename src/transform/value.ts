/** A number kept as it was written, so that no digit is lost before a column asks for it. */
export class Decimal {
  /** In JSON's number syntax. */
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}

/** A point in time from a typed format such as Parquet or Avro. */
export class Instant {
  readonly epochMs: number;
  /** The number that the format holds, which is what an integer column gets. */
  readonly physical: bigint;

  constructor(epochMs: number, physical: bigint = BigInt(epochMs)) {
    this.epochMs = epochMs;
    this.physical = physical;
  }

  /** What a string column gets. A format whose times are finer, or are only dates, overrides it. */
  toString(): string {
    return formatTime(this.epochMs);
  }
}

/** A decoded input value, off the fast path. Objects are maps: any key is safe, and order holds. */
export type Value =
  | null
  | boolean
  | number
  | bigint
  | string
  | Decimal
  | Instant
  | Uint8Array
  | Value[]
  | Map<string, Value>;

/** RFC 3339 in UTC, or the plain number for a time too far away to have a date. */
export function formatTime(epochMs: number): string {
  const date = new Date(epochMs);
  return Number.isNaN(date.getTime()) ? String(epochMs) : date.toISOString();
}

/** A part of a document, such as a default. Its long numbers are held as raw JSON. */
export function valueOf(json: unknown): Value {
  if (json === undefined || json === null) return null;
  if (typeof json !== 'object') return json as boolean | number | bigint | string;
  if (Array.isArray(json)) return json.map(valueOf);
  if (Object.isFrozen(json) && 'rawJSON' in json) return new Decimal(json.rawJSON as string);
  return new Map(Object.entries(json).map(([key, member]) => [key, valueOf(member)]));
}
