// Turns several Parquet files into one, through ClickHouse.
import { mkdir, open, rm, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileSize, type Partition } from '../catalog/catalog.ts';
import type { Table, TableColumn } from '../catalog/definitions.ts';
import { Sandbox, SandboxStopped } from '../clickhouse/sandbox.ts';
import { quoteName, quoteString } from '../clickhouse/sql-text.ts';
import { clickhouseType } from '../clickhouse/types.ts';
import type { ColumnType } from '../columns/column-type.ts';
import { PenstockError, hasCode, messageOf } from '../errors.ts';
import { readFooterFrom, type FileSizes } from '../storage/footer.ts';
import type { Storage } from '../storage/storage.ts';
import { HOUR_MS, MIB } from '../units.ts';
import { finishFile } from './finish-file.ts';
import { FILE, columnsOf, numberAt, readAt, readRawFooter, structsAt } from './raw-footer.ts';
import type { ThriftStruct } from './thrift.ts';

const DOWNLOAD_STEP = 8 * MIB;
const MAX_MEMORY_BYTES = 1024 * MIB;
const MAX_CPU_MS = HOUR_MS;

const SETTINGS = {
  max_threads: 1,
  max_parsing_threads: 1,
  // Sorting spills to disk in runs, and reads back one block of each at a time.
  max_bytes_before_external_sort: 128 * MIB,

  max_bytes_ratio_before_external_sort: 0,
  input_format_parquet_max_block_size: 8192,
  input_format_parquet_prefer_block_bytes: 2 * MIB,
  max_block_size: 8192,

  input_format_parquet_memory_high_watermark: 64 * MIB,
  input_format_parquet_enable_json_parsing: 0,
  input_format_null_as_default: 0,
  optimize_count_from_files: 0,
  use_parquet_metadata_cache: 0,
  output_format_parquet_parallel_encoding: 0,
  output_format_parquet_compression_method: 'zstd',
  output_format_parquet_row_group_size_bytes: 64 * MIB,
};

/** One input cannot be read. The others can be merged without it. */
export class DamagedInput extends PenstockError {
  readonly path: string;

  constructor(path: string, location: string, cause: unknown) {
    super('bad_data', `${location} is left out of merges: ${messageOf(cause)}`, { cause });
    this.path = path;
  }
}

interface Rewritten {
  /** On local disk, until the next rewrite. */
  readonly file: string;
  readonly rows: number;
  readonly sizes: FileSizes;
}

/** The engine runs in a process of its own, which can be stopped and gives its memory back. */
export class Rewriter {
  readonly #storage: Storage;
  readonly #sandbox = new Sandbox({ settings: SETTINGS, maxMemoryBytes: MAX_MEMORY_BYTES });
  readonly #folder = join(this.#sandbox.folder, 'merge');

  constructor(storage: Storage) {
    this.#storage = storage;
  }

  /** Calls must not overlap. */
  async rewrite(
    table: Table,
    inputs: readonly Partition[],
    signal: AbortSignal,
  ): Promise<Rewritten> {
    // Once it runs, the engine's process removes the folder if this one is killed.
    await this.#run('SELECT 1');
    await rm(this.#folder, { recursive: true, force: true });
    await mkdir(this.#folder);
    const copies = inputs.map((_, index) => join(this.#folder, `${index}.parquet`));
    const { schema, keyValues } = await this.#gather(inputs, copies, signal);
    const columns = typedColumns(table, schema);
    const keys = [...table.value.sortKeys, inputs[0]!.primaryColumn].flatMap((key) =>
      columns.filter(({ name }) => name === key),
    );
    const file = join(this.#folder, 'merged.parquet');
    try {
      // Not INSERT, which takes arrays named `a.x` and `a.y` for parts of one, of equal length.
      await this.#run(
        `SELECT * FROM ${fileTable(copies, columns)} ORDER BY ${keys.map(orderOf).join(', ')}
         INTO OUTFILE ${quoteString(file)} FORMAT Parquet
         SETTINGS prefer_external_sort_block_bytes = ${spillBlockBytes(columns.length)}`,
      );
    } catch (error) {
      if (!(error instanceof SandboxStopped)) await this.#findDamage(inputs, copies, columns);
      throw error;
    }
    const indexed = columns.filter((column) => column.index || keys.includes(column));
    await finishFile(file, {
      columns: schema,
      keyValues,
      withBloomFilter: namesOf(indexed),
      withBounds: namesOf(indexed.filter(({ type }) => !holdsUuid(type))),
    });
    const rows = inputs.reduce((sum, input) => sum + input.rows, 0);
    return { file, rows, sizes: await this.#verify(file, columns, rows) };
  }

  /** Stops the engine. A rewrite under way fails. */
  close(): Promise<void> {
    return this.#sandbox.close();
  }

  /** Brings the inputs into the folder, and gives what their footers say between them. */
  async #gather(
    inputs: readonly Partition[],
    copies: readonly string[],
    signal: AbortSignal,
  ): Promise<{ schema: Map<string, ThriftStruct[]>; keyValues: ThriftStruct[] }> {
    const schema = new Map<string, ThriftStruct[]>();
    let keyValues: ThriftStruct[] = [];
    for (const [index, input] of inputs.entries()) {
      const footer = await this.#fetch(input, copies[index]!, signal);
      for (const [name, elements] of columnsOf(footer)) schema.set(name, elements);
      keyValues = structsAt(footer, FILE.keyValues);
    }
    return { schema, keyValues };
  }

  async #fetch(input: Partition, copy: string, signal: AbortSignal): Promise<ThriftStruct> {
    const location = this.#storage.locate(input.path);
    try {
      if (location.startsWith('s3://')) await writeFile(copy, this.#download(input), { signal });
      else await symlink(location, copy);
      await using file = await open(copy);
      const footer = await readRawFooter(file);
      const rows = numberAt(footer, FILE.rows);
      if (rows === input.rows) return footer;
      throw new PenstockError(
        'bad_data',
        `it has ${rows} rows, and the catalog says ${input.rows}`,
      );
    } catch (error) {
      const missing = hasCode(error, 'not_found') || (error as { code?: string }).code === 'ENOENT';
      if (missing) throw new DamagedInput(input.path, location, 'it does not exist');
      throw hasCode(error, 'bad_data') ? new DamagedInput(input.path, location, error) : error;
    }
  }

  async *#download(input: Partition): AsyncGenerator<Buffer> {
    for (let start = 0; start < fileSize(input); start += DOWNLOAD_STEP) {
      yield await this.#storage.read(input.path, { start, end: start + DOWNLOAD_STEP });
    }
  }

  /** Fails for the first input that cannot be read even alone. */
  async #findDamage(
    inputs: readonly Partition[],
    copies: readonly string[],
    columns: TableColumn[],
  ): Promise<void> {
    for (const [index, { path }] of inputs.entries()) {
      await this.#decodeRows(copies[index]!, columns).catch((error: unknown) => {
        throw new DamagedInput(path, this.#storage.locate(path), error);
      });
    }
  }

  /** Counts the rows by decoding every page. */
  async #decodeRows(path: string, columns: TableColumn[]): Promise<number> {
    return Number(
      await this.#run(`SELECT count() FROM ${fileTable([path], columns)} WHERE NOT ignore(*)`),
    );
  }

