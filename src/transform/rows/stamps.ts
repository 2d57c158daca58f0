// Values that come from the circumstances of a record, not from the record.
import { Constant } from '../cells/nulls.ts';
import type { InputContext, Messages } from '../input.ts';
import { Instant, type Value } from '../value.ts';
import type { ColumnWriter, OpenRow } from './column-writer.ts';

/** The auto values and variables of one piece of input. */
export class Stamps {
  readonly nowMs = Date.now();
  /** The message that is being read. */
  message = 0;
  readonly #context: InputContext;
  readonly #messages: Messages | undefined;
  readonly #constants: (readonly [ColumnWriter, Constant])[] = [];
  readonly #varying: (readonly [ColumnWriter, string])[] = [];

  constructor(writers: readonly ColumnWriter[], context: InputContext, messages?: Messages) {
    this.#context = context;
    this.#messages = messages;
    for (const writer of writers) {
      const { source } = writer.spec;
      if (source.kind !== 'automatic' && source.kind !== 'variable') continue;
      const value =
        source.kind === 'variable'
          ? (this.#variable(source.name) ?? null)
          : this.#fixed(source.name);
      if (value === undefined) this.#varying.push([writer, source.name]);
      else this.#constants.push([writer, new Constant(writer.cell, writer.column, value)]);
    }
  }

  /** What `{{name}}` stands for. */
  readonly lookUp = (name: string): Value =>
    this.#fixed(name) ?? this.#ofMessage(name) ?? this.#variable(name) ?? null;

  write(open: OpenRow): void {
    for (const [writer, constant] of this.#constants) {
      const fault = constant.write(open.row);
      if (fault !== undefined) open.refuse(writer, constant.value, fault);
    }
    for (const [writer, name] of this.#varying) writer.value(this.#ofMessage(name));
  }

  #ofMessage(name: string): Value {
    return this.#messages?.autoValue?.(name, this.message) ?? null;
  }

  #variable(name: string): string | undefined {
    const { variables } = this.#context;
    return Object.hasOwn(variables, name) ? variables[name] : undefined;
  }

  /** Undefined for an auto value that may differ from message to message. */
  #fixed(name: string): Value | undefined {
    const { autoValues, receivedMs } = this.#context;
    switch (name) {
      case 'current_time':
        return inSeconds(this.nowMs);
      case 'current_time_ms':
        return new Instant(this.nowMs);
      case 'receive_time':
        return inSeconds(receivedMs);
      case 'receive_time_ms':
        return new Instant(receivedMs);
      default:
        return Object.hasOwn(autoValues, name) ? autoValues[name] : undefined;
    }
  }
}

/** A time column gets the whole instant, and a numeric column its seconds. */
function inSeconds(epochMs: number): Instant {
  return new Instant(epochMs, BigInt(Math.floor(epochMs / 1000)));
}
