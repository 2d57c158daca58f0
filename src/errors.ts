/** What went wrong, as callers branch on it. Only `unavailable` is worth trying again. */
export type ErrorCode =
  /** A flag, an argument or a request is malformed. */
  | 'usage'
  /** A transform, table, view or source document is refused. */
  | 'invalid_document'
  /** A named project, table, transform or file does not exist. */
  | 'not_found'
  /** The change contradicts what is stored. */
  | 'conflict'
  /** Input cannot be read. It becomes a reject, and is never retried. */
  | 'bad_data'
  /** SQL was refused, or failed in the engine. */
  | 'query_failed'
  /** Storage, the catalog, a broker or the registry did not answer. Never the data's fault. */
  | 'unavailable';

interface ErrorDetails {
  /** What the user can do next. */
  readonly hint?: string;
  readonly cause?: unknown;
}

/** A failure whose message is written for the user, so it is shown without a stack trace. */
export class PenstockError extends Error {
  override readonly name: string = 'PenstockError';
  readonly code: ErrorCode;
  readonly hint: string | undefined;

  constructor(code: ErrorCode, message: string, details: ErrorDetails = {}) {
    super(message, 'cause' in details ? { cause: details.cause } : undefined);
    this.code = code;
    this.hint = details.hint;
  }
}

export function hasCode(error: unknown, code: ErrorCode): error is PenstockError {
  return error instanceof PenstockError && error.code === code;
}

export function messageOf(error: unknown): string {
  // A failed connection to a name with several addresses has its reasons inside, and no message.
  if (error instanceof AggregateError && error.message === '') {
    return error.errors.map(messageOf).join('; ');
  }
  return error instanceof Error ? error.message : String(error);
}
