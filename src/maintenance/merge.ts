import { randomUUID } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import type { Catalog, Commit, CommitResult, Partition } from '../catalog/catalog.ts';
import type { Table } from '../catalog/definitions.ts';
import { hasCode } from '../errors.ts';
import { newPartitionPath } from '../storage/layout.ts';
import type { Storage } from '../storage/storage.ts';
import { MIB } from '../units.ts';
import type { Rewriter } from './rewrite.ts';

const COMMIT_ATTEMPTS = 4;
const COMMIT_PAUSE_MS = 1000;

interface MergeTools {
  readonly catalog: Catalog;
  readonly storage: Storage;
  readonly rewriter: Rewriter;
  readonly signal: AbortSignal;
}

/**
 * Replaces the inputs with one partition, in one transaction that is refused unless all of them
 * are still live. Gives undefined when another process got there first. If this process dies at
 * any point, the most that it leaves is an orphan.
 */
export async function mergePartitions(
  { catalog, storage, rewriter, signal }: MergeTools,
  table: Table,
  inputs: readonly Partition[],
): Promise<Partition | undefined> {
  const deactivate = inputs.map(({ path }) => path);
  if (!(await catalog.upkeep.areLive(deactivate))) return undefined;
  const { file, rows, sizes } = await rewriter.rewrite(table, inputs, signal);
  const facts = {
    ...inputs[0]!,
    ...sizes,
    rows,
    minTimeMs: Math.min(...inputs.map(({ minTimeMs }) => minTimeMs)),
    maxTimeMs: Math.max(...inputs.map(({ maxTimeMs }) => maxTimeMs)),
  };
  const path = newPartitionPath({ ...facts, projectUuid: table.project.uuid });
  const merged = { ...facts, path };
  await storage.write(path, contentOf(file), signal);

  const swap = { id: randomUUID(), add: [merged], deactivate, merged: true };
  if ((await commitPatiently(catalog, swap, signal)) === 'committed') return merged;
  await storage.remove(path);
  return undefined;
}

/** Opens the file only when it is read, so a write that fails first leaves nothing open. */
async function* contentOf(file: string): AsyncGenerator<Buffer> {
  yield* createReadStream(file, { highWaterMark: MIB });
}

/** The same id each time, so a lost reply is answered by the next attempt. */
async function commitPatiently(
  catalog: Catalog,
  commit: Commit,
  signal: AbortSignal,
): Promise<CommitResult> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await catalog.commit(commit);
    } catch (error) {
      if (!hasCode(error, 'unavailable') || attempt === COMMIT_ATTEMPTS) throw error;
      await setTimeout(COMMIT_PAUSE_MS * attempt, undefined, { signal });
    }
  }
}
