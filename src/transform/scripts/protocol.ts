// What crosses to the script process and back: whole columns, as typed arrays and long strings.

/** Entry `i` of a text, an array or a map spans `ends[i]` to `ends[i + 1]`. */
export type WireColumn = { readonly present: Uint8Array } & (
  | { readonly kind: 'number' | 'time'; readonly values: Float64Array }
  | { readonly kind: 'int64' | 'uint64'; readonly words: Int32Array }
  | { readonly kind: 'text' | 'json'; readonly ends: Int32Array; readonly text: string }
  | {
      readonly kind: 'nested';
      readonly ends: Int32Array;
      readonly keys: WireColumn | undefined;
      readonly values: WireColumn;
    }
);

/** Scripts that can run on one copy of a row, because none reads what another of them yields. */
export interface Program {
  /** Of the columns that come with each request. */
  readonly names: readonly string[];
  /** `reads` holds indexes into `names`. */
  readonly scripts: readonly { readonly source: string; readonly reads: readonly number[] }[];
}

export const KIND = {
  null: 0,
  number: 1,
  boolean: 2,
  time: 3,
  // From here on the value is in the text.
  text: 4,
  tagged: 5,
  error: 6,
} as const;

/** In JSON, a value that JSON alone would change: an array's first item says what it is. */
export type Tagged =
  | null
  | boolean
  | number
  | string
  | ['time', number]
  | ['bigint', string]
  | ['number', string]
  | ['array', Tagged[]]
  | ['map', [string, Tagged][]];

/** One entry for each step, which is one script on one row. A row's steps lie together. */
export interface Results {
  /** How many rows are done: fewer than were sent, when the turn ended first. */
  readonly rows: number;
  readonly kinds: Uint8Array;
  /** The value, or the length of its part of `text`. */
  readonly numbers: Float64Array;
  readonly text: string;
}

export interface RunRequest {
  readonly type: 'run';
  /** Requests with one id share an isolate. */
  readonly id: number;
  readonly program: Program;
  readonly count: number;
  readonly columns: readonly WireColumn[];
  /** The CPU time that one row may take. */
  readonly limitMs: number;
  /** Starts from a new isolate, so that nothing an earlier row left can be to blame. */
  readonly fresh: boolean;
}

export type Request =
  | RunRequest
  | { readonly type: 'check'; readonly sources: readonly string[] }
  | { readonly type: 'forget'; readonly ids: readonly number[] };

export interface Stopped {
  readonly type: 'stopped';
  readonly cause: 'time' | 'memory' | 'crash';
  /** Undefined when it is not known where. */
  readonly step?: number;
  /** The process is beyond repair, and waits to be killed. */
  readonly fatal?: boolean;
}

export type Reply =
  | Stopped
  | { readonly type: 'results'; readonly results: Results }
  /** For each source, its syntax error or null. */
  | { readonly type: 'checked'; readonly errors: readonly (string | null)[] }
  | { readonly type: 'ready' };

export const MEMORY_LIMIT_MIB = 128;
