import assert from 'node:assert/strict';
import { test } from 'node:test';
import { SECONDS, arrayOf, mapOf, openLake, transform, view } from './lake.ts';

const blank = (type) => ({ type, denullify: true });
const TRIPS = { at: SECONDS, km: 'uint64', driver: 'string' };

const lake = await openLake({
  'fleet/trips/table.json': {
    settings: {
      calculated_columns: [
        { name: 'miles', expression: 'round(km / 1.609)' },
        { name: 'far', expression: 'miles > 50' },
      ],
    },
  },
  'fleet/trips/transforms/app.json': transform(TRIPS),
  'fleet/trips/transforms/meter.json': transform(
    { at: SECONDS, fare: 'double' },
    { is_default: false },
  ),
  'fleet/trips/views/public.json': view({
    at: SECONDS,
    km: 'uint64',
    label: {
      type: 'string',
      sql_expression: "concat(dictGet('fleet_teams', 'team', driver), '!')",
    },
  }),
  'fleet/functions/double.json': { sql: '(x) -> x * 2' },
  'fleet/dictionaries/teams.json': {
    settings: {
      output_columns: transform({ driver: 'string', team: 'string' }).settings.output_columns,
      primary_key: ['driver'],
      content: 'driver,team\nd1,north\nd2,south\n',
    },
  },
  'fleet/stops/transforms/app.json': transform({ at: SECONDS, town: 'string', pin: 'string' }),
  'fleet/stops/views/safe.json': view({ at: SECONDS, town: blank('string') }, { is_default: true }),
  'fleet/gauges/transforms/app.json': transform({
    at: SECONDS,
    id: 'uint8',
    level: blank('int32'),
    'tank.name': blank('string'),
    seen: blank('datetime'),
    peer: blank('ip'),
    readings: arrayOf(blank('int32')),
    notes: mapOf('string', blank('string')),
  }),
});

await lake.ingest('fleet.trips', [
  { at: '1999-05-01T10:00:00Z', km: 16, driver: 'd1' },
  { at: '2021-05-01T10:00:00Z', km: 161, driver: 'd2' },
]);
await lake.ingest('fleet.trips', [{ at: '2021-05-01T11:00:00Z', fare: 9.5 }], 'meter');
await lake.ingest('fleet.stops', [{ at: '2021-05-01T10:00:00Z', pin: '1234' }]);
await lake.ingest('fleet.gauges', [
  { at: '2021-05-01T10:00:00Z', id: 1, readings: [null, 4], notes: { a: null } },
  { at: '2021-05-01T10:00:01Z', id: 2, level: 0, 'tank.name': '', readings: [0] },
]);

test('the automatic view has the columns of every transform, past revisions included', async () => {
  await lake.apply({
    'fleet/trips/transforms/meter.json': transform(
      { at: SECONDS, tip: 'double' },
      { is_default: false },
    ),
  });
  assert.deepEqual(await lake.arrays('SELECT km, fare, tip FROM fleet.trips ORDER BY at'), [
    [16, null, null],
    [161, null, null],
    [null, 9.5, null],
  ]);
});

test('a view is found in each quoting', async () => {
  for (const name of [
    'fleet.`trips#public`',
    'fleet.`trips#public `',
    '`fleet.trips#public`',
    '`fleet.trips#public `',
    'fleet."trips#public"',
    '`fleet`.`trips#public`',
    '`fleet.trips`',
  ]) {
    const sql = `SELECT count(at) AS count FROM ${name}
      WHERE (at BETWEEN ‘1977-04-25 00:00:00’ AND '2010-04-25 23:00:00')`;
    assert.deepEqual(await lake.rows(sql), [{ count: 1 }], name);
  }
});

test('a view shows its own columns and no others', async () => {
  assert.deepEqual(await lake.rows('SELECT * FROM fleet.`trips#public` WHERE km = 16'), [
    { at: '1999-05-01 10:00:00', km: 16, label: 'north!' },
  ]);
  await assert.rejects(lake.rows('SELECT driver FROM fleet.`trips#public`'), /UNKNOWN_IDENTIFIER/);
});

test('the default view stands for the table, and auto_view reaches past it', async () => {
  assert.deepEqual(await lake.rows('SELECT * FROM fleet.stops WHERE town IS NULL'), [
    { at: '2021-05-01 10:00:00', town: '' },
  ]);
  assert.deepEqual(await lake.arrays('SELECT pin, town FROM fleet.`stops#auto_view`'), [
    ['1234', null],
  ]);
});

test('an unknown table or view is named, with what there is', async () => {
  await assert.rejects(lake.rows('SELECT 1 FROM trips'), {
    code: 'not_found',
    hint: /fleet\.trips/,
  });
  await assert.rejects(lake.rows('SELECT 1 FROM fleet.`trips#pub`'), {
    message: /no view "pub"/,
    hint: /public/,
  });
});

test('calculated columns build on each other', async () => {
  assert.deepEqual(await lake.column('SELECT km FROM fleet.trips WHERE far'), ['161']);
});

