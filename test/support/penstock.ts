import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

export const BIN = fileURLToPath(new URL('../../bin/penstock.js', import.meta.url));

const running = new Set();
process.on('exit', () => {
  for (const child of running) child.kill('SIGKILL');
});

/** Starts the real command. `stdout` and `stderr` grow as it runs; `exited` gives the outcome. */
export function startPenstock(args, { env = {}, input = '', cwd } = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(PENSTOCK|AWS)_/.test(name));
  const child = spawn(process.execPath, [BIN, ...args], {
    cwd,
    env: { ...Object.fromEntries(inherited), PENSTOCK_METRICS_PORT: '0', ...env },
  });
  running.add(child);
  const run = { child, stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => (run.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (run.stderr += text));
  // The command may exit without reading its input.
  child.stdin.on('error', () => {}).end(input);
  const exited = once(child, 'close').then(([status, signal]) => {
    running.delete(child);
    return { status, signal, stdout: run.stdout, stderr: run.stderr };
  });
  return Object.assign(run, { exited });
}

export function penstock(args, options) {
  return startPenstock(args, options).exited;
}
