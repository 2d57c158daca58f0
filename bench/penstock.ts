// Penstock as its users run it: the real command, at default settings, on the table bench.events.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { findTable } from '../src/catalog/lookup.ts';
import { withState, type State } from '../src/cli/state.ts';
import { outputColumn } from './data/columns.ts';
import type { Dataset } from './data/datasets.ts';
import { Program } from './process.ts';

const BIN = fileURLToPath(new URL('../bin/penstock.js', import.meta.url));

export const TABLE = 'bench.events';

export function penstock(dir: string, args: readonly string[], expectedStatus = 0): Program {
  return new Program([BIN, ...args, '--data', join(dir, 'data')], expectedStatus);
}

export function transformOf(dataset: Dataset, moreColumns: object[] = [], sql?: string): object {
  const { columns, format } = dataset;
  const own = columns.map((column, at) => outputColumn(column, format === 'csv' ? at : undefined));
  const output_columns = [...own, ...moreColumns];
  return { type: format, settings: { is_default: true, output_columns, sql_transform: sql } };
}

export interface Documents {
  readonly transform: object;
  readonly table?: object;
  readonly source?: object;
}

export async function createTable(dir: string, documents: Documents): Promise<void> {
  const { transform, table, source } = documents;
  const files = {
    'transforms/main.json': transform,
    'table.json': table,
    'sources/main.json': source,
  };
  for (const [name, document] of Object.entries(files)) {
    if (document === undefined) continue;
    const path = join(dir, 'config', ...TABLE.split('.'), name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, JSON.stringify(document));
  }
  await penstock(dir, ['apply', join(dir, 'config')]).finished;
}

export function withData<T>(dir: string, work: (state: State) => Promise<T>): Promise<T> {
  return withState({ data: join(dir, 'data'), logLevel: 'warn' }, work);
}

/** The files that a query would read now. */
export async function liveFiles({ catalog, storage }: State): Promise<string[]> {
  const table = findTable(await catalog.definitions.snapshot(), TABLE);
  const partitions = await catalog.partitions({ tableUuid: table.uuid, kind: 'rows' });
  return partitions.map(({ path }) => storage.locate(path));
}
