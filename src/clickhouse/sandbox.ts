// Runs SQL in a process of its own, because nothing short of a kill stops the engine at work.
import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { MIB } from '../units.ts';
import { Turns } from '../waiting.ts';
import { parseRows, type Settings } from './engine.ts';
import { InstalledLibrary, type SqlLibrary } from './library.ts';
import { SandboxProcess, SandboxStopped } from './sandbox-process.ts';

export { isSqlFault, SandboxStopped } from './sandbox-process.ts';

interface SandboxOptions {
  readonly settings?: Settings;
  /** The engine fails a query that needs more; the process is killed some way above it. */
  readonly maxMemoryBytes: number;
  readonly env?: Readonly<Record<string, string>>;
}

export interface RunOptions {
  readonly format?: string;
  /** Processor time, which a busy or frozen machine does not use up. */
  readonly maxCpuMs?: number;
  /** Installed first, where this life of the process lacks it. See `checkSelect`. */
  readonly library?: SqlLibrary;
}

/** The engine at rest, its caches, and what its allocator has yet to give back. */
const ENGINE_OVERHEAD_BYTES = 768 * MIB;
const DEFAULT_MAX_CPU_MS = 60_000;

const folders = new Set<string>();
process.on('exit', () => folders.forEach(removeFolder));

function removeFolder(folder: string): void {
  folders.delete(folder);
  rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
}

/**
 * The process starts on first use and again after it has stopped, and dies with its parent. It runs
 * whatever it is given, so users' SQL must pass `checkSelect` first.
 */
export class Sandbox {
  /** For files that the SQL is to read. Removed with the sandbox. */
  readonly folder = mkdtempSync(join(tmpdir(), 'penstock-sql-'));
  readonly #options: SandboxOptions;
  #life: { readonly process: SandboxProcess; readonly library: InstalledLibrary } | undefined;
  readonly #turns = new Turns();
  #closed: SandboxStopped | undefined;

  constructor(options: SandboxOptions) {
    this.#options = options;
    folders.add(this.folder);
  }

  /** Calls may overlap, and run in turn in one session. Several statements may be given. */
  query(sql: string, options: RunOptions = {}): Promise<Buffer> {
    const { format = 'TabSeparated', maxCpuMs = DEFAULT_MAX_CPU_MS } = options;
    return this.#turns.run(async () => {
      const child = await this.#prepare(options.library);
      return child.request({ kind: 'query', sql, format, maxCpuMs });
    });
  }

  /** Lasts for this life of the process. A caller that outlives one gives `library` to `query`. */
  async install(library: SqlLibrary): Promise<void> {
    await this.#turns.run(() => this.#prepare(library));
  }

  /** 64-bit integers come as strings. */
  async rows<Row>(sql: string, options: RunOptions = {}): Promise<Row[]> {
    return parseRows(await this.query(sql, { ...options, format: 'JSONEachRow' }));
  }

  /**
   * Runs one statement read-only, no faster than its result is taken. Nothing else may use the
   * sandbox meanwhile. Leaving early kills the process.
   */
  async *stream(sql: string, format: string, settings: Settings): AsyncGenerator<Buffer> {
    const child = await this.#prepare(undefined);
    const endMark = randomBytes(16);
    const maxCpuMs = Infinity;
    const reply = child.request({ kind: 'stream', sql, format, settings, endMark, maxCpuMs });
    reply.catch(() => {});
    let drained = false;
    try {
      child.output.ref();
      yield* untilMark(child.output, endMark);
      drained = true;
    } catch (error) {
      throw child.stopped ?? error;
    } finally {
      child.output.unref();
      if (!drained) child.stop(new SandboxStopped('aborted'));
    }
    await reply;
    if (child.stopped !== undefined) throw child.stopped;
  }

  /** Kills the process. What is under way, and every later call, fails with `reason`. */
  async close(reason = new SandboxStopped('aborted')): Promise<void> {
    this.#closed ??= reason;
    this.#life?.process.stop(reason);
    await this.#life?.process.exited;
    removeFolder(this.folder);
  }

  async #prepare(library: SqlLibrary | undefined): Promise<SandboxProcess> {
    if (this.#closed !== undefined) throw this.#closed;
    if (this.#life === undefined || this.#life.process.stopped !== undefined) this.#start();
    const life = this.#life!;
    if (library !== undefined) await life.library.install(library);
    return life.process;
  }

  #start(): void {
    const { settings, maxMemoryBytes, env = {} } = this.#options;
    const setup = {
      folder: this.folder,
      settings: { max_memory_usage: maxMemoryBytes, ...settings },
      maxResidentBytes: maxMemoryBytes + ENGINE_OVERHEAD_BYTES,
    };
    const child = new SandboxProcess(setup, env);
    const run = (sql: string): Promise<Buffer> =>
      child.request({ kind: 'query', sql, format: 'Null', maxCpuMs: DEFAULT_MAX_CPU_MS });
    this.#life = { process: child, library: new InstalledLibrary(run, this.folder) };
  }
}

/** The bytes that come before `mark`, which is the last thing written. */
async function* untilMark(output: Readable, mark: Buffer): AsyncGenerator<Buffer> {
  let held: Buffer = Buffer.alloc(0);
  for await (const chunk of output.iterator({ destroyOnReturn: false })) {
    const bytes = held.length === 0 ? (chunk as Buffer) : Buffer.concat([held, chunk as Buffer]);
    const cut = bytes.length - trailingPartOf(mark, bytes);
    held = bytes.subarray(cut);
    if (cut > 0) yield bytes.subarray(0, cut);
    if (held.length === mark.length) return;
  }
}

/** How many of the last bytes are the start of `mark`. */
function trailingPartOf(mark: Buffer, bytes: Buffer): number {
  let length = Math.min(mark.length, bytes.length);
  while (length > 0 && !bytes.subarray(-length).equals(mark.subarray(0, length))) length--;
  return length;
}
