import assert from 'node:assert/strict';
import { test } from 'node:test';
import { applyChanges } from '../../src/apply/apply.ts';
import { tempDir } from '../support/files.ts';
import { penstock } from '../support/penstock.ts';
import { SECONDS, arrayOf, openLake, transform, view } from './lake.ts';

const TRIPS = transform({ at: SECONDS, distance: 'uint64', tags: arrayOf('string') });
const table = (expressions) => ({
  settings: {
    calculated_columns: Object.entries(expressions).map(([name, expression]) => ({
      name,
      expression,
    })),
  },
});

const FAULTS = {
  typo: ['distanse * 2', /`distanse`.*\['distance'\]/],
  syntax: ['distance +', /Syntax error/],
  types: ['lower(distance)', /Illegal type/],
  leak: ['hostName()', /hostName\(\) is not allowed/],
  extra: ['1 FROM numbers(1)', /numbers\(\) is not allowed/],
  two: ['1, 2', /one expression/],
  total: ['sum(distance)', /aggregate/],
  place: ['row_number() OVER (ORDER BY at)', /its own row/],
  tag: ['arrayJoin(tags)', /its own row/],
  loop: ['loop + 1', /`loop`/],
};

test('validate names each faulty calculated column, with its file and its cause', async () => {
  const faulty = Object.entries(FAULTS).map(([name, [expression]]) => [name, expression]);
  const dir = tempDir({
    'fleet/trips/table.json': table({ sound: 'distance * 2', ...Object.fromEntries(faulty) }),
    'fleet/trips/transforms/app.json': TRIPS,
    'fleet/trips/views/brief.json': view({ more: { type: 'double', sql_expression: 'sound + 1' } }),
  });
  const { status, stdout } = await penstock(['validate', dir]);
  const lines = stdout.trimEnd().split('\n');
  assert.deepEqual([status, lines.length], [2, faulty.length], stdout);
  for (const [name, [, cause]] of Object.entries(FAULTS)) {
    const start = `table.json: error: The calculated column "${name}"`;
    assert.match(lines.find((line) => line.includes(start)) ?? `no line for ${name}`, cause);
  }
  assert.doesNotMatch(stdout, /#below/);
});

test('a change that would break a calculated column is refused', async () => {
  const lake = await openLake({
    'fleet/functions/twice.json': { sql: '(x) -> x * 2' },
    // A table is made before its first transform.
    'fleet/trips/table.json': table({ round_trip: 'fleet_twice(distance)' }),
  });
  const path = { kind: 'transform', project: 'fleet', table: 'trips', name: 'app' };
  const put = (document) => applyChanges(lake.catalog, [{ action: 'put', path, document }]);
  await assert.rejects(put(transform({ at: SECONDS })), /"round_trip".*`distance`/);
  await put(TRIPS);
  const twice = { kind: 'function', project: 'fleet', name: 'twice' };
  await assert.rejects(
    applyChanges(lake.catalog, [{ action: 'delete', path: twice }]),
    /"round_trip".*no function "fleet_twice"/,
  );
});
