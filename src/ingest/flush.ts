import { randomUUID } from 'node:crypto';
import {
  fileSize,
  type Catalog,
  type Commit,
  type CommitResult,
  type Partition,
} from '../catalog/catalog.ts';
import type { Table } from '../catalog/definitions.ts';
import { qualifiedName } from '../catalog/lookup.ts';
import { PenstockError, hasCode } from '../errors.ts';
import { MAX_UNCOMMITTED_MS, newPartitionPath } from '../storage/layout.ts';
import type { Storage } from '../storage/storage.ts';
import { ingestEvents } from '../telemetry/ingest-events.ts';
import type { FlushStep, IngestEvents, Tally } from '../telemetry/ingest-events.ts';
import type { Telemetry } from '../telemetry/telemetry.ts';
import { Backoff } from '../waiting.ts';
import type { Sealed } from './buffer.ts';
import { writeParquet } from './parquet/file.ts';
import { partitionsOf, type PlannedPartition } from './partitions.ts';

const FILES_AT_ONCE = 4;
const UPLOAD_TIMEOUT_MS = 30_000;
const SLOWEST_UPLOAD_BYTES_PER_MS = 250;

/** A `patienceMs` for work that a person is waiting on. */
export const COMMAND_PATIENCE_MS = 30_000;

export interface Destination {
  readonly catalog: Catalog;
  readonly storage: Storage;
  readonly telemetry: Telemetry;
}

export interface FlushOptions {
  /** Gives up: the flush fails with `unavailable`, and a commit in flight may take effect. */
  readonly signal?: AbortSignal;
  /** How long one step may keep failing before the flush gives up. For ever, unless given. */
  readonly patienceMs?: number;
  /** For one attempt at a small file. A large one gets longer. */
  readonly uploadTimeoutMs?: number;
}

/** What takes effect together with the files. */
type Conditions = Pick<Commit, 'offsets' | 'claims' | 'deactivate'>;

/** Writes what a buffer held, and commits it. An empty buffer commits the conditions alone. */
export async function flush(
  destination: Destination,
  sealed: Sealed,
  conditions: Conditions = {},
  options: FlushOptions = {},
): Promise<CommitResult> {
  const events = ingestEvents(destination.telemetry);
  const pending = new PendingCommit(destination, sealed.table, options);
  events.bufferResized(sealed.byteSize);
  try {
    await pending.write(sealed);
    return await pending.commit(conditions);
  } finally {
    events.bufferResized(-sealed.byteSize);
  }
}

interface Upload {
  readonly partition: Partition;
  readonly startedMs: number;
}

/** Files that are durable, and invisible until they are committed together. */
export class PendingCommit {
  /** The same for every attempt, so that at most one takes effect. */
  readonly #id = randomUUID();
  readonly #startedMs = Date.now();
  readonly #destination: Destination;
  readonly #table: Table;
  readonly #options: FlushOptions;
  readonly #events: IngestEvents;
  readonly #uploads: Upload[] = [];
  readonly #tallies: Tally[] = [];
  /** Once an attempt has gone unanswered, the files may be live, and must not be removed. */
  #unanswered = 0;

  constructor(destination: Destination, table: Table, options: FlushOptions = {}) {
    this.#destination = destination;
    this.#table = table;
    this.#options = options;
    this.#events = ingestEvents(destination.telemetry);
  }

  /** Uses the rows up. Calls must not overlap. After a failure, only `abandon` may follow. */
  async write(sealed: Sealed): Promise<void> {
    // The writers share one generator, which the first to fail closes for all.
    const planned = partitionsOf(sealed);
    const writers = Array.from({ length: FILES_AT_ONCE }, async () => {
      for await (const partition of planned) this.#uploads.push(await this.#writeFile(partition));
    });
    await Promise.allSettled(writers);
    await Promise.all(writers);
    for (const { batch } of sealed.parts) batch.release();
    this.#tallies.push(sealed.tally);
    await this.#renewOldFiles();
  }

