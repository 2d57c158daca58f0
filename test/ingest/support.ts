import { join } from 'node:path';
import { after } from 'node:test';
import { findTable, findTransform } from '../../src/catalog/lookup.ts';
import { openCatalog } from '../../src/catalog/open.ts';
import { applyFolder } from '../../src/apply/apply.ts';
import { TableBuffer } from '../../src/ingest/buffer.ts';
import { Plans } from '../../src/ingest/plans.ts';
import { openStorage } from '../../src/storage/open.ts';
import { createTelemetry } from '../../src/telemetry/telemetry.ts';
import { messagesOf } from '../../src/transform/messages.ts';
import { duckdb, parquetFiles } from '../support/duckdb.ts';
import { tempDir } from '../support/files.ts';
import { penstock, startPenstock } from '../support/penstock.ts';

const closers = [];
after(() => Promise.all(closers.map((close) => close())));

export const column = (name, type, more = {}) => ({ name, datatype: { type, ...more } });
export const auto = (name, type = 'string', more = {}) =>
  column(name, type, { source: { from_automatic_value: name }, ...more });

/** Has `t`, the primary time in epoch milliseconds, before these columns. */
export function transformWith(columns = [column('n', 'int32')], settings = {}, type = 'json') {
  const primary = column('t', 'epoch', { primary: true, format: 'ms', resolution: 'ms' });
  return {
    type,
    settings: { is_default: true, output_columns: [primary, ...columns], ...settings },
  };
}

/** The table web.logs, in a real catalog and storage. */
export async function openTable({ transform = transformWith(), settings = {}, files = {} } = {}) {
  const data = tempDir();
  const catalog = await openCatalog(join(data, 'catalog.sqlite'));
  const storage = await openStorage(join(data, 'files'));
  const plans = new Plans();
  closers.push(() => Promise.all([catalog.close(), plans.close()]));
  const telemetry = createTelemetry('silent');
  const options = { plans, telemetry, pool: 'blue' };
  const world = {
    catalog,
    storage,
    telemetry,
    options,
    table: undefined,
    async apply(documents) {
      const entries = Object.entries(documents).map(([name, text]) => [`web/logs/${name}`, text]);
      const { snapshot } = await applyFolder(catalog, tempDir(Object.fromEntries(entries)));
      world.table = findTable(snapshot, 'web.logs');
    },
    buffer: (more = {}) => new TableBuffer(world.table, { ...options, ...more }),
    /** Each value is a message: text or bytes as they are, anything else as JSON. */
    input: (values, { autoValue, ...more } = {}) => ({
      table: world.table,
      transform: findTransform(world.table),
      origin: { method: 'stream' },
      messages: { ...messagesOf(values.map(messageOf)), autoValue },
      ...more,
    }),
    partitions: (kind = 'rows') => catalog.partitions({ tableUuid: world.table.uuid, kind }),
    /** Through DuckDB, with the live files as `files`. */
    async query(sql, kind = 'rows') {
      const paths = (await world.partitions(kind)).map(({ path }) => storage.locate(path));
      return paths.length === 0 ? [] : duckdb(`WITH files AS (FROM ${parquetFiles(paths)}) ${sql}`);
    },
    numbers: async () => (await world.query('SELECT n FROM files ORDER BY n')).map(({ n }) => n),
    storedFiles: async () => (await Array.fromAsync(storage.list('v1/'))).map(({ path }) => path),
    run: (args, more) => penstock([...args, '--data', data], more),
    start: (args, more) => startPenstock([...args, '--data', data], more),
  };
  await world.apply({ 'table.json': { settings }, 'transforms/main.json': transform, ...files });
  return world;
}

function messageOf(value) {
  const raw = typeof value === 'string' || Buffer.isBuffer(value);
  return Buffer.from(raw ? value : JSON.stringify(value));
}

/** The object with some methods replaced, to put a fault in front of a real part. */
export function withFault(real, faults) {
  return new Proxy(real, {
    get: (_, name) => faults[name] ?? real[name]?.bind?.(real) ?? real[name],
  });
}

export const range = (length) => Array.from({ length }, (_, n) => n);
export const T0 = Date.UTC(2024, 0, 1);
