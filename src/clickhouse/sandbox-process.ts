import { fork, type ChildProcess } from 'node:child_process';
import type { Socket } from 'node:net';
import { extname } from 'node:path';
import { childOptions } from '../child-node.ts';
import { hasCode, PenstockError } from '../errors.ts';
import type { SandboxReply, SandboxRequest, SandboxSetup } from './sandbox-protocol.ts';

// This module is TypeScript in a checkout and JavaScript in the package, and so is the child.
const ENTRY = new URL(`./sandbox-child${extname(import.meta.filename)}`, import.meta.url);

/** All that the child inherits. Credentials and the catalog's address are not among them. */
const INHERITED = /^(?:PATH|TMPDIR|TZDIR|SSL_CERT_(?:FILE|DIR)|(?:https?|no)_proxy)$/i;

const STOP_MESSAGES = {
  time: 'the SQL ran past its time limit and was stopped',
  memory: 'the SQL used more memory than its limit and was stopped',
  aborted: 'the SQL was cancelled',
  crash: 'the SQL engine crashed',
} as const;

type StopReason = keyof typeof STOP_MESSAGES;

/** The process was killed, or died. Any other `query_failed` is the engine's own answer. */
export class SandboxStopped extends PenstockError {
  readonly reason: StopReason;

  constructor(reason: StopReason, detail = '') {
    super('query_failed', STOP_MESSAGES[reason] + detail);
    this.reason = reason;
  }
}

/** The engine refused the SQL or failed on it, and is still there to be asked something else. */
export function isSqlFault(error: unknown): error is PenstockError {
  return hasCode(error, 'query_failed') && !(error instanceof SandboxStopped);
}

/** One life of a sandbox's process. While idle it does not keep the parent alive. */
export class SandboxProcess {
  /** Resolves once the process is gone. */
  readonly exited: Promise<void>;
  readonly output: Socket;
  readonly #child: ChildProcess;
  #stopped: PenstockError | undefined;
  #pending: Omit<PromiseWithResolvers<Buffer>, 'promise'> | undefined;

  constructor(setup: SandboxSetup, env: Readonly<Record<string, string>>) {
    const inherited = Object.entries(process.env).filter(([name]) => INHERITED.test(name));
    this.#child = fork(ENTRY, [JSON.stringify(setup)], {
      execArgv: [],
      // Out of the terminal's process group, so that Ctrl-C reaches only the parent.
      detached: true,
      stdio: ['ignore', 'pipe', 'ignore', 'ipc'],
      ...childOptions({
        ...Object.fromEntries(inherited),
        AWS_EC2_METADATA_DISABLED: 'true',
        ...env,
      }),
    });
    this.output = this.#child.stdout as Socket;
    this.output.unref();
    this.#child.on('message', (reply: SandboxReply) => this.#receive(reply));
    this.exited = new Promise((resolve) => {
      this.#child.on('exit', (status, signal) => {
        this.stop(new SandboxStopped('crash', ` (${signal ?? `exit status ${status}`})`));
        resolve();
      });
      this.#child.on('error', (error) => {
        this.stop(notStarted(error.message));
        resolve();
      });
    });
    this.#holdParent(false);
  }

  /** Why the process can take no more requests. */
  get stopped(): PenstockError | undefined {
    return this.#stopped;
  }

  async request(request: SandboxRequest): Promise<Buffer> {
    if (this.#stopped !== undefined) throw this.#stopped;
    const answer = new Promise<Buffer>((resolve, reject) => {
      this.#pending = { resolve, reject };
    });
    this.#holdParent(true);
    // If it cannot be sent, the process is dead, and its exit says why.
    this.#child.send(request, () => {});
    try {
      return await answer;
    } finally {
      if (this.#stopped === undefined) this.#holdParent(false);
    }
  }

  /** Kills the process. The first reason given is the one that callers get. */
  stop(reason: PenstockError): void {
    this.#stopped ??= reason;
    this.#child.ref();
    this.#child.kill('SIGKILL');
    this.output.destroy();
    this.#pending?.reject(this.#stopped);
  }

  #receive(reply: SandboxReply): void {
    switch (reply.kind) {
      case 'done': {
        const { buffer, byteOffset, byteLength } = reply.bytes;
        return this.#pending?.resolve(Buffer.from(buffer, byteOffset, byteLength));
      }
      case 'failed':
        return this.#pending?.reject(new PenstockError('query_failed', reply.message));
      case 'exceeded':
        return this.stop(new SandboxStopped(reply.limit));
      case 'not_started':
        return this.stop(notStarted(reply.message));
    }
  }

  #holdParent(hold: boolean): void {
    for (const handle of [this.#child, this.#child.channel]) {
      if (hold) handle?.ref();
      else handle?.unref();
    }
  }
}

function notStarted(cause: string): PenstockError {
  return new PenstockError('unavailable', `the SQL engine cannot start: ${cause}`);
}
