// The entry point of the script process. It answers one request at a time. V8 can abort the whole
// process when an isolate runs out of memory, which is why this is not the worker itself.
import { flushCompileCache } from 'node:module';
import { MIB } from '../../units.ts';
import { ScriptIsolate, processCpuTimer, progress } from './isolate.ts';
import type { Reply, Request, RunRequest, Stopped } from './protocol.ts';

const MAX_ISOLATES = 64;
const MAX_IDLE_HEAP_BYTES = 192 * MIB;
const MAX_PROCESS_BYTES = 640 * MIB;
/** This far past its time, a script is inside a built-in that cannot be interrupted. */
const STUCK_MS = 1000;
const WATCH_EVERY_MS = 50;

/** The least recently used comes first. */
const isolates = new Map<number, { isolate: ScriptIsolate; heapBytes: number }>();
let wrecked = false;

function send(reply: Reply): void {
  // With a callback, a parent that has gone raises no error here; `disconnect` follows.
  if (!wrecked) process.send!(reply, () => {});
}

function stopped(cause: Stopped['cause']): Stopped {
  return { type: 'stopped', cause, step: progress[0]! < 0 ? undefined : progress[0] };
}

function giveUp(cause: Stopped['cause']): void {
  send({ ...stopped(cause), fatal: true });
  wrecked = true;
}

function newIsolate(): ScriptIsolate {
  return new ScriptIsolate(() => giveUp('memory'));
}

function forget(id: number): void {
  isolates.get(id)?.isolate.dispose();
  isolates.delete(id);
}

function keep(id: number, isolate: ScriptIsolate): void {
  isolates.set(id, { isolate, heapBytes: isolate.heapBytes });
  let total = 0;
  for (const { heapBytes } of isolates.values()) total += heapBytes;
  for (const [oldest, { heapBytes }] of isolates) {
    if (isolates.size <= MAX_ISOLATES && total <= MAX_IDLE_HEAP_BYTES) break;
    total -= heapBytes;
    forget(oldest);
  }
}

async function run(request: RunRequest): Promise<Reply> {
  if (request.fresh) forget(request.id);
  const known = isolates.get(request.id)?.isolate;
  const isolate = known ?? newIsolate();
  isolates.delete(request.id);
  try {
    if (known === undefined) await isolate.call('define', [request.program]);
    const results = await isolate.run(request);
    keep(request.id, isolate);
    return results === undefined ? stopped('time') : { type: 'results', results };
  } catch {
    if (isolate.disposed) return stopped('memory');
    isolate.dispose();
    return { type: 'stopped', cause: 'crash' };
  }
}

async function check(sources: readonly string[]): Promise<Reply> {
  const isolate = newIsolate();
  try {
    const errors = await Promise.all(sources.map((source) => isolate.call('check', [source])));
    return { type: 'checked', errors };
  } catch {
    return { type: 'stopped', cause: 'memory' };
  } finally {
    isolate.dispose();
  }
}

async function answer(request: Request): Promise<Reply> {
  if (request.type === 'forget') {
    request.ids.forEach(forget);
    return { type: 'ready' };
  }
  progress[0] = -1;
  const cpuMs = processCpuTimer();
  const maxCpuMs = STUCK_MS + 2 * (request.type === 'run' ? request.limitMs : STUCK_MS);
  const watchdog = setInterval(() => {
    if (process.memoryUsage.rss() > MAX_PROCESS_BYTES) giveUp('memory');
    else if (cpuMs() > maxCpuMs) giveUp('time');
  }, WATCH_EVERY_MS);
  try {
    return await (request.type === 'run' ? run(request) : check(request.sources));
  } finally {
    clearInterval(watchdog);
  }
}

// A signal to the whole group must leave the parent able to finish its last batch.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});
// An orderly exit would wait for the script that is running.
process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));
if (!process.connected) process.exit();
process.on('message', (request: Request) => void answer(request).then(send));
send({ type: 'ready' });
// The cache is otherwise written on an orderly exit, which this process never makes.
flushCompileCache();