  async commit(conditions: Conditions = {}): Promise<CommitResult> {
    const result = await this.#retried('commit', async () => {
      await this.#renewOldFiles();
      const add = this.#uploads.map(({ partition }) => partition);
      this.#unanswered++;
      const answer = await this.#destination.catalog.commit({ id: this.#id, add, ...conditions });
      this.#unanswered--;
      return answer;
    });
    if (result === 'committed') {
      this.#reportCommit(this.#uploads.splice(0).map(({ partition }) => partition));
    } else {
      this.#events.commitRefused(qualifiedName(this.#table), result);
      await this.abandon();
    }
    return result;
  }

  /** Removes the files where that is safe. What is left is an orphan, which maintenance removes. */
  async abandon(): Promise<void> {
    if (this.#unanswered > 0) return;
    const { storage } = this.#destination;
    const uploads = this.#uploads.splice(0);
    await Promise.allSettled(uploads.map(({ partition }) => storage.remove(partition.path)));
  }

  async #writeFile({ content, ...facts }: PlannedPartition): Promise<Upload> {
    const { chunks, ...sizes } = await writeParquet(content);
    const rows = content.rows.length;
    return this.#upload({ ...facts, ...sizes, rows, tableUuid: this.#table.uuid }, chunks);
  }

  /** Each attempt has its own path, so one that timed out cannot land on top of a later one. */
  #upload(facts: Omit<Partition, 'path'>, chunks: readonly Uint8Array[]): Promise<Upload> {
    const { signal, uploadTimeoutMs = UPLOAD_TIMEOUT_MS } = this.#options;
    const timeoutMs = uploadTimeoutMs + Math.ceil(fileSize(facts) / SLOWEST_UPLOAD_BYTES_PER_MS);
    return this.#retried('upload', async () => {
      const startedMs = Date.now();
      const path = newPartitionPath({ ...facts, projectUuid: this.#table.project.uuid });
      const timeout = AbortSignal.timeout(timeoutMs);
      const stop = signal === undefined ? timeout : AbortSignal.any([signal, timeout]);
      try {
        await this.#destination.storage.write(path, chunks, stop);
      } catch (cause) {
        if (!stop.aborted) throw cause;
        const what = timeout.aborted ? `took more than ${timeoutMs} ms` : 'was stopped';
        throw new PenstockError('unavailable', `the upload of ${path} ${what}`, { cause });
      }
      return { partition: { ...facts, path }, startedMs };
    });
  }

  /** Maintenance takes an old uncommitted file for an orphan, so a fresh copy takes its place. */
  async #renewOldFiles(): Promise<void> {
    for (const [index, { partition, startedMs }] of this.#uploads.entries()) {
      if (Date.now() - startedMs < MAX_UNCOMMITTED_MS / 2) continue;
      const { storage } = this.#destination;
      const bytes = await this.#retried('upload', () => storage.read(partition.path));
      this.#uploads[index] = await this.#upload(partition, [bytes]);
    }
    // An outage in the middle of that can have aged the files that were passed first.
    const tooOld = ({ startedMs }: Upload): boolean => Date.now() - startedMs >= MAX_UNCOMMITTED_MS;
    if (this.#uploads.some(tooOld)) await this.#renewOldFiles();
  }

  async #retried<T>(step: FlushStep, attempt: () => Promise<T>): Promise<T> {
    const { signal, patienceMs = Infinity } = this.#options;
    const deadlineMs = Date.now() + patienceMs;
    for (const backoff = new Backoff(); ;) {
      if (signal?.aborted) throw new PenstockError('unavailable', `the ${step} was stopped`);
      try {
        return await attempt();
      } catch (error) {
        if (!hasCode(error, 'unavailable') || signal?.aborted || Date.now() >= deadlineMs) {
          throw error;
        }
        this.#events.flushStepFailed(qualifiedName(this.#table), step, error);
        await backoff.wait(signal);
        if (signal?.aborted) throw error;
      }
    }
  }

  #reportCommit(partitions: readonly Partition[]): void {
    this.#events.committed(qualifiedName(this.#table), {
      tallies: this.#tallies,
      files: partitions.length,
      fileBytes: partitions.reduce((sum, partition) => sum + fileSize(partition), 0),
      newestRowMs: partitions
        .filter(({ kind }) => kind === 'rows')
        .reduce((newest, { maxTimeMs }) => Math.max(newest, maxTimeMs), -Infinity),
      seconds: (Date.now() - this.#startedMs) / 1000,
    });
  }
}
