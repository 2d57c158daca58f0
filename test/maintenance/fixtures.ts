import assert from 'node:assert/strict';
import { join } from 'node:path';
import { openCatalog } from '../../src/catalog/open.ts';
import { findTransform } from '../../src/catalog/lookup.ts';
import { TableBuffer } from '../../src/ingest/buffer.ts';
import { flush } from '../../src/ingest/flush.ts';
import { Plans } from '../../src/ingest/plans.ts';
import { Maintainer } from '../../src/maintenance/maintainer.ts';
import { openStorage } from '../../src/storage/open.ts';
import { createTelemetry } from '../../src/telemetry/telemetry.ts';
import { messagesOf } from '../../src/transform/messages.ts';
import { newTable } from '../catalog/fixtures.ts';
import { tempDir } from '../support/files.ts';

/** Midnight UTC, long ago. */
export const START = Date.UTC(2024, 2, 5);

/** Stores rows, or lines of JSON, through the real ingest path in one flush. */
export async function store(state, table, rows) {
  const plans = new Plans();
  const buffer = new TableBuffer(table, { plans, telemetry: state.telemetry, pool: 'test' });
  const lines = rows.map((row) => Buffer.from(typeof row === 'string' ? row : JSON.stringify(row)));
  const outcome = await buffer.append({
    table,
    transform: findTransform(table),
    origin: { method: 'stream' },
    messages: messagesOf(lines),
  });
  assert.equal(await flush(state, await buffer.seal()), 'committed');
  await plans.close();
  return outcome;
}

/** One table in a new embedded catalog. */
export async function setUp(t, settings, transform) {
  // Characters that mean something in SQL and in a pattern of file names.
  const data = join(tempDir(), `it's {a,b}*`);
  const logs = [];
  const state = {
    catalog: await openCatalog(join(data, 'catalog.sqlite')),
    storage: await openStorage(join(data, 'files')),
    telemetry: createTelemetry('error', { write: (line) => logs.push(JSON.parse(line)) }),
  };
  t.after(() => state.catalog.close());
  const made = await newTable(state.catalog, settings, transform);
  const live = (kind = 'rows') => state.catalog.partitions({ tableUuid: made.tableUuid, kind });
  const maintainer = new Maintainer(state);
  const signal = new AbortController().signal;
  return {
    ...made,
    ...state,
    state,
    data,
    logs,
    live,
    files: async () => (await live()).map(({ path }) => state.storage.locate(path)),
    store: async (rows) =>
      store(state, made.tableIn(await state.catalog.definitions.snapshot()), rows),
    pass: async (options) => {
      const { tables, failures } = await maintainer.pass({ signal, orphans: true, ...options });
      return { ...tables[0], failures };
    },
  };
}
