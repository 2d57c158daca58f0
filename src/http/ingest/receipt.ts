import type { Transform } from '../../schema/types.ts';
import { BadInput } from '../../transform/fault.ts';
import type { Outcome } from '../../transform/input.ts';
import { HttpError } from '../errors.ts';

const MAX_REASONS = 100;
// A reject costs far more than a row, and so many mean that the body or the transform is wrong.
const MAX_REJECTS = 100_000;

/** What became of a request's records. Claims keep it as JSON, so its fields must not be renamed. */
export interface Receipt {
  rows: number;
  filtered: number;
  rejected: number;
  /** Of the first rejects. */
  readonly reasons: string[];
}

export function emptyReceipt(): Receipt {
  return { rows: 0, filtered: 0, rejected: 0, reasons: [] };
}

const JSON_LIST = /^\s*\[\s*[[{]/;
const HEAD_BYTES = 256;

/** JSON lines can be read past a damaged line, but an array of records is one document. */
export function isOneDocument(transform: Transform, data: Buffer): boolean {
  return transform.format.type === 'json' && JSON_LIST.test(data.toString('latin1', 0, HEAD_BYTES));
}

/** Fails when the body as a whole cannot be read, whatever came before the fault. */
export function addToReceipt(receipt: Receipt, outcome: Outcome, oneDocument: boolean): void {
  const { rows, filteredRows, rejects } = outcome;
  for (const { form, code, line, reason } of rejects) {
    if (form === 'message') throw new BadInput(code, reason);
    if (oneDocument && code === 'syntax') throw new BadInput(code, `line ${line}: ${reason}`);
  }
  receipt.rows += rows;
  receipt.filtered += filteredRows;
  receipt.rejected += rejects.length;
  for (const { line, reason } of rejects.slice(0, MAX_REASONS - receipt.reasons.length)) {
    receipt.reasons.push(`line ${line}: ${reason}`);
  }
  if (receipt.rejected > MAX_REJECTS) {
    const first = receipt.reasons[0]!;
    throw new HttpError(
      400,
      `more than ${MAX_REJECTS} records are rejected; the first is ${first}`,
    );
  }
}

export function isAllRejected({ rows, filtered, rejected }: Receipt): boolean {
  return rejected > 0 && rows + filtered === 0;
}

export interface Answer {
  readonly code: 200 | 207 | 400;
  readonly message:
    | 'success'
    | { readonly success_count: number; readonly error_count: number; readonly errors: string[] };
}

export function answerOf(receipt: Receipt): Answer {
  const { rows, rejected, reasons } = receipt;
  if (rejected === 0) return { code: 200, message: 'success' };
  return {
    code: isAllRejected(receipt) ? 400 : 207,
    message: { success_count: rows, error_count: rejected, errors: reasons },
  };
}
