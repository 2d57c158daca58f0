#!/usr/bin/env node
// Plain JavaScript, because it has to start under a Node too old to run the rest.
import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import module from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { setFlagsFromString } from 'node:v8';

// The majors for which isolated-vm ships a binary.
const SUPPORTED_MAJORS = [24, 26];
const MAJOR = Number.parseInt(process.versions.node, 10);
const FORWARDED_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'];
const RELAUNCHED = 'PENSTOCK_RELAUNCHED';

function bundledNode() {
  try {
    const manifest = module.createRequire(import.meta.url).resolve('node/package.json');
    const binary = join(dirname(manifest), 'bin', 'node');
    return existsSync(binary) ? binary : undefined;
  } catch {
    return undefined;
  }
}

function relaunch() {
  const node = bundledNode();
  if (node === undefined) {
    process.stderr.write(
      `penstock: Node ${process.versions.node} cannot run Penstock, and the bundled Node is missing.\n` +
        'Use Node 24, or install again with install scripts allowed for the "node" package.\n',
    );
    process.exit(1);
  }
  const args = [fileURLToPath(import.meta.url), ...process.argv.slice(2)];
  // Where the process can be replaced, signals and the exit status need no forwarding.
  process.execve?.(node, [node, ...args]);

  const child = spawn(node, args, {
    stdio: ['inherit', 'inherit', 'inherit', 'ipc'],
    env: { ...process.env, [RELAUNCHED]: '1' },
  });
  for (const signal of FORWARDED_SIGNALS) process.on(signal, () => child.kill(signal));
  child.on('exit', (status, signal) => {
    if (signal === null) process.exit(status);
    process.removeAllListeners(signal);
    process.kill(process.pid, signal);
  });
}

/** The channel to the launcher closes when it is killed, however that happens. */
function dieWithLauncher() {
  delete process.env[RELAUNCHED];
  const die = () => process.kill(process.pid, 'SIGKILL');
  if (!process.connected) die();
  process.on('disconnect', die);
  process.channel.unref();
}

async function run() {
  if (process.env[RELAUNCHED] !== undefined) dieWithLauncher();
  // Column buffers lie outside a small heap. Unless V8 weighs the two together, filling them sets
  // off a full collection every few megabytes.
  if (MAJOR === 24) setFlagsFromString('--external-memory-accounted-in-global-limit');
  module.enableCompileCache();
  // A checkout runs its TypeScript directly; the package holds only the compiled form.
  const source = new URL('../src/cli/main.ts', import.meta.url);
  const { main } = await import(existsSync(source) ? source.href : '../dist/cli/main.js');
  await main(process.argv.slice(2));
}

if (SUPPORTED_MAJORS.includes(MAJOR)) await run();
else relaunch();
