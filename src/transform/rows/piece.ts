import type { Batch } from '../../columns/batch.ts';
import { BadInput } from '../fault.ts';
import type { Reject, RejectCode } from '../input.ts';
import { MAX_YIELD_BYTES } from '../limits.ts';
import type { Origin, Origins } from './origins.ts';
import type { Stamps } from './stamps.ts';

// What a reject takes beyond its data: the object, and the text of its reason.
const BYTES_PER_REJECT = 512;

/** What has become of the input of one call so far. Its rows are the batch's from `first` on. */
export class Piece {
  readonly batch: Batch;
  readonly first: number;
  readonly stamps: Stamps;
  readonly origins: Origins;
  readonly rejects: Reject[] = [];
  emptyMessages = 0;
  filteredRows = 0;
  scriptSeconds = 0;
  /** The size of the messages that had to be expanded, which are held until the piece ends. */
  expandedBytes = 0;
  #rowsBeforeMessage: number;
  #rejectsBeforeMessage = 0;
  /** The batch's size when the current message was first weighed. */
  #baseBytes: number | undefined;

  constructor(batch: Batch, stamps: Stamps, origins: Origins) {
    this.batch = batch;
    this.first = this.#rowsBeforeMessage = batch.rowCount;
    this.stamps = stamps;
    this.origins = origins;
  }

  /** The rows and rejects of the current message. */
  get messageRecords(): number {
    const rows = this.batch.rowCount - this.#rowsBeforeMessage;
    return rows + this.rejects.length - this.#rejectsBeforeMessage;
  }

  startMessage(index: number): void {
    this.stamps.message = index;
    this.#rowsBeforeMessage = this.batch.rowCount;
    this.#rejectsBeforeMessage = this.rejects.length;
    this.#baseBytes = undefined;
  }

  /** Fails when the current message has grown into more than one message may. */
  weighMessage(): void {
    const { byteSize } = this.batch;
    this.#baseBytes ??= byteSize;
    const rejects = this.rejects.length - this.#rejectsBeforeMessage;
    if (byteSize - this.#baseBytes + rejects * BYTES_PER_REJECT <= MAX_YIELD_BYTES) return;
    const reason = `its records take over ${MAX_YIELD_BYTES} bytes once read; send fewer at a time`;
    throw new BadInput('too_large', `the message is too large: ${reason}`);
  }

  /** Puts one reject in place of all that the current message gave. */
  rejectMessage(data: Buffer, cause: BadInput): void {
    this.batch.truncate(this.#rowsBeforeMessage);
    this.rejects.length = this.#rejectsBeforeMessage;
    const origin: Origin = { message: this.stamps.message, line: 1, form: 'message', data };
    this.reject(origin, cause.rejectCode, cause.message);
  }

  rejectRow(row: number, code: RejectCode, reason: string): void {
    this.batch.dropped[row] = 1;
    this.reject(this.origins.get(row - this.first), code, reason);
  }

  /** Copies the data: the input's buffer is far larger, and may be used again. */
  reject(origin: Origin, code: RejectCode, reason: string): void {
    this.rejects.push({ ...origin, data: Buffer.from(origin.data), code, reason });
  }
}
