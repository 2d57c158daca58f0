import { createHash } from 'node:crypto';
import { createReadStream, createWriteStream, existsSync, readFileSync } from 'node:fs';
import { mkdir, rename } from 'node:fs/promises';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { pipeline } from 'node:stream/promises';
import type { Bench } from '../bench.ts';
import type { Dataset } from './datasets.ts';
import { Random } from './random.ts';

const SEED = 20_260_101;
const LINES_IN_CHUNK = 1000;

// Part of each file's name, so that a change to the generators is never measured on old data.
const VERSION = createHash('sha256')
  .update(readFileSync(new URL('datasets.ts', import.meta.url)))
  .update(readFileSync(new URL('random.ts', import.meta.url)))
  .digest('hex')
  .slice(0, 8);

/** The path of the data set's file, which is generated on first use. */
export async function fileOf({ cache, rows }: Bench, dataset: Dataset): Promise<string> {
  const path = join(cache, `${dataset.name}-${rows}-${VERSION}.${dataset.format}`);
  if (existsSync(path)) return path;
  await mkdir(cache, { recursive: true });
  const partial = `${path}.${process.pid}`;
  await pipeline(chunksOf(dataset, rows), createWriteStream(partial));
  await rename(partial, path);
  return path;
}

function* chunksOf(dataset: Dataset, rows: number): Generator<string> {
  const random = new Random(SEED);
  for (let first = 0; first < rows; first += LINES_IN_CHUNK) {
    const length = Math.min(LINES_IN_CHUNK, rows - first);
    yield Array.from({ length }, (_, at) => `${dataset.line(random, first + at)}\n`).join('');
  }
}

export async function* linesOf(path: string, batchSize: number): AsyncGenerator<string[]> {
  let batch: string[] = [];
  for await (const line of createInterface({ input: createReadStream(path) })) {
    if (batch.push(line) < batchSize) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}
