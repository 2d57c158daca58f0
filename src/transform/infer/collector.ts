import type { Bytes } from '../../columns/bytes.ts';
import type { Place, Rows } from '../contracts.ts';
import { BadInput } from '../fault.ts';
import type { Reject, RejectCode } from '../input.ts';
import { parseJson } from '../json/parse.ts';
import { ValueSink } from '../rows/sinks.ts';
import type { Value } from '../value.ts';

const NOWHERE: Place = {
  sink: undefined,
  opensObjects: false,
  opensArrays: false,
  member: () => NOWHERE,
  element: () => NOWHERE,
  put: () => {},
  feeds: () => [],
};

/** Stands in for a transform's rows, and keeps whole records: so the real readers find them. */
export class Collector implements Rows {
  // No sink here offers a column, so nothing is written by these.
  readonly batchNumber = 0;
  readonly reserve = (): number => 0;
  readonly records: Value[] = [];
  /** The text of each JSON record. */
  readonly texts: Buffer[] = [];
  /** Why each piece of input that gave no record was refused. */
  readonly faults: string[] = [];
  readonly positions = [];
  readonly root: Place;
  #decoded: Value = null;

  constructor() {
    const put = (record: Value): void => this.put(record);
    this.root = { ...NOWHERE, sink: new ValueSink(put), put };
  }

  begin(): void {}

  cancel(): void {}

  put(record: Value): void {
    this.#decoded = record;
  }

  end(source: Bytes, start: number, end: number, _line: number, form: Reject['form']): void {
    if (form !== 'record') return this.add(this.#decoded);
    const text = source.buffer.subarray(start, end);
    this.noting(() => {
      this.add(parseJson(text));
      this.texts.push(text);
    });
  }

  add(record: Value): void {
    this.records.push(record);
  }

  reject(
    _data: Buffer,
    _line: number,
    _form: Reject['form'],
    _code: RejectCode,
    reason: string,
  ): void {
    this.faults.push(reason);
  }

  /** Counts bad input as a fault, and goes on. */
  noting(read: () => void): void {
    try {
      read();
    } catch (error) {
      if (!(error instanceof BadInput)) throw error;
      this.faults.push(error.message);
    }
  }
}