test("a project's functions and dictionaries can be called, and a change takes effect", async () => {
  const sql =
    "SELECT fleet_double(km), dictGet('fleet_teams', 'team', driver) FROM fleet.trips WHERE km = 16";
  assert.deepEqual(await lake.arrays(sql), [[32, 'north']]);
  await lake.apply({ 'fleet/functions/double.json': { sql: '(x) -> x + x + 1' } });
  assert.deepEqual(await lake.arrays(sql), [[33, 'north']]);
});

test('denullify shows the blank of each type', async () => {
  assert.deepEqual(await lake.rows('SELECT * EXCEPT at FROM fleet.gauges WHERE id = 1'), [
    {
      id: 1,
      level: 0,
      'tank.name': '',
      seen: '1970-01-01 00:00:00',
      peer: '::',
      readings: [0, 4],
      notes: { a: '' },
    },
  ]);
  assert.deepEqual(await lake.arrays('SELECT level, count() FROM fleet.gauges GROUP BY level'), [
    [0, 2],
  ]);
});

test('WHERE sees the stored null of a denullified column', async () => {
  for (const [rest, ids] of [
    ['', '1,2'],
    ['WHERE level = 0', '2'],
    ['WHERE level IS NULL', '1'],
    ['WHERE level = 0 OR level IS NULL', '1,2'],
    ['WHERE NOT (abs(gauges.level) > 5)', '2'],
    ['WHERE fleet.gauges.level IN (0, 1)', '2'],
    ["AS g WHERE g.`tank.name` = '' OR tank.name = ''", '2'],
    ['AS g WHERE gauges.level = 0', '2'],
    ['WHERE has(readings, 0)', '2'],
    ['WHERE arrayExists(level -> level = 4, readings)', '1'],
    ['ARRAY JOIN readings WHERE readings = 4', '1'],
    ['WHERE id IN (SELECT id FROM fleet.gauges WHERE level = 0)', '2'],
    ['AS a JOIN fleet.gauges AS b USING (id) WHERE b.level IS NULL', '1'],
  ]) {
    assert.equal(
      (await lake.column(`SELECT id FROM fleet.gauges ${rest} ORDER BY id`)).join(),
      ids,
      rest,
    );
  }
  const aliased = 'SELECT id AS level FROM fleet.gauges WHERE level = 1';
  assert.deepEqual(await lake.column(aliased), ['1']);
  const same = 'SELECT DISTINCT level AS level, id AS id FROM fleet.gauges WHERE level = 0';
  assert.deepEqual(await lake.arrays(same), [[0, 2]]);
  const outer = 'SELECT count() FROM (SELECT level FROM fleet.gauges) WHERE level = 0';
  assert.deepEqual(await lake.column(outer), ['2']);
});

test("Hydrolix's caps on the time range and on the rows read are kept", async () => {
  const run = (where, setting) =>
    lake.column(`SELECT km AS km, at AS at FROM fleet.trips WHERE ${where} SETTINGS ${setting}`);
  const minute = 'hdx_query_max_timerange_sec = 60';
  const from = "at >= '2021-05-01 10:00:00'";
  assert.equal((await run(`${from} AND at <= '2021-05-01 10:01:00'`, minute)).length, 1);
  assert.deepEqual(await run('at >= now() - 60', minute), []);
  for (const where of [`${from} AND at <= '2021-05-01 10:01:01'`, from, 'at < now()', 'km > 0']) {
    await assert.rejects(run(where, minute), /spans at most 60 s/, where);
  }
  assert.equal((await run(from, 'hdx_query_max_rows = 100')).length, 2);
  await assert.rejects(run(from, 'hdx_query_max_rows = 1'), /needs \d rows, and its limit is 1/);
});

test('SHOW, DESCRIBE and EXISTS tell what the catalog has', async () => {
  assert.deepEqual(await lake.column('show databases'), ['fleet']);
  assert.deepEqual(await lake.column('show tables'), [
    'fleet.gauges',
    'fleet.stops',
    'fleet.trips',
  ]);
  assert.deepEqual(await lake.column("show tables from fleet not like 'g%' limit 1"), ['stops']);
  assert.deepEqual(await lake.column('exists fleet.`trips#public`'), ['1']);
  assert.deepEqual(await lake.column('exists table fleet.nothing'), ['0']);
  const described = await lake.rows('describe fleet.stops');
  assert.deepEqual(
    described.map(({ name, type }) => `${name} ${type}`),
    ['at DateTime', 'town String'],
  );
  assert.equal(
    (await lake.rows('desc (select max(km) as top from fleet.trips)'))[0].type,
    'Nullable(UInt64)',
  );
  assert.deepEqual(await lake.rows("show columns from trips from fleet like 'k%'"), [
    { field: 'km', type: 'Nullable(UInt64)', null: 'YES' },
  ]);
  assert.match((await lake.query('show create table fleet.stops')).text, /`town` String/);
  await assert.rejects(lake.rows('show processlist'), /not supported/);
  await assert.rejects(lake.rows('show tables from nowhere'), { code: 'not_found' });
});
