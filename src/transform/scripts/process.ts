import { fork, type ChildProcess } from 'node:child_process';
import { extname } from 'node:path';
import { childOptions } from '../../child-node.ts';
import { PenstockError } from '../../errors.ts';
import { Turns } from '../../waiting.ts';
import type { Reply, Request } from './protocol.ts';

// child.ts in a checkout, child.js in the package.
const ENTRY = new URL(`./child${extname(import.meta.url)}`, import.meta.url);
const MAX_SILENT_SECONDS = 120;

/** One life of the script process. It keeps the event loop alive only while it owes an answer. */
class Child {
  readonly #process: ChildProcess;
  readonly #ended: Promise<void>;
  #settle: ((reply: Reply) => void) | undefined;
  #errors = '';
  alive = true;

  constructor() {
    this.#process = fork(ENTRY, {
      execArgv: ['--no-node-snapshot'],
      // None of the worker's variables, which may hold secrets.
      ...childOptions({}),
      stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    });
    this.#process.stderr?.on('data', (text: Buffer) => this.#noteError(text.toString()));
    this.#process.on('message', (reply: Reply) => this.#settle?.(reply));
    this.#ended = new Promise((resolve) => {
      const end = (): void => {
        this.alive = false;
        this.#settle?.({ type: 'stopped', cause: 'crash' });
        resolve();
      };
      this.#process.on('close', end).on('error', (error) => {
        this.#noteError(error.message);
        end();
      });
    });
    this.#process.unref();
    this.#process.channel?.unref();
    (this.#process.stderr as { unref?: () => void } | null)?.unref?.();
  }

  async start(): Promise<void> {
    if ((await this.#reply()).type === 'ready') return;
    const detail = /^\w*Error\b.*/m.exec(this.#errors)?.[0] ?? this.#errors.trim();
    throw new PenstockError('unavailable', `the script process did not start: ${detail}`);
  }

  async ask(request: Request): Promise<Reply> {
    // A failed write means that the process has ended, which `close` reports.
    this.#process.send(request, () => {});
    const reply = await this.#reply();
    if (reply.type === 'stopped' && reply.fatal === true) await this.kill();
    return reply;
  }

  async kill(): Promise<void> {
    this.alive = false;
    this.#process.kill('SIGKILL');
    const keepAwake = setInterval(() => {}, 1000);
    await this.#ended;
    clearInterval(keepAwake);
  }

  /** Counts ticks and does not read the clock, so a pause of the whole machine is one tick. */
  #reply(): Promise<Reply> {
    return new Promise((resolve, reject) => {
      let seconds = 0;
      const timer = setInterval(() => {
        if (++seconds < MAX_SILENT_SECONDS) return;
        reject(new PenstockError('unavailable', 'the script process does not answer'));
        void this.kill();
      }, 1000);
      this.#settle = (reply) => {
        clearInterval(timer);
        this.#settle = undefined;
        resolve(reply);
      };
    });
  }

  #noteError(text: string): void {
    this.#errors = (this.#errors + text).slice(0, 4000);
  }
}

/** The one process that runs every plan's scripts. Requests take turns, so a crash has one cause. */
class ScriptProcess {
  #child: Child | undefined;
  readonly #turns = new Turns();
  #users = 0;

  /** Fails only with `unavailable`. A crash is a reply. */
  ask(request: Request): Promise<Reply> {
    return this.#turns.run(async () => {
      if (this.#child?.alive !== true) {
        this.#child = new Child();
        await this.#child.start();
      }
      return this.#child.ask(request);
    });
  }

  retain(): void {
    this.#users++;
  }

  /** Frees these isolates, or ends the process if this was its last user. */
  release(ids: readonly number[]): Promise<void> {
    this.#users--;
    return this.#turns.run(async () => {
      if (this.#child?.alive !== true) return;
      await (this.#users === 0 ? this.#child.kill() : this.#child.ask({ type: 'forget', ids }));
    });
  }
}

export const scriptProcess = new ScriptProcess();
