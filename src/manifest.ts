import { readFileSync } from 'node:fs';

interface Manifest {
  readonly description: string;
  readonly version: string;
}

export function readManifest(): Manifest {
  return JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8')) as Manifest;
}
