import { PenstockError } from '../errors.ts';
import type { Outcome } from '../transform/input.ts';
import { TableBuffer, type BufferOptions } from './buffer.ts';
import type { Delivery } from './delivery.ts';
import { PendingCommit, type Destination, type FlushOptions } from './flush.ts';

export interface LoadOptions extends Omit<BufferOptions, 'telemetry'>, FlushOptions {
  readonly onProgress?: (outcome: Outcome) => void;
}

/**
 * Stores a file, given by path or as chunks. Its partitions are written as the buffer fills, and
 * committed together at the end: memory is bounded, and a load that fails stores nothing.
 */
export async function loadFile(
  destination: Destination,
  source: string | AsyncIterable<Buffer>,
  delivery: Delivery,
  options: LoadOptions,
): Promise<void> {
  const buffer = new TableBuffer(delivery.table, { ...options, telemetry: destination.telemetry });
  const pending = new PendingCommit(destination, delivery.table, options);
  // One sealed part is written while the next fills.
  let writing = Promise.resolve();
  try {
    for await (const outcome of buffer.load(source, delivery)) {
      options.signal?.throwIfAborted();
      options.onProgress?.(outcome);
      if (!buffer.full) continue;
      await writing;
      writing = pending.write(await buffer.seal());
      // A failure is met at the next `await writing`.
      writing.catch(() => {});
    }
    await writing;
    await pending.write(await buffer.seal());
  } catch (error) {
    await Promise.allSettled([writing, buffer.discard()]);
    await pending.abandon();
    throw error;
  }
  await commit(pending);
}

async function commit(pending: PendingCommit): Promise<void> {
  const result = await pending.commit().catch((cause: unknown) => {
    if (!(cause instanceof PenstockError)) throw cause;
    const hint = 'The commit may have taken effect. Look for the rows before loading them again.';
    throw new PenstockError(cause.code, cause.message, { cause, hint });
  });
  if (result === 'committed') return;
  const why = result === 'table_gone' ? 'the table was deleted' : 'its files were cleaned up';
  throw new PenstockError('conflict', `nothing was stored, because ${why} during the load`);
}
