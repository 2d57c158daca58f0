// Stores what scripts gave. A script can tamper with its runtime, so nothing here trusts the shape.
import { Bytes } from '../../columns/bytes.ts';
import type { StageRows } from '../contracts.ts';
import { MAX_EXPANDED_BYTES } from '../limits.ts';
import { Instant, type Value } from '../value.ts';
import { KIND, type Results, type Tagged } from './protocol.ts';

const SMALL_RESULT = 1024;

export function isWellFormed(results: Results, count: number, scripts: number): boolean {
  const { rows, kinds, numbers, text } = results;
  const typed = kinds instanceof Uint8Array && numbers instanceof Float64Array;
  const counted = Number.isInteger(rows) && rows > 0 && rows <= count;
  return (
    typed &&
    counted &&
    typeof text === 'string' &&
    Math.min(kinds.length, numbers.length) >= rows * scripts
  );
}

/** Serves one piece of input. */
export class ResultWriter {
  readonly #target: StageRows;
  /** Keeps a few small rows from growing into all the worker's memory. */
  #largeText = 0;

  constructor(target: StageRows) {
    this.#target = target;
  }

  write(results: Results, rows: Uint32Array, outputs: readonly number[]): void {
    const { kinds, numbers, text } = results;
    // In ASCII, positions in the text are positions in its bytes, so values need no strings.
    const bytes = new Bytes(Buffer.from(text));
    const inPlace = bytes.buffer.length === text.length;
    for (let index = 0, step = 0, at = 0; index < results.rows; index++) {
      const row = rows[index]!;
      let kept = true;
      for (let script = 0; script < outputs.length; script++, step++) {
        const kind = kinds[step]!;
        const number = numbers[step]!;
        const column = outputs[script]!;
        if (kind < KIND.text) {
          kept &&= this.#target.store(row, column, plainValue(kind, number));
          continue;
        }
        const start = at;
        at = Math.min(start + (number >>> 0), text.length);
        kept &&=
          inPlace && kind === KIND.text && number <= SMALL_RESULT
            ? this.#target.storeText(row, column, bytes, start, at)
            : this.#storeString(row, column, kind, text.slice(start, at));
      }
    }
  }

  /** `column` is undefined when it is not known which script is at fault. */
  reject(row: number, column: number | undefined, what: string): false {
    const name = column === undefined ? undefined : this.#target.batch.fields[column]!.name;
    const script = name === undefined ? 'a script' : `column ${JSON.stringify(name)}: the script`;
    this.#target.reject(row, 'script', `${script} ${what}`);
    return false;
  }

  #storeString(row: number, column: number, kind: number, text: string): boolean {
    if (text.length > SMALL_RESULT && (this.#largeText += text.length) > MAX_EXPANDED_BYTES) {
      return this.reject(row, column, `gave over ${MAX_EXPANDED_BYTES >> 20} MiB for one batch`);
    }
    if (kind === KIND.text) return this.#target.store(row, column, text);
    if (kind === KIND.error) return this.reject(row, column, `failed: ${text}`);
    let value: Value;
    try {
      value = untag(JSON.parse(text) as Tagged);
    } catch {
      return this.reject(row, column, 'gave a result that cannot be read');
    }
    return this.#target.store(row, column, value);
  }
}

function plainValue(kind: number, number: number): Value {
  if (kind === KIND.number) return number;
  if (kind === KIND.null) return null;
  return kind === KIND.boolean ? number !== 0 : instant(number);
}

function instant(epochMs: number): Value {
  return Number.isInteger(epochMs) ? new Instant(epochMs) : Number.NaN;
}

function untag(tagged: Tagged): Value {
  if (tagged === null || typeof tagged !== 'object') return tagged;
  switch (tagged[0]) {
    case 'time':
      return instant(tagged[1]);
    case 'bigint':
      return BigInt(tagged[1]);
    case 'number':
      return Number(tagged[1]);
    case 'array':
      return tagged[1].map(untag);
    default:
      return new Map(tagged[1].map(([key, value]) => [key.toWellFormed(), untag(value)]));
  }
}