  #run(sql: string): Promise<Buffer> {
    return this.#sandbox.query(sql, { maxCpuMs: MAX_CPU_MS });
  }

  /** The file is about to be the only copy of its rows. */
  async #verify(path: string, columns: TableColumn[], expectedRows: number): Promise<FileSizes> {
    const decoded = await this.#decodeRows(path, columns);
    await using file = await open(path);
    const { rows, sizes } = await readFooterFrom(
      ({ start, end }) => readAt(file, start, end - start),
      path,
      (await file.stat()).size,
    );
    if (rows === expectedRows && decoded === expectedRows) return sizes;
    const found = `${rows} rows, of which ${decoded} can be read`;
    throw new PenstockError('conflict', `the merged file has ${found}, and not ${expectedRows}`);
  }
}

/** The columns that the files have, in the table's order. */
function typedColumns(table: Table, schema: ReadonlyMap<string, unknown>): TableColumn[] {
  const columns = table.columns.filter(({ name }) => schema.has(name));
  if (columns.length === schema.size) return columns;
  const stray = [...schema.keys()].find((name) => !columns.some((column) => column.name === name));
  throw new PenstockError('conflict', `a file has a column that the table lacks: ${stray}`);
}

/** Small blocks save memory, but each has a fixed cost for every column. */
function spillBlockBytes(columnCount: number): number {
  return Math.min(Math.max(MIB / 2, columnCount * 6144), 16 * MIB);
}

function namesOf(columns: readonly TableColumn[]): Set<string> {
  return new Set(columns.map(({ name }) => name));
}

/** ClickHouse orders UUIDs by their second half, and Parquet by their first, as their text is. */
function orderOf({ name, type }: TableColumn): string {
  return type.kind === 'uuid' ? `toString(${quoteName(name)})` : quoteName(name);
}

/** For the same reason, no bounds on UUIDs would be right for every reader. */
function holdsUuid(type: ColumnType): boolean {
  if (type.kind === 'array') return holdsUuid(type.element);
  return type.kind === 'map' ? holdsUuid(type.key) || holdsUuid(type.value) : type.kind === 'uuid';
}

/** A list, since a pattern would pass over a missing file without a word. */
function fileTable(paths: readonly string[], columns: readonly TableColumn[]): string {
  const structure = columns
    .map(({ name, type }) => `${quoteName(name)} ${clickhouseType(asInFiles(type))}`)
    .join(', ');
  return `file([${paths.map(quoteString).join(', ')}], Parquet, ${quoteString(structure)})`;
}

/** Files hold milliseconds at either resolution. */
function asInFiles(type: ColumnType): ColumnType {
  switch (type.kind) {
    case 'time':
      return { kind: 'time', resolution: 'ms' };
    case 'array':
      return { kind: 'array', element: asInFiles(type.element) };
    case 'map':
      return { kind: 'map', key: asInFiles(type.key), value: asInFiles(type.value) };
    default:
      return type;
  }
}
