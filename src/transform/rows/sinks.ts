import type { Bytes } from '../../columns/bytes.ts';
import { numeralOf, textOf } from '../cells/base.ts';
import type { Sink } from '../contracts.ts';
import type { Value } from '../value.ts';

/** For consumers off the fast path, which want a decoded value however it arrived. */
export class ValueSink implements Sink {
  readonly value: (value: Value) => void;

  constructor(take: (value: Value) => void) {
    this.value = take;
  }

  text(source: Bytes, start: number, end: number): void {
    this.value(textOf(source, start, end));
  }

  integer(value: number): void {
    this.value(value);
  }

  numeral(source: Bytes, start: number, end: number): void {
    this.value(numeralOf(source, start, end));
  }
}

/** In CSV and positional rows an empty value gives way to a default, even in a string column. */
export class SkipEmpty implements Sink {
  readonly #sink: Sink;

  constructor(sink: Sink) {
    this.#sink = sink;
  }

  text(source: Bytes, start: number, end: number): void {
    if (start < end) this.#sink.text(source, start, end);
  }

  integer(value: number): void {
    this.#sink.integer(value);
  }

  numeral(source: Bytes, start: number, end: number): void {
    this.#sink.numeral(source, start, end);
  }

  value(value: Value): void {
    if (value !== '') this.#sink.value(value);
  }
}

class FanOut implements Sink {
  readonly #sinks: readonly Sink[];

  constructor(sinks: readonly Sink[]) {
    this.#sinks = sinks;
  }

  text(source: Bytes, start: number, end: number): void {
    for (const sink of this.#sinks) sink.text(source, start, end);
  }

  integer(value: number): void {
    for (const sink of this.#sinks) sink.integer(value);
  }

  numeral(source: Bytes, start: number, end: number): void {
    for (const sink of this.#sinks) sink.numeral(source, start, end);
  }

  value(value: Value): void {
    for (const sink of this.#sinks) sink.value(value);
  }
}

/** One sink that feeds all of these, each once. */
export function joinSinks(sinks: readonly Sink[]): Sink | undefined {
  const distinct = [...new Set(sinks)];
  return distinct.length > 1 ? new FanOut(distinct) : distinct[0];
}
