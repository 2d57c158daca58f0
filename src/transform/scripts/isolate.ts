import ivm from 'isolated-vm';
import { MAX_NESTING, MAX_RECORD_BYTES } from '../limits.ts';
import { KIND, MEMORY_LIMIT_MIB, type Results, type RunRequest } from './protocol.ts';
import { createRuntime, type Runtime, type RuntimeOptions } from './runtime.ts';

/** After this long, finished rows go back, so that a slow script lets other tables have a turn. */
const TURN_MS = 200;
const MAX_TEXT_PER_TURN = 8 << 20;

/** The step under way in whichever isolate is running. */
export const progress = new Int32Array(new SharedArrayBuffer(4));

const OPTIONS: RuntimeOptions = {
  kind: KIND,
  progress: progress.buffer,
  maxNesting: MAX_NESTING,
  maxValueLength: MAX_RECORD_BYTES,
  maxTextLength: MAX_TEXT_PER_TURN,
};

/** A heap of its own with nothing in it but JavaScript's built-ins and our runtime. */
export class ScriptIsolate {
  readonly #isolate: ivm.Isolate;
  readonly #call: ivm.Reference;

  /** `onWrecked` is called when V8 has run out of memory in a way that it cannot recover from. */
  constructor(onWrecked: () => void) {
    this.#isolate = new ivm.Isolate({
      memoryLimit: MEMORY_LIMIT_MIB,
      onCatastrophicError: onWrecked,
      // Otherwise one row's stray promise would fail the whole turn.
      onUnhandledRejection: () => {},
    });
    const setUp = `'use strict'; const runtime = (${createRuntime.toString()})($0);
      return (method, first, second) => runtime[method](first, second);`;
    this.#call = this.#isolate.createContextSync().evalClosureSync(setUp, [OPTIONS], {
      arguments: { copy: true },
      result: { reference: true },
    });
  }

  /** True without a call to `dispose` when it passed its memory limit. */
  get disposed(): boolean {
    return this.#isolate.isDisposed;
  }

  get heapBytes(): number {
    const heap = this.#isolate.getHeapStatisticsSync();
    return heap.total_heap_size + heap.externally_allocated_size;
  }

  dispose(): void {
    if (!this.disposed) this.#isolate.dispose();
  }

  /** On another thread, so that this one can watch. A `timeout` of 0 means none. */
  call<Method extends keyof Runtime>(
    method: Method,
    values: Parameters<Runtime[Method]>,
    timeout = 0,
  ): Promise<ReturnType<Runtime[Method]>> {
    const options = { arguments: { copy: true }, result: { copy: true }, timeout } as const;
    return this.#call.apply(undefined, [method, ...values], options) as Promise<
      ReturnType<Runtime[Method]>
    >;
  }

  /** Undefined when the first row used up its time. */
  async run({ count, columns, limitMs }: RunRequest): Promise<Results | undefined> {
    const turnMs = Math.min(TURN_MS, limitMs);
    const whole = await this.call('runAll', [count, columns], turnMs).catch(unlessTimeout);
    const results = whole ?? (await this.call('collect', []));
    if (results.rows > 0) return results;
    await this.call('load', [count, columns]);
    return this.#judgeFirstRow(limitMs);
  }

  /**
   * Only the clock on the wall can interrupt a script, and that proves nothing on a busy machine:
   * the row runs again, with more time, until it has really had its share of the CPU.
   */
  async #judgeFirstRow(limitMs: number): Promise<Results | undefined> {
    for (let turnMs = Math.ceil(limitMs * 1.2); ; turnMs *= 2) {
      const cpuMs = this.#cpuTimer();
      await this.call('run', [], turnMs).catch(unlessTimeout);
      const usedMs = cpuMs();
      const results = await this.call('collect', []);
      if (results.rows > 0) return results;
      if (usedMs >= limitMs) return undefined;
    }
  }

  /** The isolate's own count is wall time on some systems, and the process's has other threads. */
  #cpuTimer(): () => number {
    const isolateStart = this.#isolate.cpuTime;
    const processMs = processCpuTimer();
    return () => Math.min(Number(this.#isolate.cpuTime - isolateStart) / 1e6, processMs());
  }
}

export function processCpuTimer(): () => number {
  const start = process.cpuUsage();
  return () => {
    const { user, system } = process.cpuUsage(start);
    return (user + system) / 1000;
  };
}

function unlessTimeout(error: unknown): undefined {
  if (!(error instanceof Error && error.message === 'Script execution timed out.')) throw error;
}
