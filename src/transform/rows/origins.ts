import { grown, type Bytes } from '../../columns/bytes.ts';
import type { Reject } from '../input.ts';
import { formatJson } from '../json/format.ts';
import type { Value } from '../value.ts';

export type Origin = Pick<Reject, 'message' | 'line' | 'form' | 'data'>;

const FORMS = ['message', 'record', 'decoded'] as const;
// The numbers kept for each row.
const MESSAGE = 0;
const LINE = 1;
const FORM = 2;
const START = 3;
const END = 4;
const HOLDER = 5;
const WIDTH = 6;

/**
 * Where each row of the current piece of input came from, so that a later stage can still reject
 * it with its bytes. Rows are numbered from the start of the piece.
 */
export class Origins {
  #numbers: Float64Array = new Float64Array(WIDTH * 64);
  /** The buffers that spans lie in, and the records that have no bytes of their own. */
  #holders: (Bytes | { readonly record: Value })[] = [];

  clear(): void {
    this.#holders = [];
  }

  setSpan(row: number, source: Bytes, start: number, end: number): void {
    const holders = this.#holders;
    if (holders.length === 0 || holders[holders.length - 1] !== source) holders.push(source);
    const at = this.#reserve(row);
    this.#numbers[at + START] = start;
    this.#numbers[at + END] = end;
    this.#numbers[at + HOLDER] = holders.length - 1;
  }

  setRecord(row: number, record: Value): void {
    const at = this.#reserve(row);
    this.#numbers[at + HOLDER] = this.#holders.push({ record }) - 1;
  }

  /** Follows `setSpan` or `setRecord`. */
  setPosition(row: number, message: number, line: number, form: Reject['form']): void {
    const at = row * WIDTH;
    this.#numbers[at + MESSAGE] = message;
    this.#numbers[at + LINE] = line;
    this.#numbers[at + FORM] = form === 'record' ? 1 : FORMS.indexOf(form);
  }

  copy(from: number, to: number): void {
    const at = this.#reserve(to);
    this.#numbers.copyWithin(at, from * WIDTH, (from + 1) * WIDTH);
  }

  get(row: number): Origin {
    const numbers = this.#numbers.subarray(row * WIDTH);
    const holder = this.#holders[numbers[HOLDER]!]!;
    return {
      message: numbers[MESSAGE]!,
      line: numbers[LINE]!,
      form: FORMS[numbers[FORM]!]!,
      data:
        'record' in holder
          ? Buffer.from(formatJson(holder.record))
          : holder.buffer.subarray(numbers[START], numbers[END]),
    };
  }

  #reserve(row: number): number {
    const at = row * WIDTH;
    if (at >= this.#numbers.length) this.#numbers = grown(this.#numbers, at * 2);
    return at;
  }
}
