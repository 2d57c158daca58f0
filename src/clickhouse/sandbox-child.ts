// The entry point of a sandbox's process. The engine works on other threads, so this one is always
// free to watch the limits and the parent.
import { mkdtempSync, rmSync, writeSync } from 'node:fs';
import { flushCompileCache } from 'node:module';
import { join } from 'node:path';
import { messageOf } from '../errors.ts';
import { openSession, useEngineFolder, type Session } from './engine.ts';
import type { SandboxReply, SandboxRequest, SandboxSetup } from './sandbox-protocol.ts';
import { quoteName } from './sql-text.ts';

const WATCH_INTERVAL_MS = 50;
/** A SELECT without FROM reads `one`, and the guard reads `functions`. */
const KEPT_SYSTEM_TABLES = new Set(['one', 'functions']);

const setup = JSON.parse(process.argv[2]!) as SandboxSetup;

function die(): void {
  try {
    rmSync(setup.folder, { recursive: true, force: true });
  } finally {
    process.kill(process.pid, 'SIGKILL');
  }
}

/** A second wall behind the guard: the engine is left with no table worth reading. */
async function startEngine(): Promise<Session> {
  useEngineFolder(mkdtempSync(join(setup.folder, 'engine-')));
  const session = await openSession();
  const tables = await session.rows<{ name: string }>('SHOW TABLES FROM system');
  const statements = [
    // The engine's own default database takes any file's path for the name of a table.
    'USE system; DROP DATABASE default; CREATE DATABASE default ENGINE = Memory; USE default',
    'DROP DATABASE information_schema; DROP DATABASE INFORMATION_SCHEMA',
    ...tables
      .filter(({ name }) => !KEPT_SYSTEM_TABLES.has(name))
      .map(({ name }) => `DETACH TABLE system.${quoteName(name)}`),
  ];
  await session.query(statements.join('; '));
  await session.set(setup.settings);
  return session;
}

async function stream(request: SandboxRequest & { kind: 'stream' }): Promise<void> {
  const session = await openSession({ ...setup.settings, ...request.settings });
  try {
    await session.set({ readonly: 1 });
    // chdb's own streaming repeats a format's header in every chunk. This way the engine writes
    // one well-formed result as it goes, and waits whenever the parent does not read.
    const output = `INTO OUTFILE '/dev/null' APPEND AND STDOUT FORMAT ${quoteName(request.format)}`;
    await session.query(`${request.sql}\n${output}`);
  } finally {
    await session.close();
    writeSync(1, request.endMark);
  }
}

function cpuMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

function watchLimits(maxCpuMs: number): NodeJS.Timeout {
  const startMs = cpuMs();
  const timer = setInterval(() => {
    const outOfMemory = process.memoryUsage.rss() > setup.maxResidentBytes;
    if (!outOfMemory && cpuMs() - startMs <= maxCpuMs) return;
    clearInterval(timer);
    reply({ kind: 'exceeded', limit: outOfMemory ? 'memory' : 'time' });
  }, WATCH_INTERVAL_MS);
  return timer;
}

function reply(message: SandboxReply): void {
  // A failure means that the parent is gone, which `disconnect` deals with.
  process.send!(message, () => {});
}

async function answer(request: SandboxRequest): Promise<void> {
  const session = await started.catch(() => undefined);
  if (session === undefined) return;
  const watch = watchLimits(request.maxCpuMs);
  try {
    const bytes =
      request.kind === 'query'
        ? await session.query(request.sql, request.format)
        : await stream(request).then(() => new Uint8Array(0));
    reply({ kind: 'done', bytes });
  } catch (error) {
    reply({ kind: 'failed', message: messageOf(error) });
  } finally {
    clearInterval(watch);
  }
}

if (!process.connected) die();
process.on('disconnect', die);
// A parent that is asked to stop may still need this process for its last flush.
process.on('SIGTERM', () => {});
process.on('message', (request: SandboxRequest) => void answer(request));
const started = startEngine();
started.catch((error) => reply({ kind: 'not_started', message: messageOf(error) }));
// It is otherwise written on an orderly exit, which this process never makes.
flushCompileCache();
