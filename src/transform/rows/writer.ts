import { Batch } from '../../columns/batch.ts';
import type { Bytes } from '../../columns/bytes.ts';
import type { Place, Rows, Sink, StageRows } from '../contracts.ts';
import { describeValue } from '../describe.ts';
import { BadInput } from '../fault.ts';
import type { InputContext, Messages, Reject, RejectCode } from '../input.ts';
import { formatText } from '../json/format.ts';
import type { Plan } from '../plan.ts';
import type { Value } from '../value.ts';
import { ColumnWriter, type OpenRow } from './column-writer.ts';
import { Origins } from './origins.ts';
import { Piece } from './piece.ts';
import { Stamps } from './stamps.ts';
import { wire, type Choice, type Wiring } from './wiring.ts';

/** Assembles the fields that readers find into whole rows of a batch. */
export class RowWriter implements Rows, OpenRow {
  readonly root: Place;
  readonly positions: readonly (Sink | undefined)[];
  batch: Batch;
  batchNumber = 0;
  row = 0;

  readonly #plan: Plan;
  readonly #writers: readonly ColumnWriter[];
  readonly #defaulted: readonly ColumnWriter[];
  readonly #catchAll: ColumnWriter | undefined;
  readonly #catchRejects: ColumnWriter | undefined;
  readonly #wiring: Wiring;
  readonly #origins = new Origins();
  /** Set between `startPiece` and `endPiece`, which is when rows are written. */
  #piece: Piece | undefined = undefined;
  #inStages = false;

  // The open row's state. All of it is empty between rows.
  #rowIsOpen = false;
  #refusal: Pick<Reject, 'code' | 'reason'> | undefined = undefined;
  readonly #untaken = new Map<string, Value>();
  readonly #caught = new Map<string, Value>();

