import { PenstockError } from '../errors.ts';
import { didYouMean } from './nearest.ts';
import { quoted } from './problems.ts';
import type { Compression } from './types.ts';

const SPELLINGS = new Map<string, Compression | undefined>([
  ['gzip', 'gzip'],
  ['x-gzip', 'gzip'],
  ['gz', 'gzip'],
  ['zip', 'zip'],
  ['deflate', 'deflate'],
  ['flate', 'deflate'],
  ['zlib', 'deflate'],
  ['bzip2', 'bzip2'],
  ['x-bzip2', 'bzip2'],
  ['bz2', 'bzip2'],
  ['zstd', 'zstd'],
  ['zst', 'zstd'],
  ['none', undefined],
  ['identity', undefined],
  ['', undefined],
]);

const MAX_LAYERS = 8;

/** Reads a transform's `compression` or a Content-Encoding header. Fails with `usage`. */
export function parseCompression(text: string): Compression[] {
  const layers = text.split(',').flatMap((written) => {
    const name = written.trim().toLowerCase();
    if (SPELLINGS.has(name)) return SPELLINGS.get(name) ?? [];
    const hint = didYouMean(name, SPELLINGS.keys()) || ' Use gzip, zip, deflate, bzip2 or zstd.';
    throw new PenstockError('usage', `Unknown compression ${quoted(written.trim())}.${hint}`);
  });
  if (layers.length <= MAX_LAYERS) return layers;
  const message = `There are ${layers.length} layers of compression, and the limit is ${MAX_LAYERS}.`;
  throw new PenstockError('usage', message);
}
