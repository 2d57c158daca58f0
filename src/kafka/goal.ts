import type { StoredOffset } from '../catalog/catalog.ts';
import type { Cluster } from './client/cluster.ts';
import { byName, nameOf } from './client/partitions.ts';
import { isRecreated, type Layout } from './layout.ts';
import type { Cursor } from './seek.ts';

/** What "caught up" means: where each partition ended when it was first seen. */
export class Goal {
  #ends = new Map<string, { readonly topicId: string | null; readonly offset: number }>();

  /** Takes in new partitions, and lets go of those that are no more. */
  async cover(cluster: Cluster, { partitions, error }: Layout): Promise<void> {
    // A topic that cannot be seen is not one that has been read.
    if (error !== undefined) throw error;
    const earlier = this.#ends;
    const unseen = partitions.filter((live) => earlier.get(nameOf(live))?.topicId !== live.topicId);
    const found = await cluster.allOffsets(unseen, 'end');
    this.#ends = new Map(
      [...byName(partitions)].map(([name, { topicId }]) => [
        name,
        { topicId, offset: found.get(name) ?? earlier.get(name)!.offset },
      ]),
    );
  }

  /** Whether this worker has read its own share. */
  isReadBy(cursors: readonly Cursor[]): boolean {
    return cursors.every((cursor) => cursor.next >= this.#ends.get(nameOf(cursor))!.offset);
  }

  /** Whether every partition is stored, by whichever worker. */
  isStoredIn(offsets: readonly StoredOffset[]): boolean {
    const stored = byName(offsets);
    return [...this.#ends].every(([name, end]) => {
      const at = stored.get(name);
      return at !== undefined && !isRecreated(at, end) && at.offset >= end.offset;
    });
  }
}
