// Runs a program and accounts for all of it: start-up, every thread, and every child process.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, readdirSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { setTimeout } from 'node:timers/promises';

const SAMPLE_MS = 50;
const TICKS_PER_SECOND = 100;
const START_TIMEOUT_MS = 180_000;
// The shell tells the program's id, and then the CPU time of all that it has waited for.
const SHELL_SCRIPT = '"$@" 3>&- & echo $! >&3; wait $!; status=$?; times >&3; exit $status';

export interface Usage {
  readonly cpuSeconds: number;
  readonly wallSeconds: number;
  /** The sum of each process's own peak. 0 without /proc. */
  readonly peakBytes: number;
}

const running = new Set<Program>();
process.on('exit', () => running.forEach((program) => program.signal('SIGTERM')));

/** A Node.js program. */
export class Program {
  stdout = '';
  stderr = '';
  /** Fails unless the program exits with the status expected. */
  readonly finished: Promise<Usage>;
  #shellReport = '';
  /** By process id, as last seen. */
  readonly #seen = new Map<number, { cpuSeconds: number; peakBytes: number }>();

  constructor(args: readonly string[], expectedStatus = 0) {
    this.finished = this.#run(args, expectedStatus);
    // The failure is for whoever waits for the program, which may be later.
    this.finished.catch(() => {});
  }

  signal(name: NodeJS.Signals): void {
    if (running.has(this) && this.#pid > 0) process.kill(this.#pid, name);
  }

  stop(): Promise<Usage> {
    this.signal('SIGTERM');
    return this.finished;
  }

  /** Waits until the program has written something that matches, and gives the first group. */
  async says(pattern: RegExp): Promise<string> {
    for (const deadline = Date.now() + START_TIMEOUT_MS; Date.now() < deadline;) {
      const match = pattern.exec(this.stdout) ?? pattern.exec(this.stderr);
      if (match !== null) return match[1] ?? match[0];
      if (!running.has(this)) break;
      await setTimeout(SAMPLE_MS);
    }
    throw new Error(`a program never wrote ${pattern}:\n${this.stderr}`);
  }

  get #pid(): number {
    return Number.parseInt(this.#shellReport, 10);
  }

  async #run(args: readonly string[], expectedStatus: number): Promise<Usage> {
    const startedMs = performance.now();
    const env = Object.entries(process.env).filter(([name]) => !name.startsWith('PENSTOCK_'));
    const shell = spawn('sh', ['-c', SHELL_SCRIPT, 'sh', process.execPath, ...args], {
      stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
      env: Object.fromEntries(env),
    });
    running.add(this);
    onText(shell.stdout!, (text) => (this.stdout += text));
    onText(shell.stderr!, (text) => (this.stderr += text));
    onText(shell.stdio[3] as Readable, (text) => (this.#shellReport += text));
    shell.on('exit', () => running.delete(this));
    const sampler = setInterval(() => this.#sample(this.#pid), SAMPLE_MS);
    const [status] = (await once(shell, 'close').finally(() => clearInterval(sampler))) as [number];
    if (status !== expectedStatus) {
      throw new Error(`${args.join(' ')} exited with ${status}:\n${this.stderr.slice(-4000)}`);
    }
    const seen = [...this.#seen.values()];
    // The shell misses a child that its parent never waited for; sampling misses the last moment.
    const sampled = sum(seen.map((usage) => usage.cpuSeconds));
    return {
      cpuSeconds: Math.max(childSeconds(this.#shellReport), sampled),
      wallSeconds: (performance.now() - startedMs) / 1000,
      peakBytes: sum(seen.map((usage) => usage.peakBytes)),
    };
  }

  #sample(pid: number): void {
    try {
      const read = (name: string): string => readFileSync(`/proc/${pid}/${name}`, 'utf8');
      const ticks = read('stat').split(') ').at(-1)!.split(' ').slice(11, 13).map(Number);
      const peakBytes = Number(/VmHWM:\s*(\d+)/.exec(read('status'))![1]) * 1024;
      this.#seen.set(pid, { cpuSeconds: sum(ticks) / TICKS_PER_SECOND, peakBytes });
      for (const task of readdirSync(`/proc/${pid}/task`)) {
        for (const child of read(`task/${task}/children`).match(/\d+/g) ?? []) {
          this.#sample(Number(child));
        }
      }
    } catch {
      // The process has just ended, or this is not Linux.
    }
  }
}

function onText(stream: Readable, listener: (text: string) => void): void {
  stream.setEncoding('utf8').on('data', listener);
}

/** The last line of `times` holds the children's user and system time, such as `0m1.25s`. */
function childSeconds(report: string): number {
  const times = [...report.matchAll(/(\d+)m([\d.]+)s/g)].slice(-2);
  return sum(times.map(([, minutes, seconds]) => Number(minutes) * 60 + Number(seconds)));
}

export function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}
