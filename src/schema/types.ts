// The documents in their one internal form. Older spellings and absent settings end at `parse*`.
import type { ColumnType, IntegerKind, Resolution } from '../columns/column-type.ts';

/** A finding in a document. */
export interface Problem {
  readonly severity: 'error' | 'warning';
  readonly file?: string;
  /** A JSON pointer into the document as it was written. */
  readonly pointer: string;
  readonly message: string;
}

/** `value` is there exactly when no problem is an error. */
export interface Parsed<T> {
  readonly value: T | undefined;
  readonly problems: readonly Problem[];
}

export type EpochUnit = 's' | 'cs' | 'ms' | 'us' | 'ns';

/** Bounds on a number, on a time (epoch milliseconds), or on the length of a string or array. */
export interface Limits {
  readonly min?: number | bigint;
  readonly max?: number | bigint;
  readonly action: 'reject' | 'clamp';
  readonly pad?: unknown;
}

export type TypeSettings =
  | { readonly type: IntegerKind | 'boolean' | 'double' | 'string' | 'json' | 'ip' | 'uuid' }
  /** `format` is a Go layout or a regular expression; without one, RFC 3339. */
  | { readonly type: 'datetime'; readonly format?: string; readonly resolution: Resolution }
  | { readonly type: 'epoch'; readonly unit: EpochUnit; readonly resolution: Resolution }
  | { readonly type: 'array'; readonly element: Datatype }
  | { readonly type: 'map'; readonly key: Datatype; readonly value: Datatype };

/** How a value is read: a column's, or an element's. */
export type Datatype = TypeSettings & {
  /** As the document gives it, not yet converted. Undefined when there is none. */
  readonly default?: unknown;
  /** The transform's list and the column's together. */
  readonly nullValues: readonly string[];
  readonly limits?: Limits;
  readonly index: boolean;
  readonly denullify: boolean;
};

export type ColumnSource =
  /**
   * Records with names are read by `pointers` (already split and unescaped), then by `fields`;
   * the first that is not null wins. CSV and positional rows are read by `index`.
   */
  | {
      readonly kind: 'input';
      readonly fields: readonly string[];
      readonly pointers: readonly (readonly string[])[];
      readonly index?: number;
    }
  | { readonly kind: 'automatic'; readonly name: string }
  | { readonly kind: 'variable'; readonly name: string }
  | { readonly kind: 'catch_all' }
  | { readonly kind: 'catch_rejects' }
  /** Filled only by its default, its script or the SQL. */
  | { readonly kind: 'none' };

export interface OutputColumn {
  readonly name: string;
  readonly datatype: Datatype;
  readonly source: ColumnSource;
  readonly primary: boolean;
  /** False under `suppress` and `ignore`: scripts and SQL see the column, files do not hold it. */
  readonly stored: boolean;
  readonly script?: string;
  /** Where the column stands in the document, for messages. */
  readonly pointer: string;
}

/** Computed by a query from stored columns (`sql_expression`). */
export interface CalculatedColumn {
  readonly name: string;
  readonly type?: ColumnType;
  readonly expression: string;
}

export interface FlatteningStrategy {
  readonly left: string;
  readonly right: string;
}

export interface Flattening {
  readonly maps?: FlatteningStrategy;
  readonly slices?: FlatteningStrategy;
  /** Infinity when there is no limit. */
  readonly depth: number;
}

export type Envelope = 'firehose' | 'firehose/gzip' | 'cloudwatch' | 'cloudtrail';

/** Characters are given as their one byte. */
export interface CsvFormat {
  readonly type: 'csv';
  readonly delimiter: number;
  readonly quote: number;
  readonly escape: number;
  /** Undefined unless comment lines are skipped. */
  readonly comment?: number;
  readonly skipHead: number;
}

export interface RecordFormat {
  readonly type: 'json' | 'parquet';
  readonly flattening?: Flattening;
  /** Outermost first. */
  readonly envelopes: readonly Envelope[];
}

export type Compression = 'gzip' | 'zip' | 'deflate' | 'bzip2' | 'zstd';

export interface DerivedField {
  readonly name: string;
  readonly type: 'epoc' | 'regexp' | 'string' | 'int' | 'number' | 'boolean';
  readonly source:
    | { readonly kind: 'path'; readonly path: readonly string[] }
    /** Text in which each `{{name}}` stands for an auto value or a variable. */
    | { readonly kind: 'template'; readonly text: string }
    | { readonly kind: 'now' }
    | { readonly kind: 'days_ago'; readonly days: number }
    | { readonly kind: 'constant'; readonly value: string };
  readonly format?: string;
  readonly timezone?: string;
  readonly pointer: string;
}

