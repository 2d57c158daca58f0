// The catalog's SQL tables, as the migrations leave them. docs/storage.md describes each.
import type { PartitionKind } from './catalog.ts';
import type { DefinitionKind } from './definitions.ts';

export interface DefinitionRow {
  uuid: string;
  kind: DefinitionKind;
  /** The organisation's for a project. */
  parent_uuid: string;
  name: string;
  revision: number;
  /** JSON. */
  document: string;
  /** For a table, every column that it has had, as JSON. */
  columns: string | null;
  created_ms: number;
  modified_ms: number;
  /** The `definitions_version` that last wrote the row. */
  version: number;
}

export interface PartitionRow {
  path: string;
  table_uuid: string;
  kind: PartitionKind;
  min_time_ms: number;
  max_time_ms: number;
  row_count: number;
  manifest_size: number;
  index_size: number;
  data_size: number;
  mem_size: number;
  shard: string | null;
  primary_column: string;
  /** When its newest rows were first committed. */
  committed_ms: number;
  deactivated_ms: number | null;
}

export interface OffsetRow {
  source_uuid: string;
  topic: string;
  partition: number;
  next_offset: number;
  topic_id: string | null;
  epoch: number;
}

export interface Tables {
  /** One row. */
  penstock: { schema_version: number; org_uuid: string; definitions_version: number };
  definitions: DefinitionRow;
  partitions: PartitionRow;
  offsets: OffsetRow;
  commits: { id: string; committed_ms: number };
  claims: { table_uuid: string; key_hash: string; value: string; expires_ms: number };
  abandoned_files: { path: string; table_uuid: string };
  deleted_tables: { uuid: string; project_uuid: string; deleted_ms: number; reaper_ms: number };
  secrets: { name: string; value: string };
}
