import { randomUUID } from 'node:crypto';
import { mkdir, open, readdir, rename, rm, rmdir, stat, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { PenstockError, messageOf } from '../errors.ts';
import { ContentFailure, chunksOf, type Content } from './content.ts';
import { checkedFolder, checkedPath } from './paths.ts';
import type { ByteRange, Storage, StorageAccess, StoredObject } from './storage.ts';

/** Files are written here, and moved into place when whole. */
const UNFINISHED = '.unfinished';

/** A healthy disk never comes near this. A network mount that has gone away never answers. */
const STALL_MS = 120_000;

export class LocalStorage implements Storage {
  readonly #root: string;

  constructor(folder: string) {
    this.#root = resolve(folder);
  }

  async write(path: string, content: Content, signal?: AbortSignal): Promise<void> {
    const target = this.locate(path);
    const draft = join(this.#root, UNFINISHED, randomUUID());
    const step = <T>(work: Promise<T>): Promise<T> => guarded('write', target, work);
    try {
      signal?.throwIfAborted();
      await step(makeDurableFolder(dirname(draft)));
      const file = await step(open(draft, 'wx'));
      try {
        for await (const chunk of chunksOf(content)) await step(writeFile(file, chunk, { signal }));
        await step(file.sync());
      } finally {
        await step(file.close());
      }
      signal?.throwIfAborted();
      await step(moveInto(draft, target));
      // Another process may have made any of these folders, and not have synced it yet.
      await step(Promise.all([this.#root, ...this.#foldersAbove(target)].map(syncFolder)));
    } catch (error) {
      await step(rm(draft, { force: true })).catch(() => {});
      if (error instanceof ContentFailure) throw error.cause;
      throw error instanceof PenstockError ? error : failure('write', target, error);
    }
  }

  async read(path: string, range?: ByteRange): Promise<Buffer> {
    const file = this.locate(path);
    const bytes = await guarded('read', file, unlessMissing(readRange(file, range)));
    if (bytes === undefined) throw new PenstockError('not_found', `${file} does not exist`);
    return bytes;
  }

  async *list(prefix: string): AsyncGenerator<StoredObject> {
    const folder = checkedFolder(prefix);
    const place = join(this.#root, folder);
    const names = await guarded('list', place, unlessMissing(readdir(place)));
    for (const name of names ?? []) {
      const path = folder + name;
      if (path === UNFINISHED) continue;
      const found = await guarded('list', place, unlessMissing(stat(join(place, name))));
      if (found?.isDirectory()) yield* this.list(path);
      else if (found) yield { path, size: found.size, modifiedMs: found.mtimeMs };
    }
  }

  async remove(path: string): Promise<void> {
    const file = this.locate(path);
    await guarded('remove', file, rm(file, { force: true }));
    await guarded('remove', file, removeEmpty(this.#foldersAbove(file)));
  }

  async removeUnfinished(beforeMs: number): Promise<number> {
    let removed = 0;
    for await (const { path, modifiedMs } of this.list(UNFINISHED)) {
      if (modifiedMs >= beforeMs) continue;
      await guarded('remove', this.locate(path), rm(this.locate(path), { force: true }));
      removed++;
    }
    return removed;
  }

  locate(path: string): string {
    return join(this.#root, checkedPath(path));
  }

  access(): Promise<StorageAccess> {
    return Promise.resolve({ kind: 'local', root: this.#root });
  }

  close(): void {}

  /** Innermost first, and without the root. */
  #foldersAbove(file: string): string[] {
    const folder = dirname(file);
    return folder === this.#root ? [] : [folder, ...this.#foldersAbove(folder)];
  }
}

async function readRange(path: string, range: ByteRange | undefined): Promise<Buffer> {
  await using file = await open(path);
  if (range === undefined) return await file.readFile();
  const end = Math.min(range.end, (await file.stat()).size);
  const bytes = Buffer.allocUnsafe(Math.max(0, end - range.start));
  for (let filled = 0; filled < bytes.length;) {
    const { bytesRead } = await file.read(bytes, filled, undefined, range.start + filled);
    if (bytesRead === 0) throw new Error('the file was cut short while it was being read');
    filled += bytesRead;
  }
  return bytes;
}

/** `remove` takes empty folders away, and may do so between the two steps here. */
async function moveInto(draft: string, target: string): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      await mkdir(dirname(target), { recursive: true });
      return await rename(draft, target);
    } catch (error) {
      if (!isMissing(error) || attempt === 5) throw error;
    }
  }
}

async function makeDurableFolder(folder: string): Promise<void> {
  const outermost = await mkdir(folder, { recursive: true });
  if (outermost === undefined) return;
  for (let made = folder; made.length >= outermost.length; made = dirname(made)) {
    await syncFolder(dirname(made));
  }
}

/** A new name survives a loss of power only once its folder has been synced. */
async function syncFolder(path: string): Promise<void> {
  await using folder = await open(path);
  await folder.sync();
}

async function removeEmpty(folders: readonly string[]): Promise<void> {
  try {
    for (const folder of folders) await rmdir(folder);
  } catch {
    // It holds something, or another process was quicker.
  }
}

function isMissing(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code === 'ENOENT';
}

function unlessMissing<T>(work: Promise<T>): Promise<T | undefined> {
  return work.catch((error: unknown) => {
    if (isMissing(error)) return undefined;
    throw error;
  });
}

function guarded<T>(verb: string, place: string, work: Promise<T>): Promise<T> {
  const { promise, resolve: succeed, reject } = Promise.withResolvers<T>();
  const fail = (cause: unknown): void => reject(failure(verb, place, cause));
  const timer = setTimeout(fail, STALL_MS, `no answer in ${STALL_MS / 1000} s`);
  void work.then(succeed, fail).finally(() => clearTimeout(timer));
  return promise;
}

function failure(verb: string, place: string, cause: unknown): PenstockError {
  const message = `cannot ${verb} ${place}: ${messageOf(cause)}`;
  return new PenstockError('unavailable', message, { cause });
}
