import { PenstockError } from '../errors.ts';
import type { RejectCode } from './input.ts';

/** Input that cannot be read at all, such as a damaged gzip stream. */
export class BadInput extends PenstockError {
  readonly rejectCode: RejectCode;

  constructor(rejectCode: RejectCode, message: string, cause?: unknown) {
    super('bad_data', message, { cause });
    this.rejectCode = rejectCode;
  }
}

/**
 * Why one value cannot be stored; undefined when it was. It is returned and not thrown, because
 * bad values are routine and a stack trace costs more than a whole row.
 */
export type Fault = string | undefined;

/** Messages that are each within the limits, and together expand past them. Nothing was added. */
export class TooMuchAtOnce extends PenstockError {
  /** How many of the first messages can go together; at least one, and not all. */
  readonly fitting: number;

  constructor(fitting: number) {
    super('unavailable', `only ${fitting} of these messages can be expanded at once`);
    this.fitting = fitting;
  }
}
