// What tables hold: their files, columns and totals.
import { posix } from 'node:path';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import type { Partition } from '../../catalog/catalog.ts';
import type { Table } from '../../catalog/definitions.ts';
import { allTables, qualifiedName } from '../../catalog/lookup.ts';
import { typeName } from '../../columns/column-type.ts';
import { httpEvents } from '../../telemetry/http-events.ts';
import type { Context } from '../context.ts';
import { parameterOf } from '../request.ts';
import { TIME, described, integer, list, object, text, type Schema } from '../schemas.ts';
import { PAGE_PARAMETER, pageOf, pageSchema, type Page } from './pages.ts';
import { ORG, TABLE, orgOf, tableOf, type Ids } from './resources.ts';
import { NOT_FOUND } from './schemas.ts';

const FLAG = { type: 'boolean' };
const PARTITIONS = pageSchema(
  object({
    root_path: text(),
    data_path: text(),
    min_timestamp: TIME,
    max_timestamp: TIME,
    rows: integer(),
    manifest_size: integer(),
    index_size: integer(),
    data_size: integer(),
    mem_size: integer(),
    shard_key: { type: ['string', 'null'] },
    active: FLAG,
  }),
);
const COLUMNS = list(object({ name: text(), type: text(), primary: FLAG, index: FLAG }));
const STATS = object({
  name: text(),
  total_partitions: integer(),
  total_rows: integer(),
  total_storage_size: integer(),
  total_rejects: integer(),
});

export function addContentRoutes(app: FastifyInstance, { catalog, telemetry }: Context): void {
  const tableIn = async (request: FastifyRequest): Promise<Table> =>
    tableOf(await catalog.definitions.snapshot(), request.params as Ids);

  async function partitionPage(request: FastifyRequest, tables: Table[]): Promise<Page<object>> {
    const found: Partition[][] = [];
    for (const { uuid } of tables) {
      found.push(await catalog.partitions({ tableUuid: uuid, kind: 'rows' }));
    }
    const page = pageOf(request, found.flat());
    return { ...page, results: page.results.map(shownPartition) };
  }

  const filters = { ...PAGE_PARAMETER, project: text('Its UUID.'), table: text('Its UUID.') };
  app.get(`${ORG}/catalog/`, about('List live files', PARTITIONS, filters), async (request) => {
    const snapshot = orgOf(await catalog.definitions.snapshot(), request.params as Ids);
    const passes = (name: string, uuid: string): boolean =>
      (parameterOf(request, name) ?? uuid) === uuid;
    const tables = allTables(snapshot).filter(
      (table) => passes('project', table.project.uuid) && passes('table', table.uuid),
    );
    return partitionPage(request, tables);
  });

  const partitions = about("List a table's live files", PARTITIONS, PAGE_PARAMETER);
  app.get(`${TABLE}/partitions/`, partitions, async (request) =>
    partitionPage(request, [await tableIn(request)]),
  );

  app.get(`${TABLE}/columns/`, about("List a table's columns", COLUMNS), async (request) => {
    const { columns } = await tableIn(request);
    return columns.map(({ name, type, primary, index }) => ({
      name,
      type: typeName(type),
      primary,
      index,
    }));
  });

  app.get(`${TABLE}/stats/`, about("Total a table's files", STATS), async (request) => {
    const table = await tableIn(request);
    const { rows, rejects } = await catalog.summary(table.uuid);
    return {
      name: qualifiedName(table),
      total_partitions: rows.partitions,
      total_rows: rows.rows,
      total_storage_size: rows.bytes,
      total_rejects: rejects.rows,
    };
  });

  const truncate = about("Drop a table's rows and rejects", object({ partitions: integer() }));
  app.post(`${TABLE}/truncate/`, truncate, async (request) => {
    const table = await tableIn(request);
    const count = await catalog.upkeep.expirePartitions(table.uuid, Number.MAX_SAFE_INTEGER);
    httpEvents(telemetry).configChanged(
      request.userName,
      'truncate',
      `table ${qualifiedName(table)}`,
    );
    return { partitions: count };
  });
}

function about(
  summary: string,
  answer: Schema,
  parameters: Record<string, Schema> = {},
): { schema: Schema } {
  const response = { ...NOT_FOUND, 200: described('Done.', answer) };
  return { schema: { tags: ['config'], summary, querystring: object(parameters), response } };
}

function shownPartition(partition: Partition): object {
  return {
    root_path: posix.dirname(partition.path),
    data_path: posix.basename(partition.path),
    min_timestamp: new Date(partition.minTimeMs).toISOString(),
    max_timestamp: new Date(partition.maxTimeMs).toISOString(),
    rows: partition.rows,
    manifest_size: partition.manifestSize,
    index_size: partition.indexSize,
    data_size: partition.dataSize,
    mem_size: partition.memSize,
    shard_key: partition.shard,
    active: true,
  };
}
