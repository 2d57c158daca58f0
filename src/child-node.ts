import type { ForkOptions } from 'node:child_process';
import module from 'node:module';
import { dirname, join } from 'node:path';

// As in bin/penstock.js: the majors for which isolated-vm ships a binary.
const SUPPORTED_MAJORS = [24, 26];

/** How to fork one of our children. The library may run under a Node that they cannot use. */
export function childOptions(env: NodeJS.ProcessEnv): ForkOptions {
  return {
    execPath: supportedNode(),
    serialization: 'advanced',
    env: { TZ: 'UTC', NODE_COMPILE_CACHE: module.getCompileCacheDir?.(), ...env },
  };
}

function supportedNode(): string {
  if (SUPPORTED_MAJORS.includes(Number.parseInt(process.versions.node, 10)))
    return process.execPath;
  const manifest = module.createRequire(import.meta.url).resolve('node/package.json');
  return join(dirname(manifest), 'bin', 'node');
}
