// The code that runs inside an isolate. It gets there as the text of `createRuntime`, which may
// therefore use nothing from outside itself.
import type { KIND, Program, Results, Tagged, WireColumn } from './protocol.ts';

export interface RuntimeOptions {
  readonly kind: typeof KIND;
  /** Shared with the process: the step under way, which outlives the isolate. */
  readonly progress: SharedArrayBuffer;
  readonly maxNesting: number;
  readonly maxValueLength: number;
  /** A turn ends once its results hold this much text. */
  readonly maxTextLength: number;
}

export interface Runtime {
  /** The syntax error, or null. */
  check(source: string): string | null;
  define(program: Program): void;
  load(count: number, columns: readonly WireColumn[]): void;
  /** Starts from the first row. It may be interrupted at any point. */
  run(): void;
  /** What the rows that were finished gave. */
  collect(): Results;
  /** The three above at once, since each call from outside costs as much as hundreds of rows. */
  runAll(count: number, columns: readonly WireColumn[]): Results;
}

type Reader = (index: number) => unknown;
type Script = (row: object) => unknown;
type Step = (readers: Reader[], index: number) => unknown;

export function createRuntime(options: RuntimeOptions): Runtime {
  const { kind: KINDS, maxNesting, maxValueLength, maxTextLength } = options;
  const progress = new Int32Array(options.progress);
  // oxlint-disable-next-line typescript/no-implied-eval -- compiling scripts is the job here
  const compile = <T>(...parts: string[]): T => new Function(...parts) as T;

  // These could take memory that the limit does not count, block, or run after the row is done.
  for (const name of ['WebAssembly', 'SharedArrayBuffer', 'Atomics', 'FinalizationRegistry']) {
    Reflect.deleteProperty(globalThis, name);
  }
  Error.stackTraceLimit = 0;

  /** An expression; or else statements, whose value is what they return or end with. */
  function compileScript(source: string): Script {
    try {
      return compile('row', `return (${source.trimEnd().replace(/;$/, '')}\n);`);
    } catch {
      const body = compile<Script>('row', source);
      try {
        // A static block is the one place where `return` is an error even inside a function.
        compile(`(class { static {${source}\n} })`);
      } catch {
        if (/\breturn\b/.test(source)) return body;
      }
      return compile<(source: string) => Script>('return (row) => eval(arguments[0])')(source);
    }
  }

  /** Each script gets an object literal of its own, which V8 can often do without building. */
  function compileStep(source: string, reads: readonly number[], names: readonly string[]): Step {
    const members = reads.map((read) => `[names[${read}]]: readers[${read}](index)`);
    const text = `return (readers, index) => script({ ${members.join(', ')} });`;
    const link = compile<(script: Script, names: unknown) => Step>('script', 'names', text);
    return link(compileScript(source), names);
  }

  function readerOf(column: WireColumn): Reader {
    const { present } = column;
    switch (column.kind) {
      case 'number':
        return (index) => (present[index] === 0 ? null : column.values[index]);
      case 'time':
        return (index) => (present[index] === 0 ? null : new Date(column.values[index]!));
      case 'int64':
      case 'uint64': {
        const signed = column.kind === 'int64';
        return (index) => (present[index] === 0 ? null : integerAt(column.words, index, signed));
      }
      case 'text':
      case 'json': {
        const { text, ends } = column;
        const slice = (index: number): string | null =>
          present[index] === 0 ? null : text.slice(ends[index], ends[index + 1]);
        return column.kind === 'text' ? slice : (index) => parseExactly(slice(index) ?? 'null');
      }
      case 'nested':
        return nestedReader(column);
    }
  }

  function nestedReader(column: Extract<WireColumn, { kind: 'nested' }>): Reader {
    const { present, ends } = column;
    const key = column.keys && readerOf(column.keys);
    const value = readerOf(column.values);
    return (index) => {
      if (present[index] === 0) return null;
      const items: unknown[] = [];
      for (let item = ends[index]!; item < ends[index + 1]!; item++) {
        items.push(key ? [keyText(key(item)), value(item)] : value(item));
      }
      return key ? Object.fromEntries(items as [string, unknown][]) : items;
    };
  }

  function keyText(key: unknown): string {
    return key instanceof Date ? key.toISOString() : String(key);
  }

  function integerAt(words: Int32Array, index: number, signed: boolean): number | bigint {
    const low = words[index * 2]! >>> 0;
    const high = signed ? words[index * 2 + 1]! : words[index * 2 + 1]! >>> 0;
    const value = high * 2 ** 32 + low;
    return Number.isSafeInteger(value) ? value : (BigInt(high) << 32n) + BigInt(low);
  }

  function parseExactly(json: string): unknown {
    if (!/\d{16}/.test(json)) return JSON.parse(json);
    return JSON.parse(json, (_key, value: unknown, context?: { source?: string }) => {
      const digits = context?.source ?? '';
      return /^-?\d+$/.test(digits) && !Number.isSafeInteger(value) ? BigInt(digits) : value;
    });
  }

  function timeOf(date: Date): number {
    if (Number.isNaN(date.getTime())) throw new RangeError('the result is an invalid date');
    return date.getTime();
  }

  function tag(value: unknown, depth: number): Tagged {
    if (value === null || value === undefined) return null;
    if (typeof value === 'string' || typeof value === 'boolean') return value;
    if (typeof value === 'number') return Number.isFinite(value) ? value : ['number', `${value}`];
    if (typeof value === 'bigint') return ['bigint', `${value}`];
    if (typeof value !== 'object' || value instanceof Promise) {
      const what = value instanceof Promise ? 'promise' : typeof value;
      throw new TypeError(`the result holds a ${what}, which cannot be stored`);
    }
    if (value instanceof Date) return ['time', timeOf(value)];
    if (depth >= maxNesting) throw new RangeError('the result is circular, or nested too deeply');
    const inner = (item: unknown): Tagged => tag(item, depth + 1);
    if (Symbol.iterator in value && !(value instanceof Map)) {
      return ['array', Array.from(value as Iterable<unknown>, inner)];
    }
    const entries: [unknown, unknown][] = value instanceof Map ? [...value] : Object.entries(value);
    return ['map', entries.map(([key, item]) => [keyText(key), inner(item)])];
  }

  function describeThrown(thrown: unknown): string {
    try {
      return String(thrown).slice(0, 500);
    } catch {
      return 'a value that has no text';
    }
  }

  let steps: Step[] = [];
  let readers: Reader[] = [];
  let kinds = new Uint8Array(0);
  let numbers = new Float64Array(0);
  let texts: string[] = [];
  let textLength = 0;
  let rowCount = 0;
  let rowsDone = 0;

  function putNumber(step: number, kind: number, value: number): void {
    kinds[step] = kind;
    numbers[step] = value;
  }

  function putText(step: number, kind: number, text: string): void {
    if (text.length > maxValueLength) {
      throw new RangeError(`the result is longer than ${maxValueLength} characters`);
    }
    putNumber(step, kind, text.length);
    texts.push(text);
    textLength += text.length;
  }

  function put(step: number, value: unknown): void {
    if (typeof value === 'number') putNumber(step, KINDS.number, value);
    else if (typeof value === 'string') putText(step, KINDS.text, value);
    else if (typeof value === 'boolean') putNumber(step, KINDS.boolean, value ? 1 : 0);
    else if (value === null || value === undefined) putNumber(step, KINDS.null, 0);
    else if (value instanceof Date) putNumber(step, KINDS.time, timeOf(value));
    else putText(step, KINDS.tagged, JSON.stringify(tag(value, 0)));
  }

  function runRow(row: number): void {
    let step = row * steps.length;
    try {
      for (let script = 0; script < steps.length; script++, step++) {
        progress[0] = step;
        put(step, steps[script]!(readers, row));
      }
    } catch (thrown) {
      putText(step, KINDS.error, describeThrown(thrown));
    }
  }

  return {
    check(source) {
      try {
        compileScript(source);
        return null;
      } catch (thrown) {
        return describeThrown(thrown);
      }
    },
    define({ scripts, names }) {
      // V8 keeps a fast path only for keys that are interned, and using a name as one interns it.
      const keys = names.map((name) => Object.keys({ [name]: 0 })[0]!);
      steps = scripts.map(({ source, reads }) => compileStep(source, reads, keys));
    },
    load(count, columns) {
      readers = columns.map(readerOf);
      rowCount = count;
    },
    run() {
      rowsDone = textLength = 0;
      texts = [];
      kinds = new Uint8Array(rowCount * steps.length);
      numbers = new Float64Array(kinds.length);
      for (; rowsDone < rowCount && textLength < maxTextLength; rowsDone++) runRow(rowsDone);
    },
    collect() {
      const results = { rows: rowsDone, kinds, numbers, text: texts.join('') };
      // In this order, so that an interruption cannot leave rows without their text.
      rowsDone = 0;
      texts = [];
      return results;
    },
    runAll(count, columns) {
      this.load(count, columns);
      this.run();
      return this.collect();
    },
  };
}
