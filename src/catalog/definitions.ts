import type {
  CalculatedColumn,
  DefinitionKind,
  DefinitionPath,
  Dictionary,
  KafkaSource,
  Problem,
  SqlFunction,
  TableColumn,
  TableSettings,
  Transform,
  View,
} from '../schema/types.ts';

export type { DefinitionKind, DefinitionPath, TableColumn };

export interface Definition<T> {
  readonly uuid: string;
  readonly name: string;
  /** Counts from 1, and moves only when the document changes. */
  readonly revision: number;
  readonly createdMs: number;
  readonly modifiedMs: number;
  /** As the user gave it. */
  readonly document: unknown;
  readonly value: T;
}

export interface Table extends Definition<TableSettings> {
  readonly project: Project;
  /** Every column that any transform of the table has stored, past revisions included. */
  readonly columns: readonly TableColumn[];
  /** The table's own, and those of its current transforms. */
  readonly calculatedColumns: readonly CalculatedColumn[];
  readonly transforms: readonly Definition<Transform>[];
  readonly views: readonly Definition<View>[];
  readonly sources: readonly Definition<KafkaSource>[];
}

export interface Project extends Definition<undefined> {
  readonly tables: readonly Table[];
  readonly functions: readonly Definition<SqlFunction>[];
  readonly dictionaries: readonly Definition<Dictionary>[];
}

/** Every definition at one moment. Immutable. */
export interface Snapshot {
  /** Moves with every change, so polling it is how a process learns of one. */
  readonly version: number;
  readonly orgUuid: string;
  readonly projects: readonly Project[];
}

type Action =
  | {
      /** `create` fails with `conflict` when the name is taken; `put` creates or replaces. */
      readonly action: 'create' | 'put';
      readonly path: DefinitionPath;
      readonly document: unknown;
      /** Where the document came from, for messages. */
      readonly file?: string;
    }
  | { readonly action: 'rename'; readonly path: DefinitionPath; readonly name: string }
  | { readonly action: 'delete'; readonly path: DefinitionPath };

export type Change = Action & {
  /** Fails with `conflict` unless the definition at the path is still this one. */
  readonly expected?: { readonly uuid: string; readonly revision: number };
};

export type ChangeOutcome = 'created' | 'updated' | 'unchanged' | 'deleted';

export interface Applied {
  readonly snapshot: Snapshot;
  /** One for each change, in order. */
  readonly outcomes: readonly ChangeOutcome[];
  readonly warnings: readonly Problem[];
}

export interface ApplyOptions {
  /** Further checks of the definitions as they would be. May be called more than once. */
  readonly check?: (next: Snapshot, previous: Snapshot) => Promise<readonly Problem[]>;
  /** Makes every check and gives the outcomes, but stores nothing. */
  readonly dryRun?: boolean;
}

export interface Definitions {
  /** One small query when nothing has changed, and then the same object as before. */
  snapshot(): Promise<Snapshot>;
  /** Makes all of the changes or none. Fails with a `DocumentError` that lists every problem. */
  apply(changes: readonly Change[], options?: ApplyOptions): Promise<Applied>;
  /** Adds the columns of a self-described transform to a table. A clash is a `DocumentError`. */
  addColumns(tableUuid: string, transform: Transform): Promise<void>;
}
