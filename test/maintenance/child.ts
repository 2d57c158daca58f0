// A writer or a merger that runs until it is killed. Given a fate, it kills itself just before or
// just after its second commit, which a kill from outside would seldom hit.
import { writeSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { allTables } from '../../src/catalog/lookup.ts';
import { openCatalog } from '../../src/catalog/open.ts';
import { runMaintenance } from '../../src/maintenance/role.ts';
import { openStorage } from '../../src/storage/open.ts';
import { createTelemetry } from '../../src/telemetry/telemetry.ts';
import { START, store } from './fixtures.ts';

const { role, name, fate, rows, catalog, storage } = JSON.parse(process.argv[2]);
const real = await openCatalog(catalog);
let commits = 0;

async function commit(request) {
  const dieIf = (moment) => {
    if (fate === moment && commits === 1) process.kill(process.pid, 'SIGKILL');
  };
  dieIf('before');
  const result = await real.commit(request);
  if (result === 'committed') {
    dieIf('after');
    commits++;
  }
  if (role === 'merger') writeSync(1, `${result}\n`);
  return result;
}

const state = {
  catalog: { ...real, commit },
  storage: await openStorage(storage),
  telemetry: createTelemetry('error'),
};
process.stdin.on('end', () => process.exit()).resume();

if (role === 'merger') await runMaintenance(state, new AbortController().signal, 50);
const [table] = allTables(await real.definitions.snapshot());
for (let count = 0; ; count++) {
  const batch = `${name}-${count}`;
  // Each batch is two files, on two days.
  const row = (_, n) => ({ time: START + (n % 2) * 86_400_000 + count, batch, n });
  await store(state, table, Array.from({ length: rows }, row));
  writeSync(1, `${batch}\n`);
  await setTimeout(250);
}
