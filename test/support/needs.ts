import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

/**
 * Test options that skip, naming the missing part. Under PENSTOCK_TEST_ALL, which `.ci/run` sets,
 * a missing part is a failure.
 */
export function needs(what, available) {
  if (available) return {};
  if (process.env.PENSTOCK_TEST_ALL) throw new Error(`${what} is required, and is not here`);
  return { skip: `needs ${what}` };
}

export function hasProgram(name) {
  return spawnSync('sh', ['-c', 'command -v "$1"', 'sh', name]).status === 0;
}

/** A path in the public data sets, which lie beside the checkout and not in it. */
export function sharedData(path = '') {
  return fileURLToPath(new URL(`../../../shared/data/${path}`, import.meta.url));
}

export const needsSharedData = existsSync(sharedData()) ? {} : { skip: 'needs ../shared/data' };
