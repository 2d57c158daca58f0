import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { after, before, it } from 'node:test';
import { sql } from 'kysely';
import { catalogIn, openCatalog } from '../../src/catalog/open.ts';
import { commitContract } from './commit-contract.ts';
import { definitionsContract } from './definitions-contract.ts';
import { HOUR, commitTo, newTable, partitionOf } from './fixtures.ts';

/** What both catalogs must do. `newLocation` gives an empty one, and `connect` its database. */
export function catalogContract(newLocation, connect) {
  let handles;
  let turn = 0;
  before(async () => {
    const location = await newLocation();
    handles = await Promise.all([1, 2, 3].map(() => openCatalog(location)));
  });
  after(() => Promise.all(handles.map((catalog) => catalog.close())));
  const open = () => handles[turn++ % handles.length];

  definitionsContract(open);
  commitContract(open);

  it('migrates once when processes start together, and prints nothing', async () => {
    const location = await newLocation();
    const children = [1, 2, 3].map(() => startChild('open', location));
    await Promise.all(children.map((child) => once(child.stdout, 'data')));
    for (const child of children) child.stdin.end();
    const ends = await Promise.all(children.map((child) => child.ended));
    assert.match(ends[0].stdout, /^[-\da-f]{36}$/m);
    assert.deepEqual(ends, Array(3).fill({ status: 0, stdout: ends[0].stdout, stderr: '' }));
  });

  it('refuses a catalog from a newer release, at start and while running', async (t) => {
    const location = await newLocation();
    const database = connect(location);
    t.after(() => database.close());
    const running = await catalogIn(database);
    await database.write((db) => sql`update penstock set schema_version = 99`.execute(db));
    const refusal = { code: 'conflict', message: /newer release of Penstock.* version 99/ };
    await assert.rejects(openCatalog(location), refusal);
    await assert.rejects(running.definitions.snapshot(), refusal);
  });
}

/** A table of 5,000 partitions of an hour each, and one that spans them all. */
export async function crowdedTable(catalog) {
  const { tableUuid } = await newTable(catalog);
  const add = Array.from({ length: 5000 }, (_, n) =>
    partitionOf(tableUuid, { minTimeMs: n * HOUR, maxTimeMs: (n + 1) * HOUR - 1 }),
  );
  add.push(partitionOf(tableUuid, { minTimeMs: 0, maxTimeMs: 5000 * HOUR }));
  await commitTo(catalog, { add });
  return { tableUuid, kind: 'rows', fromMs: 2500 * HOUR, toMs: 2501 * HOUR - 1 };
}

export function startChild(...args) {
  const child = spawn(process.execPath, [`${import.meta.dirname}/child.ts`, ...args]);
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].on('data', (text) => (output[name] += text));
  return Object.assign(child, {
    ended: once(child, 'close').then(([status]) => ({ status, ...output })),
  });
}