  constructor(plan: Plan) {
    this.#plan = plan;
    this.batch = new Batch(plan.fields);
    this.#writers = plan.transform.columns.map(
      (spec, index) => new ColumnWriter(spec, plan.types[index]!, this, this.batch.columns[index]!),
    );
    this.#defaulted = this.#writers.filter((writer) => writer.fallback !== undefined);
    this.#catchAll = this.#writers.find(({ spec }) => spec.source.kind === 'catch_all');
    this.#catchRejects = this.#writers.find(({ spec }) => spec.source.kind === 'catch_rejects');
    const keepUntaken = (name: string, value: Value): void => void this.#untaken.set(name, value);
    this.#wiring = wire(plan.transform, this.#writers, this.#catchAll && keepUntaken);
    this.root = this.#wiring.root;
    this.positions = this.#wiring.positions;
  }

  takeBatch(): Batch {
    const taken = this.batch;
    this.batch = taken.successor();
    this.batchNumber++;
    this.#writers.forEach((writer, index) => writer.attach(this.batch.columns[index]!));
    return taken;
  }

  startPiece(context: InputContext, messages?: Messages): Piece {
    this.#inStages = false;
    const stamps = new Stamps(this.#writers, context, messages);
    return (this.#piece = new Piece(this.batch, stamps, this.#origins));
  }

  /** Lets go of the piece's input. */
  endPiece(): void {
    this.#piece = undefined;
    this.#origins.clear();
    this.#forgetOpenRow();
  }

  reserve(count: number): number {
    this.batch.makeRoom(count);
    return this.batch.rowCount;
  }

  begin(): void {
    this.row = this.batch.addRows(1);
    this.#rowIsOpen = true;
  }

  put(record: Value): void {
    if (Array.isArray(record))
      record.forEach((value, index) => this.positions[index]?.value(value));
    else this.root.put(record);
  }

  end(source: Bytes, start: number, end: number, line: number, form: Reject['form']): void {
    this.#origins.setSpan(this.row - this.#piece!.first, source, start, end);
    this.#complete(line, form);
  }

  cancel(): void {
    if (this.#rowIsOpen) this.batch.truncate(this.row);
    this.#forgetOpenRow();
  }

  add(record: Value, line: number): void {
    this.begin();
    if (record instanceof Map || Array.isArray(record)) this.put(record);
    else this.#refusal = { code: 'syntax', reason: `${describeValue(record)} is not a record` };
    this.#origins.setRecord(this.row - this.#piece!.first, record);
    this.#complete(line, 'decoded');
  }

  reject(data: Buffer, line: number, form: Reject['form'], code: RejectCode, reason: string): void {
    const piece = this.#piece!;
    piece.reject({ message: piece.stamps.message, line, form, data }, code, reason);
  }

  refuse(writer: ColumnWriter, value: Value, fault: string): void {
    const { spec } = writer;
    if (!this.#inStages && this.#plan.overwritten.has(spec)) return;
    if (this.#catchRejects === undefined || spec.primary || writer === this.#catchRejects) {
      const reason = `column ${JSON.stringify(spec.name)}: ${fault}`;
      this.#refusal ??= { code: spec.primary ? 'primary_time' : 'value', reason };
    } else {
      this.#caught.set(spec.name, formatText(value));
    }
  }

  #forgetOpenRow(): void {
    this.#rowIsOpen = false;
    this.#refusal = undefined;
    this.#untaken.clear();
    this.#caught.clear();
    this.#wiring.derivedSources.fill(null);
    for (const { candidates } of this.#wiring.choices) candidates.fill(null);
  }

  /** The rows of the current piece, once all of it has been read. */
  forStages(): StageRows {
    const piece = this.#piece!;
    const { batch, first } = piece;
    this.#inStages = true;
    return {
      batch,
      first,
      store: (row, column, value) => {
        this.#reopen(row, column).value(value);
        return this.#close(column);
      },
      storeText: (row, column, source, start, end) => {
        this.#reopen(row, column).text(source, start, end);
        return this.#close(column);
      },
      reject: (row, code, reason) => piece.rejectRow(row, code, reason),
      filter: (row) => {
        batch.dropped[row] = 1;
        piece.filteredRows++;
      },
      addRow: (row) => {
        const added = batch.addRows(1);
        this.#origins.copy(row - first, added - first);
        return added;
      },
    };
  }

  #complete(line: number, form: Reject['form']): void {
    const piece = this.#piece!;
    this.#origins.setPosition(this.row - piece.first, piece.stamps.message, line, form);
    if (this.#plan.derived.length > 0) this.#derive(piece.stamps);
    for (const choice of this.#wiring.choices) this.#choose(choice);
    piece.stamps.write(this);
    if (this.#untaken.size > 0) {
      this.#catchAll!.value(this.#untaken);
      this.#untaken.clear();
    }
    if (this.#caught.size > 0) this.#storeCaught();
    for (const writer of this.#defaulted) writer.fillDefault(this.row);
    this.#rowIsOpen = false;
    this.#accept();
  }

  #derive(stamps: Stamps): void {
    const { derivedRoot, derivedSources } = this.#wiring;
    this.#plan.derived.forEach(({ name, compute }, index) => {
      try {
        derivedRoot.member(name).put(compute(derivedSources[index]!, stamps.lookUp, stamps.nowMs));
      } catch (error) {
        if (!(error instanceof BadInput)) throw error;
        this.#refusal ??= { code: error.rejectCode, reason: error.message };
      }
    });
    derivedSources.fill(null);
  }

  /** The first candidate that is not null wins, even when its value is then refused. */
  #choose({ writer, candidates }: Choice): void {
    for (const value of candidates) {
      const fault = writer.cell.value(this.row, value);
      if (fault !== undefined) this.refuse(writer, value, fault);
      if (fault !== undefined || !writer.column.isNull(this.row)) break;
    }
    candidates.fill(null);
  }

  #storeCaught(): void {
    const writer = this.#catchRejects!;
    const earlier = writer.column.get(this.row) as Map<string, Value>;
    writer.value(new Map([...earlier, ...this.#caught]));
    this.#caught.clear();
  }

  /** Clears one column of a finished row, for a stage to write it anew. */
  #reopen(row: number, column: number): ColumnWriter {
    const writer = this.#writers[column]!;
    this.row = row;
    writer.column.setNull(row);
    return writer;
  }

  #close(column: number): boolean {
    if (this.#caught.size > 0) this.#storeCaught();
    this.#writers[column]!.fillDefault(this.row);
    return this.#accept();
  }

  /** Rejects the open row if anything in it was refused. */
  #accept(): boolean {
    if (this.#refusal === undefined) return true;
    this.#piece!.rejectRow(this.row, this.#refusal.code, this.#refusal.reason);
    this.#refusal = undefined;
    return false;
  }
}
