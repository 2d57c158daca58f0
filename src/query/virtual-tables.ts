// `#.catalog` and `#.metadata`: what the catalog and the files say about a table's partitions.
import type { Partition } from '../catalog/catalog.ts';
import type { Table } from '../catalog/definitions.ts';
import { quoteName } from '../clickhouse/sql-text.ts';
import { tableFolder } from '../storage/layout.ts';
import type { Storage } from '../storage/storage.ts';
import { readFileColumns, type FileColumn } from './file-columns.ts';
import { queryType } from './json-columns.ts';
import type { Relation } from './relations.ts';
import type { ViewContext } from './views.ts';
import type { Workspace } from './workspace.ts';

interface VirtualContext extends ViewContext {
  readonly storage: Storage;
  readonly signal: AbortSignal;
}

const FILES_AT_ONCE = 32;

export async function createCatalogTable(
  { workspace, storage }: VirtualContext,
  { table, parts }: Relation,
  partitions: readonly Partition[],
): Promise<void> {
  const structure = `${placeColumns(table)}, manifest_size UInt64, data_size UInt64,
    index_size UInt64, rows UInt64, mem_size UInt64, root_path String, shard_key Nullable(String)`;
  const root = storage.locate(folderOf(table).slice(0, -1));
  const rows = partitions.map((partition) => ({
    ...placeOf(table, partition),
    manifest_size: partition.manifestSize,
    data_size: partition.dataSize,
    index_size: partition.indexSize,
    rows: partition.rows,
    mem_size: partition.memSize,
    root_path: root,
    shard_key: partition.shard,
  }));
  await workspace.view(parts, `AS SELECT * FROM ${await workspace.literalTable(structure, rows)}`);
}

/** The columns that take more than a file's footer are filled only for a query that reads them. */
export async function createMetadataTable(
  { workspace, storage, signal, wants }: VirtualContext,
  { table, parts }: Relation,
  partitions: readonly Partition[],
): Promise<void> {
  const structure = `${placeColumns(table)}, column_name String, column_index UInt8,
    column_type String, column_unique_values UInt64, column_order UInt32,
    dict_compressed_bytes UInt64, dict_uncompressed_bytes UInt64`;
  const dictionaries = wants('dict_compressed_bytes') || wants('dict_uncompressed_bytes');
  const rows: object[][] = [];
  for (let first = 0; first < partitions.length; first += FILES_AT_ONCE) {
    signal.throwIfAborted();
    const batch = partitions.slice(first, first + FILES_AT_ONCE);
    const files = await Promise.all(
      batch.map((one) => readFileColumns(storage, one, dictionaries)),
    );
    const counts = wants('column_unique_values') ? await countValues(workspace, table, batch) : [];
    rows.push(...batch.map((one, at) => metadataRows(table, one, files[at]!, counts[at])));
  }
  const source = await workspace.literalTable(structure, rows.flat());
  await workspace.view(parts, `AS SELECT * FROM ${source}`);
}

function metadataRows(
  table: Table,
  partition: Partition,
  columns: readonly FileColumn[],
  counts: readonly string[] | undefined,
): object[] {
  const place = placeOf(table, partition);
  const positions = new Map(table.columns.map(({ name }, at) => [name, at]));
  return columns.flatMap(({ name, dictionary }, order) => {
    // A column may have joined the table since this query began.
    const position = positions.get(name);
    if (position === undefined) return [];
    const { type, index, primary } = table.columns[position]!;
    return {
      ...place,
      column_name: name,
      column_index: Number(index || primary),
      column_type: queryType(type, !primary),
      column_unique_values: counts?.[position],
      column_order: order,
      dict_compressed_bytes: dictionary.compressed,
      dict_uncompressed_bytes: dictionary.uncompressed,
    };
  });
}

/** For each partition, the number of different values in each of the table's columns. */
async function countValues(
  workspace: Workspace,
  table: Table,
  partitions: readonly Partition[],
): Promise<(string[] | undefined)[]> {
  const source = await workspace.storedTable(table.columns, partitions);
  const counts = table.columns.map(({ name }) => `uniqCombined64(toString(t.${quoteName(name)}))`);
  const files = await workspace.sandbox.rows<{ '#path': string; '#counts': string[] }>(
    `SELECT _path AS "#path", [${counts.join(', ')}] AS "#counts" FROM ${source} AS t GROUP BY 1`,
  );
  return partitions.map(
    ({ path }) => files.find((file) => file['#path'].endsWith(path))?.['#counts'],
  );
}

function folderOf(table: Table): string {
  return tableFolder({ projectUuid: table.project.uuid, tableUuid: table.uuid });
}

function placeColumns(table: Table): string {
  const primary = table.columns.find((column) => column.primary);
  const time = primary === undefined ? 'DateTime' : queryType(primary.type, false);
  return `partition String, min_timestamp ${time}, max_timestamp ${time}`;
}

function placeOf(table: Table, { path, minTimeMs, maxTimeMs }: Partition): object {
  return {
    partition: path.replace(folderOf(table), ''),
    min_timestamp: new Date(minTimeMs),
    max_timestamp: new Date(maxTimeMs),
  };
}
