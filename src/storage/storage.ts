export interface StoredObject {
  readonly path: string;
  readonly size: number;
  readonly modifiedMs: number;
}

/** `end` is exclusive, and may lie past the end of the file. */
export interface ByteRange {
  readonly start: number;
  readonly end: number;
}

/** How ClickHouse reaches the files: a path under the root is `${root}/${path}`. */
export type StorageAccess =
  | { readonly kind: 'local'; readonly root: string }
  | {
      readonly kind: 's3';
      /** An http or https URL that includes the bucket and the prefix. */
      readonly root: string;
      readonly region: string;
      readonly accessKeyId: string;
      readonly secretAccessKey: string;
      readonly sessionToken?: string;
    };

/**
 * Immutable files, named by relative paths with `/` between the parts. A missing file fails with
 * `not_found`, and every other failure with `unavailable`. No call waits for ever.
 */
export interface Storage {
  /** Resolves once the file is durable. A file is never seen half written. */
  write(
    path: string,
    chunks: readonly Uint8Array[] | AsyncIterable<Uint8Array>,
    signal?: AbortSignal,
  ): Promise<void>;
  read(path: string, range?: ByteRange): Promise<Buffer>;
  /** Every file below a folder, which is named with or without a final `/`. In no set order. */
  list(prefix: string): AsyncIterable<StoredObject>;
  /** Succeeds when the file is already gone. */
  remove(path: string): Promise<void>;
  /** Frees what is left of writes that began before `beforeMs` and never ended, and counts them. */
  removeUnfinished(beforeMs: number): Promise<number>;
  /** The name that other programs know the file by: an absolute path, or an `s3://` URL. */
  locate(path: string): string;
  /** Credentials expire, so ask again for each query. */
  access(): Promise<StorageAccess>;
  close(): void;
}
