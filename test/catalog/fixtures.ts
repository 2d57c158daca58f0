import { randomUUID } from 'node:crypto';
import { findTable } from '../../src/catalog/lookup.ts';

export const HOUR = 3_600_000;
export const DAY = 24 * HOUR;

export function transformOf(columns = {}, settings = {}) {
  const time = { type: 'epoch', format: 'ms', resolution: 'ms', primary: true };
  const output_columns = Object.entries({ time, ...columns }).map(([name, type]) => ({
    name,
    datatype: typeof type === 'string' ? { type } : type,
  }));
  return { type: 'json', settings: { is_default: true, output_columns, ...settings } };
}

export const SOURCE = { settings: { bootstrap_servers: ['127.0.0.1:9'], topics: ['clicks'] } };

/** Builds the paths and changes of one project, whose one table is `logs`. */
export function inProject(project = `p${randomUUID().slice(0, 8)}`) {
  const path = (kind, name) =>
    ['transform', 'view', 'source'].includes(kind)
      ? { kind, project, table: 'logs', name }
      : { kind, project, name };
  const put = (kind, name, document) => ({ action: 'put', path: path(kind, name), document });
  return {
    project,
    path,
    put,
    remove: (kind, name) => ({ action: 'delete', path: path(kind, name) }),
    tableIn: (snapshot) => findTable(snapshot, `${project}.logs`),
    changes: (settings = {}, transform = transformOf({ n: 'int64' })) => [
      put('project', project, {}),
      put('table', 'logs', { settings }),
      put('transform', 'main', transform),
      put('source', 'kafka', SOURCE),
    ],
  };
}

export async function newTable(catalog, settings, transform) {
  const scope = inProject();
  const { snapshot } = await catalog.definitions.apply(scope.changes(settings, transform));
  const table = scope.tableIn(snapshot);
  return { ...scope, table, tableUuid: table.uuid, sourceUuid: table.sources[0].uuid };
}

export function partitionOf(tableUuid, facts = {}) {
  return {
    path: `${randomUUID()}.parquet`,
    tableUuid,
    kind: 'rows',
    minTimeMs: 1000,
    maxTimeMs: 2000,
    rows: 10,
    manifestSize: 100,
    indexSize: 20,
    dataSize: 3000,
    memSize: 9000,
    shard: null,
    primaryColumn: 'time',
    ...facts,
  };
}

export function offsetOf(offset, facts = {}) {
  return { topic: 'clicks', partition: 0, offset, topicId: null, epoch: 0, ...facts };
}

export function commitTo(catalog, parts) {
  return catalog.commit({ id: randomUUID(), add: [], ...parts });
}
