// Parquet's Thrift structures as hyparquet-writer takes them. It exports none of these types.
import type { writePageHeader } from 'hyparquet-writer/src/datapage.js';
import type { writeMetadata } from 'hyparquet-writer/src/metadata.js';

type FileMetaData = Parameters<typeof writeMetadata>[1];
type ColumnMetaData = NonNullable<ColumnChunk['meta_data']>;

export type PageHeader = Parameters<typeof writePageHeader>[1];
export type SchemaElement = FileMetaData['schema'][number];
export type RowGroup = FileMetaData['row_groups'][number];
export type ColumnChunk = RowGroup['columns'][number];
export type Encoding = ColumnMetaData['encodings'][number];
export type Statistics = NonNullable<ColumnMetaData['statistics']>;
