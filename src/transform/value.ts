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
