import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { after } from 'node:test';
import { findTable, findTransform } from '../../src/catalog/lookup.ts';
import { openCatalog } from '../../src/catalog/open.ts';
import { applyFolder } from '../../src/apply/apply.ts';
import { TableBuffer } from '../../src/ingest/buffer.ts';
import { flush } from '../../src/ingest/flush.ts';
import { Plans } from '../../src/ingest/plans.ts';
import { Maintainer } from '../../src/maintenance/maintainer.ts';
import { QueryService } from '../../src/query/service.ts';
import { openStorage } from '../../src/storage/open.ts';
import { createTelemetry } from '../../src/telemetry/telemetry.ts';
import { messagesOf } from '../../src/transform/messages.ts';
import { tempDir } from '../support/files.ts';
import { transformDocument } from '../support/transform.ts';

export const SECONDS = { type: 'datetime', primary: true };
export const MILLIS = { ...SECONDS, resolution: 'ms' };

export function transform(columns, settings = {}) {
  return transformDocument(columns, { is_default: true, ...settings });
}

export const view = (columns, settings) => ({
  settings: transformDocument(columns, settings).settings,
});
export const arrayOf = (...elements) => ({ type: 'array', elements: elements.map(datatype) });
export const mapOf = (...elements) => ({ type: 'map', elements: elements.map(datatype) });
const datatype = (type) => (typeof type === 'string' ? { type } : type);

/** A catalog and storage with these documents, filled through the real ingest path. */
export async function openLake(documents, { storage, limits } = {}) {
  const data = tempDir();
  const state = {
    catalog: await openCatalog(join(data, 'catalog.sqlite')),
    storage: storage ?? (await openStorage(join(data, 'files'))),
    telemetry: createTelemetry('silent'),
  };
  const plans = new Plans();
  const service = new QueryService(state, limits);
  after(async () => {
    await Promise.all([service.close(), plans.close()]);
    await state.catalog.close();
    state.storage.close();
  });
  const apply = (changed) => applyFolder(state.catalog, tempDir(Object.assign(documents, changed)));
  const table = async (name) => findTable(await state.catalog.definitions.snapshot(), name);
  await apply({});

  return {
    ...state,
    ...readerOf(service),
    state,
    data,
    service,
    apply,
    /** One flush. A row is an object, or text. */
    async ingest(name, rows, transformName) {
      const target = await table(name);
      const pending = new TableBuffer(target, { plans, telemetry: state.telemetry, pool: 'test' });
      const texts = rows.map((row) => (typeof row === 'string' ? row : JSON.stringify(row)));
      await pending.append({
        table: target,
        transform: findTransform(target, transformName),
        origin: { method: 'stream' },
        messages: messagesOf(texts.map((text) => Buffer.from(text))),
      });
      await flush(state, await pending.seal());
    },
    async partitions(name) {
      return state.catalog.partitions({ tableUuid: (await table(name)).uuid, kind: 'rows' });
    },
    merge() {
      const options = { signal: new AbortController().signal, orphans: false };
      return new Maintainer(state).pass({ ...options, nowMs: Date.now() + 3 * 3_600_000 });
    },
  };
}

export function readerOf(service) {
  async function query(sql, request) {
    const result = await service.run(sql, request);
    return { ...result, text: (await buffer(result.chunks)).toString() };
  }
  const lines = async (sql, format) => (await query(sql, { format })).text.split('\n').slice(0, -1);
  return {
    query,
    rows: async (sql) => (await lines(sql, 'JSONEachRow')).map((line) => JSON.parse(line)),
    arrays: async (sql) => (await lines(sql, 'JSONCompactEachRow')).map((line) => JSON.parse(line)),
    column: (sql) => lines(sql, 'TSVRaw'),
  };
}
