import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { it } from 'node:test';
import { runMaintenance } from '../../src/maintenance/role.ts';
import { newPartitionPath, tableFolder } from '../../src/storage/layout.ts';
import { DAY, HOUR, commitTo, partitionOf } from '../catalog/fixtures.ts';
import { pathsIn } from '../storage/contract.ts';
import { until } from '../support/wait.ts';
import { START, setUp } from './fixtures.ts';

const merge = { enabled: false };
const later = (ms) => ({ nowMs: Date.now() + ms });

async function strayFile({ storage, table }, tableUuid = table.uuid) {
  const place = { projectUuid: table.project.uuid, tableUuid };
  const path = newPartitionPath({ ...place, kind: 'rows', minTimeMs: START });
  await storage.write(path, [Buffer.from('x')]);
  return path;
}

it('deactivates by age, and removes the files only after the reaper time', async (t) => {
  const settings = { merge, age: { max_age_days: 30 }, reaper: { max_age_days: 2 } };
  const { store, files, pass } = await setUp(t, settings);
  await store([{ time: Date.now() - 31 * DAY }, { time: Date.now() - 20 * DAY }]);
  const [old, young] = await files();
  assert.equal((await pass()).expired, 1);
  assert.deepEqual(await files(), [young]);
  await pass(later(2 * DAY - HOUR));
  assert.ok(existsSync(old));
  assert.equal((await pass(later(2 * DAY + HOUR))).reaped, 1);
  assert.deepEqual([existsSync(old), existsSync(young)], [false, true]);
  assert.equal((await pass(later(2 * DAY + HOUR))).reaped, 0);
});

it('leaves running queries their files when the reaper time is zero', async (t) => {
  const { store, pass } = await setUp(t, { age: { max_age_days: 1 }, reaper: { max_age_days: 0 } });
  await store([{ time: START }]);
  await pass();
  assert.equal((await pass(later(14 * 60_000))).reaped, 0);
  assert.equal((await pass(later(16 * 60_000))).reaped, 1);
});

it('removes an orphan after a day, for good, and nothing that is not ours', async (t) => {
  const made = await setUp(t);
  const { catalog, storage, table, store, pass } = made;
  await store([{ time: START }, '{']);
  const notes = `${tableFolder({ projectUuid: table.project.uuid, tableUuid: table.uuid })}notes`;
  await storage.write(notes, [Buffer.from('x')]);
  await strayFile(made, 'a-table-of-another-catalog');
  const kept = await pathsIn(storage, '');
  const path = await strayFile(made);

  assert.equal((await pass(later(23 * HOUR))).orphans, 0);
  assert.equal((await pass(later(999 * DAY))).orphans, 1);
  assert.deepEqual(await pathsIn(storage, ''), kept);
  const wokenWriter = { add: [partitionOf(table.uuid, { path })] };
  assert.equal(await commitTo(catalog, wokenWriter), 'partition_gone');
});

it('frees the files of a deleted table after its reaper time, and then forgets it', async (t) => {
  const made = await setUp(t, { reaper: { max_age_days: 3 } });
  const { catalog, storage, store, remove, live, pass } = made;
  await store([{ time: START }, '{']);
  await strayFile(made);
  await catalog.definitions.apply([remove('table', 'logs')]);
  await pass(later(2 * DAY));
  assert.equal((await pathsIn(storage, '')).length, 3);
  assert.equal((await pass(later(4 * DAY))).failures, 0);
  const left = [pathsIn(storage, ''), live(), live('rejects'), catalog.upkeep.deletedTables()];
  assert.deepEqual(await Promise.all(left), [[], [], [], []]);
});

it('as a role, outlives an outage of the catalog, and ends when told', async (t) => {
  const { state, catalog, telemetry, store, live, logs } = await setUp(t, {
    age: { max_age_days: 1 },
  });
  await store([{ time: START }]);
  const outage = t.mock.method(catalog.definitions, 'snapshot', () =>
    Promise.reject(new Error('down')),
  );
  const stop = new AbortController();
  const running = runMaintenance(state, stop.signal, 10);
  await until('the failure is logged', () => logs.some(({ error }) => error === 'down'));
  outage.mock.restore();
  await until('the partition expires', async () => (await live()).length === 0);
  stop.abort();
  await running;
  const metrics = await telemetry.registry.metrics();
  assert.match(metrics, /^penstock_expired_partitions_total\{table=".*"\} 1$/m);
  assert.match(metrics, /^penstock_maintenance_failures_total\{step="definitions"\} [1-9]/m);
});
