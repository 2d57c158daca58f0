import type { Definitions } from './definitions.ts';

export type PartitionKind = 'rows' | 'rejects';

/** One Parquet file. Manifest (the footer), index and data sizes add up to its size. */
export interface Partition {
  /** In storage. */
  readonly path: string;
  readonly tableUuid: string;
  readonly kind: PartitionKind;
  readonly minTimeMs: number;
  readonly maxTimeMs: number;
  readonly rows: number;
  readonly manifestSize: number;
  readonly indexSize: number;
  readonly dataSize: number;
  /** The size of the data before compression. */
  readonly memSize: number;
  /** `shardOf` the value that every row has in the table's shard key; null without a key. */
  readonly shard: string | null;
  /** The column that the times above are of. */
  readonly primaryColumn: string;
}

export function fileSize({ manifestSize, indexSize, dataSize }: Omit<Partition, 'path'>): number {
  return manifestSize + indexSize + dataSize;
}

export interface PartitionFilter {
  readonly tableUuid: string;
  readonly kind: PartitionKind;
  /** Keeps the partitions that overlap this closed range. */
  readonly fromMs?: number;
  readonly toMs?: number;
  /** Keeps the partitions of these shards, and those with none. */
  readonly shards?: readonly string[];
}

/** Where a source stands in one Kafka partition. */
export interface StoredOffset {
  readonly topic: string;
  readonly partition: number;
  /** The next offset to read. */
  readonly offset: number;
  /** Tells the topic from an earlier one of the same name, where the broker gives ids. */
  readonly topicId: string | null;
  /** Moves with each reset, so a worker that started before one cannot commit after it. */
  readonly epoch: number;
}

export interface OffsetMove {
  /** What must be stored now; undefined when nothing may be. */
  readonly from: StoredOffset | undefined;
  readonly to: StoredOffset;
}

/** Something that may happen only once, such as a request with an idempotency key. */
export interface Claim {
  readonly tableUuid: string;
  readonly key: string;
  /** What a repeat is told. */
  readonly value: string;
  /** Infinity keeps it for as long as the table. */
  readonly expiresMs: number;
}

/** Takes effect whole or not at all. */
export interface Commit {
  /** Unique. Sending a commit again is safe: if it took effect, the answer is `committed`. */
  readonly id: string;
  readonly add: readonly Partition[];
  /** Paths of partitions to deactivate. Each must still be live. */
  readonly deactivate?: readonly string[];
  /** The added partitions hold the very rows of the deactivated ones, so are no fresher. */
  readonly merged?: boolean;
  readonly offsets?: { readonly sourceUuid: string; readonly moves: readonly OffsetMove[] };
  /** None may exist yet. One that has expired does not. */
  readonly claims?: readonly Claim[];
}

export type CommitResult =
  | 'committed'
  | 'offsets_moved'
  | 'already_claimed'
  /** One to deactivate is no longer live, or one to add has been given up as an orphan. */
  | 'partition_gone'
  /** The table has been deleted, or the source has. */
  | 'table_gone';

/** Totals over live partitions. The times are null when there are none. */
export interface PartitionTotals {
  readonly partitions: number;
  readonly rows: number;
  readonly bytes: number;
  readonly minTimeMs: number | null;
  readonly maxTimeMs: number | null;
  /** When the newest of these rows was committed. A merge does not move it. */
  readonly lastCommitMs: number | null;
}

export type TableSummary = Readonly<Record<PartitionKind, PartitionTotals>>;

/** Remembered until its files are gone. */
export interface DeletedTable {
  readonly uuid: string;
  readonly projectUuid: string;
  readonly deletedMs: number;
  readonly reaperMs: number;
}

/** What only maintenance needs. Every step may be repeated, and may run in many processes. */
export interface Upkeep {
  /** Whether every one of the paths is a live partition. */
  areLive(paths: readonly string[]): Promise<boolean>;
  /** Deactivates the partitions whose every row is older than `beforeMs`, and counts them. */
  expirePartitions(tableUuid: string, beforeMs: number): Promise<number>;
  /** Paths of some of the partitions that were deactivated before `beforeMs`. */
  inactivePaths(tableUuid: string, beforeMs: number): Promise<string[]>;
  /** Drops the records of inactive partitions, once their files have been removed. */
  forgetPartitions(paths: readonly string[]): Promise<void>;
  /**
   * Gives those of the paths that are no partition, and makes sure that they never become one:
   * their files can then be removed, however long their writer has been frozen.
   */
  abandon(tableUuid: string, paths: readonly string[]): Promise<string[]>;
  deletedTables(): Promise<DeletedTable[]>;
  forgetTable(tableUuid: string): Promise<void>;
  /** Drops expired claims, and the ids of commits too old to be sent again. */
  forgetExpired(nowMs: number): Promise<void>;
}

/** A failure to reach the database is `unavailable`, and leaves a commit's outcome unknown. */
export interface Catalog {
  readonly definitions: Definitions;
  readonly upkeep: Upkeep;
  commit(commit: Commit): Promise<CommitResult>;
  /** Live partitions as of one moment, by their earliest time. */
  partitions(filter: PartitionFilter): Promise<Partition[]>;
  summary(tableUuid: string): Promise<TableSummary>;
  offsets(sourceUuid: string): Promise<StoredOffset[]>;
  /** The values of those of the keys that are claimed. */
  claims(tableUuid: string, keys: readonly string[]): Promise<Map<string, string>>;
  /** A random key, made on first use and then the same for every process. */
  sharedSecret(name: string): Promise<Buffer>;
  close(): Promise<void>;
}
