// From a statement to the SQL that runs, with the views that it reads in place.
import type { Catalog, Partition } from '../catalog/catalog.ts';
import type { Snapshot } from '../catalog/definitions.ts';
import { libraryOf, qualifiedName } from '../catalog/lookup.ts';
import { checkFormatted, refuseClauses } from '../clickhouse/guard.ts';
import { sqlLibrary, type SqlLibrary } from '../clickhouse/library.ts';
import { formatSql } from '../clickhouse/parse.ts';
import { PenstockError } from '../errors.ts';
import type { Storage } from '../storage/storage.ts';
import { analyse, type Analysis } from './analysis.ts';
import type { QueryOptions } from './options.ts';
import { choosePartitions, findRegions } from './pruning.ts';
import { cover, type Region } from './regions.ts';
import type { Relation } from './relations.ts';
import { showAsSelect } from './show.ts';
import { createView } from './views.ts';
import { createCatalogTable, createMetadataTable } from './virtual-tables.ts';
import type { Workspace } from './workspace.ts';

interface QueryContext {
  readonly catalog: Catalog;
  readonly storage: Storage;
  readonly snapshot: Snapshot;
  readonly workspace: Workspace;
  readonly options: QueryOptions;
  readonly signal: AbortSignal;
}

interface Prepared {
  readonly sql: string;
  readonly partitionsOpened: number;
}

/** They make rows out of their arguments, and read nothing. */
const TABLE_FUNCTIONS = new Set([
  'numbers',
  'generate_series',
  'generateSeries',
  'values',
  'VALUES',
]);

const DESCRIBE = /^DESCRIBE TABLE\b/;

/** `body` is formatted, and has no FORMAT or SETTINGS. */
export async function prepare(context: QueryContext, body: string): Promise<Prepared> {
  const { snapshot, workspace } = context;
  if (DESCRIBE.test(body)) {
    return { sql: await prepareDescribe(context, body.replace(DESCRIBE, '')), partitionsOpened: 0 };
  }
  if (!/^(?:SHOW|EXISTS) /.test(body)) return prepareSelect(context, body);
  const select = await showAsSelect(body, snapshot, async (table) =>
    workspace.sandbox.rows(await prepareDescribe(context, table)),
  );
  return prepareSelect(context, await formatSql(workspace.sandbox, select));
}

async function prepareSelect(context: QueryContext, select: string): Promise<Prepared> {
  const nowMs = Date.now();
  const analysis = await admit(context, select, nowMs);
  const regions = await findRegions(context.workspace.sandbox, analysis.conditions);
  checkTimeRanges(regions, context.options, nowMs);
  const chosen = await choosePartitions(context.catalog, regions);
  const opened = [...chosen].flatMap(([{ kind }, files]) => (kind === 'catalog' ? [] : files));
  const partitions = [...new Set(opened)];
  const rows = partitions.reduce((sum, partition) => sum + partition.rows, 0);
  checkNeed(partitions.length, 'partitions', context.options.maxPartitions);
  checkNeed(rows, 'rows', context.options.maxRows);
  await createRelations(context, analysis, chosen);
  return { sql: analysis.sql, partitionsOpened: partitions.length };
}

function checkNeed(count: number, things: string, limit: number): void {
  if (count <= limit) return;
  const message = `the query needs ${count} ${things}, and its limit is ${limit}`;
  throw new PenstockError('query_failed', message);
}

/** `source` is a table or a subquery. No file is needed to tell its columns. */
async function prepareDescribe(context: QueryContext, source: string): Promise<string> {
  const select = await formatSql(context.workspace.sandbox, `SELECT * FROM ${source}`);
  const analysis = await admit(context, select, Date.now());
  const relations = [...analysis.conditions.keys()];
  await createRelations(context, analysis, new Map(relations.map((relation) => [relation, []])));
  return `DESCRIBE (${analysis.sql})`;
}

/** The guard has the last word, on the very text that will run. */
async function admit(
  { snapshot, workspace }: QueryContext,
  select: string,
  nowMs: number,
): Promise<Analysis> {
  refuseClauses(select);
  const analysis = analyse(select, snapshot, nowMs);
  const { library } = await checkFormatted(workspace.sandbox, analysis.sql, {
    tables: new Set([...analysis.conditions.keys()].map(({ parts }) => parts.join('.'))),
    tableFunctions: TABLE_FUNCTIONS,
    library: wholeLibrary(snapshot),
  });
  await workspace.sandbox.install(library);
  return analysis;
}

function wholeLibrary(snapshot: Snapshot): SqlLibrary {
  return sqlLibrary(snapshot.projects.map(libraryOf));
}

function checkTimeRanges(
  regions: ReadonlyMap<Relation, readonly Region[]>,
  { timeRangeRequired, maxRangeSeconds }: QueryOptions,
  nowMs: number,
): void {
  for (const [{ kind, table }, own] of regions) {
    if (kind !== 'rows') continue;
    const refusal = (filter: string): PenstockError => {
      const message = `the query must have a filter on the primary time of ${qualifiedName(table)}`;
      return new PenstockError('query_failed', message + filter);
    };
    const unbounded = own.some(({ fromMs, toMs }) => fromMs === -Infinity && toMs === Infinity);
    if (timeRangeRequired && unbounded) throw refusal('');
    if (secondsSpanned(own, nowMs) > maxRangeSeconds) {
      throw refusal(` that spans at most ${maxRangeSeconds} s`);
    }
  }
}

/** Whole seconds, from the first time to the last. An open end counts as now. */
function secondsSpanned(regions: readonly Region[], nowMs: number): number {
  const closed = regions
    .map(({ fromMs, toMs }) => ({ fromMs, toMs: toMs === Infinity ? nowMs : toMs }))
    .filter(({ fromMs, toMs }) => fromMs <= toMs);
  if (closed.length === 0) return 0;
  const { fromMs, toMs } = cover(closed);
  return Math.floor((toMs - fromMs) / 1000);
}

const CREATORS = {
  rows: createView,
  rejects: createView,
  catalog: createCatalogTable,
  metadata: createMetadataTable,
};

async function createRelations(
  context: QueryContext,
  { wants, wantsStored }: Analysis,
  chosen: ReadonlyMap<Relation, readonly Partition[]>,
): Promise<void> {
  const library = wholeLibrary(context.snapshot);
  for (const [relation, partitions] of chosen) {
    await CREATORS[relation.kind](
      { ...context, library, wants, wantsStored },
      relation,
      partitions,
    );
  }
}