export interface Transform {
  readonly isDefault: boolean;
  readonly format: CsvFormat | RecordFormat;
  /** In the order applied to the data, so undone from the last. */
  readonly compression: readonly Compression[];
  /** A WHATWG label. Undefined means UTF-8, or what a byte-order mark says. */
  readonly encoding?: string;
  /** Exactly one is primary. Includes a column for each derived field that no other reads. */
  readonly columns: readonly OutputColumn[];
  readonly calculatedColumns: readonly CalculatedColumn[];
  readonly derivedFields: readonly DerivedField[];
  readonly sql?: string;
  /** `sample_data` as the text of an input, with the digits of its numbers unchanged. */
  readonly sample?: string;
}

export interface WindowSettings {
  readonly widthMs: number;
  readonly maxRows: number;
  readonly maxOpenWindows: number;
  readonly maxOpenMs: number;
  readonly maxIdleMs: number;
}

export interface TableSettings {
  readonly hot: WindowSettings;
  readonly cold: WindowSettings;
  /** Rows younger than this are hot. */
  readonly hotAgeMs: number;
  /** How far the primary time may lie behind and ahead of now. Infinity turns a check off. */
  readonly maxAgeMs: number;
  readonly maxFutureMs: number;
  readonly sortKeys: readonly string[];
  readonly shardKey?: string;
  readonly mergeEnabled: boolean;
  /** `age`: Infinity keeps rows for ever. */
  readonly retentionMs: number;
  /** `reaper`: from a partition's deactivation to the removal of its file. */
  readonly reaperMs: number;
  /** Undefined unless table tokens are turned on. */
  readonly tokens?: readonly string[];
  readonly maxRequestBytes?: number;
  readonly calculatedColumns: readonly CalculatedColumn[];
}

export interface ViewColumn {
  readonly name: string;
  readonly type: ColumnType;
  readonly denullify: boolean;
  readonly pointer: string;
}

export interface View {
  readonly isDefault: boolean;
  readonly columns: readonly ViewColumn[];
  readonly calculatedColumns: readonly CalculatedColumn[];
}

/** Where a secret is to be read from. Documents never hold the secret itself. */
export type Secret = { readonly env: string } | { readonly file: string };

export interface Tls {
  readonly ca?: Secret;
  readonly cert?: Secret;
  readonly key?: Secret;
  readonly keyPassphrase?: Secret;
  readonly serverName?: string;
}

export type Sasl =
  | {
      readonly mechanism: 'plain' | 'scram-sha-256' | 'scram-sha-512';
      readonly username: string;
      readonly password: Secret;
    }
  /** The token is read again for each connection, so it can be rotated. */
  | { readonly mechanism: 'oauthbearer'; readonly token: Secret };

export interface SchemaRegistry {
  readonly url: string;
  readonly username?: string;
  readonly password?: Secret;
  readonly token?: Secret;
  readonly tls?: Tls;
}

export interface KafkaSource {
  /** Undefined means the table's default transform. */
  readonly transform?: string;
  readonly bootstrapServers: readonly string[];
  readonly topics: readonly string[];
  /** Regular expressions, each matched against a whole topic name. */
  readonly topicPatterns: readonly string[];
  readonly offset: 'earliest' | 'latest';
  readonly groupId?: string;
  readonly sessionTimeoutMs: number;
  readonly maxWaitMs: number;
  readonly tls?: Tls;
  readonly sasl?: Sasl;
  readonly schemaRegistry?: SchemaRegistry;
  readonly selfDescribed: boolean;
  readonly deadLetterTopic?: string;
  readonly variables: Readonly<Record<string, string>>;
}

/** A ClickHouse lambda, such as `(x) -> x + 1`. */
export interface SqlFunction {
  readonly sql: string;
}

export interface Dictionary {
  readonly columns: readonly { readonly name: string; readonly type: ColumnType }[];
  readonly primaryKey: readonly string[];
  readonly layout: string;
  /** A ClickHouse input format. */
  readonly format: string;
  /** The text of the dictionary's file. */
  readonly content: string;
}

/** What SQL in a project may call, by the name that the document has. */
export interface ProjectLibrary {
  readonly project: string;
  readonly functions: ReadonlyMap<string, SqlFunction>;
  readonly dictionaries: ReadonlyMap<string, Dictionary>;
}

export type DefinitionKind =
  'project' | 'table' | 'transform' | 'view' | 'source' | 'function' | 'dictionary';

/** Names a definition. `table` is given for a transform, a view and a source. */
export interface DefinitionPath {
  readonly kind: DefinitionKind;
  readonly project: string;
  readonly table?: string;
  /** For a project, the same as `project`. */
  readonly name: string;
}

export interface TableColumn {
  readonly name: string;
  readonly type: ColumnType;
  readonly primary: boolean;
  readonly index: boolean;
  /** The blank is shown for a null at these depths: 0 is the column, 1 its elements or values. */
  readonly denullify: readonly number[];
}
