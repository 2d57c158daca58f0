// What passes between a `Sandbox` and its process. There is one request at a time.
import type { Settings } from './engine.ts';

export interface SandboxSetup {
  /** Removed when the parent is gone. */
  readonly folder: string;
  readonly settings: Settings;
  readonly maxResidentBytes: number;
}

export type SandboxRequest = { readonly sql: string; readonly maxCpuMs: number } & (
  | { readonly kind: 'query'; readonly format: string }
  /** Runs in a new, read-only session. The result, then `endMark`, goes to standard output. */
  | {
      readonly kind: 'stream';
      readonly format: string;
      readonly settings: Settings;
      readonly endMark: Uint8Array;
    }
);

export type SandboxReply =
  | { readonly kind: 'done'; readonly bytes: Uint8Array }
  | { readonly kind: 'failed'; readonly message: string }
  | { readonly kind: 'not_started'; readonly message: string }
  /** The parent is to kill the process. */
  | { readonly kind: 'exceeded'; readonly limit: 'time' | 'memory' };
