import type { ColumnDocument } from '../../schema/column-schema.ts';

/** A type that holds every sampled value of a field. */
export interface Guess {
  readonly datatype: ColumnDocument;
  /** What the user should check. */
  readonly notes: readonly string[];
  /** No type holds bytes that are not text. */
  readonly binary?: boolean;
  /** For a time: each value that is not null, in epoch milliseconds. */
  readonly times?: readonly number[];
}

export interface GuessedColumn extends Guess {
  /** What the input calls it. It may be unfit for a column, or taken. */
  readonly name: string;
  readonly source: { readonly path: readonly string[] } | { readonly index: number };
}

export function plainly(type: ColumnDocument['type'], ...notes: string[]): Guess {
  return { datatype: { type }, notes };
}
