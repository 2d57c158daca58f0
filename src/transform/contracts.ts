// How the parts of a transformer meet: a reader finds records and hands their fields to a row
// writer; stages then work on whole columns.
import type { Batch } from '../columns/batch.ts';
import type { Bytes } from '../columns/bytes.ts';
import type { PlainColumn } from '../columns/column.ts';
import type { Fault } from './fault.ts';
import type { Messages, Reject, RejectCode } from './input.ts';
import type { Rfc3339Shape } from './time/rfc3339.ts';
import type { Value } from './value.ts';

interface Range {
  readonly least: number;
  readonly most: number;
}

/** The values that may go straight to a column, because its cell would only store them. */
export type Staging = { readonly column: PlainColumn } & (
  | { readonly takes: 'text' | 'numbers' }
  /** The range is that of the input, which is stored times `factor`. */
  | ({ readonly takes: 'integers'; readonly factor: number } & Range)
  /** The range is in epoch milliseconds. */
  | ({ readonly takes: 'times'; readonly shape: Rfc3339Shape } & Range)
);

/** Takes one value of the current row. A null needs no call. */
export interface Sink {
  /** With the current batch's column. */
  readonly staging?: Staging;
  /** Text that is valid UTF-8 and already unescaped. */
  text(source: Bytes, start: number, end: number): void;
  /** A safe integer. */
  integer(value: number): void;
  /** A number in JSON's syntax. */
  numeral(source: Bytes, start: number, end: number): void;
  value(value: Value): void;
}

/** A place in a record, and what the transform wants from it. */
export interface Place {
  /** Takes the whole value found here; undefined when nothing does. */
  readonly sink: Sink | undefined;
  /** True when something inside an object, or inside an array, found here may be wanted. */
  readonly opensObjects: boolean;
  readonly opensArrays: boolean;
  member(key: string): Place;
  element(index: number): Place;
  /** Hands over a decoded value: to the sink, and to the places inside. */
  put(value: Value): void;
  /** The sinks that a value here reaches: by itself or, if it is `put` whole, by its parts too. */
  feeds(whole: boolean): Sink[];
}

/** Turns records into rows: `begin`, the fields, then `end` or `cancel`. */
export interface Rows {
  /** The top of a record whose fields have names. */
  readonly root: Place;
  /** For CSV and positional rows, by index. A gap is a field that nothing reads. */
  readonly positions: readonly (Sink | undefined)[];
  /** Moves whenever the batch, and so every column, is replaced. */
  readonly batchNumber: number;
  /** Makes the next rows writable before they are begun, and returns the index of the first. */
  reserve(count: number): number;
  begin(): void;
  /** Gives the open row a whole decoded record: an object, or an array of positional values. */
  put(record: Value): void;
  /**
   * Completes the row, or rejects it if a field was refused. The span is the record as a reject
   * would keep it, and its bytes must not change until the transformer's call has ended.
   */
  end(source: Bytes, start: number, end: number, line: number, form: Reject['form']): void;
  /** Forgets the open row, if there is one. */
  cancel(): void;
  /** A whole row from a decoded record: an object, or an array of positional values. */
  add(record: Value, line: number): void;
  /** Rejects input for which no row is open. */
  reject(data: Buffer, line: number, form: Reject['form'], code: RejectCode, reason: string): void;
}

export interface MessageReader {
  /**
   * A short cut that reads whole messages from `first` on, for as long as they are sound and need
   * no decompressing, and returns how many. It calls `onMessage` before the rows of each.
   */
  readMessages(messages: Messages, first: number, onMessage: (index: number) => void): number;
}

/** Finds the records in UTF-8 text, which it has yet to check for invalid bytes. */
export interface TextReader extends MessageReader {
  /** A new message or file starts. */
  open(excerpt: boolean): void;
  /**
   * Reads whole records, and returns where it stopped. Unless `last`, a record that the span cuts
   * short is left unread, and comes again with more bytes after it.
   */
  read(source: Bytes, start: number, end: number, last: boolean): number;
}

/** Converts values for one column, with its null values and limits, and stores them by row. */
export interface Cell {
  readonly staging?: Staging;
  text(row: number, source: Bytes, start: number, end: number): Fault;
  integer(row: number, value: number): Fault;
  numeral(row: number, source: Bytes, start: number, end: number): Fault;
  value(row: number, value: Value): Fault;
}

/** The rows that one piece of input has just added, as a stage sees them. */
export interface StageRows {
  /** Has every column of the transform, in order. Times are not yet cut to their resolution. */
  readonly batch: Batch;
  /** The rows from here to the end of the batch, less the dropped ones. */
  readonly first: number;
  /**
   * Replaces a value as if it had come from the input: conversion, default, limits and
   * `catch_rejects` apply. False when that rejected the row.
   */
  store(row: number, column: number, value: Value): boolean;
  /** The same for UTF-8 text. */
  storeText(row: number, column: number, source: Bytes, start: number, end: number): boolean;
  /** Drops the row, and keeps its record as a reject. */
  reject(row: number, code: RejectCode, reason: string): void;
  /** Drops the row on purpose, and counts it. */
  filter(row: number): void;
  /** Adds a row of nulls that comes from the same record as `row`, and returns its index. */
  addRow(row: number): number;
}

/** Scripts, or SQL. One serves every transformer of a plan, so calls may overlap. */
export interface Stage {
  run(rows: StageRows): Promise<void>;
  close(): Promise<void>;
}
