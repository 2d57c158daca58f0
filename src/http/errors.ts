import { PenstockError, type ErrorCode } from '../errors.ts';
import { DocumentError } from '../schema/problems.ts';
import type { Problem } from '../schema/types.ts';
import { BadInput } from '../transform/fault.ts';

/** A refusal that has a status of its own. */
export class HttpError extends Error {
  override readonly name = 'HttpError';
  readonly status: number;
  readonly retryAfterSeconds: number | undefined;

  constructor(status: number, message: string, retryAfterSeconds?: number) {
    super(message);
    this.status = status;
    this.retryAfterSeconds = retryAfterSeconds;
  }
}

export interface Refusal {
  readonly status: number;
  readonly message: string;
  readonly problems?: readonly Problem[];
  readonly retryAfterSeconds?: number;
}

const STATUS_OF_CODE: Readonly<Record<ErrorCode, number>> = {
  usage: 400,
  invalid_document: 400,
  not_found: 404,
  // Hydrolix answers 400 for a name that is taken.
  conflict: 400,
  bad_data: 400,
  query_failed: 400,
  unavailable: 503,
};

export const OUTAGE_RETRY_SECONDS = 5;

/** What a client is told of a failure. Paths and addresses of our dependencies stay in the log. */
export function refusalOf(error: unknown): Refusal {
  if (error instanceof HttpError) {
    const { status, message, retryAfterSeconds } = error;
    return { status, message, retryAfterSeconds };
  }
  if (error instanceof PenstockError) return refusalOfOurs(error);
  if (isFastifyRefusal(error)) return { status: error.statusCode, message: error.message };
  return { status: 500, message: "the server failed; the cause is in the server's log" };
}

function refusalOfOurs(error: PenstockError): Refusal {
  const status = STATUS_OF_CODE[error.code];
  if (error.code === 'unavailable') {
    const message = "the catalog or the storage is not answering; the cause is in the server's log";
    return { status, message, retryAfterSeconds: OUTAGE_RETRY_SECONDS };
  }
  const message = error.hint === undefined ? error.message : `${error.message}\n${error.hint}`;
  if (error instanceof DocumentError) return { status, message, problems: error.problems };
  const tooLarge = error instanceof BadInput && error.rejectCode === 'too_large';
  return { status: tooLarge ? 413 : status, message };
}

function isFastifyRefusal(error: unknown): error is Error & { statusCode: number } {
  return error instanceof Error && 'statusCode' in error && Number(error.statusCode) < 500;
}
