import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import * as fc from 'fast-check';
import { openSession } from '../../src/clickhouse/engine.ts';
import { quoteString } from '../../src/clickhouse/sql-text.ts';
import { MILLIS, SECONDS, openLake, transform } from './lake.ts';

const HOUR = 3_600_000;
const START = Date.UTC(2024, 0, 1, 22);
const SITES = ['a', 'b', null];
const sharded = { settings: { shard_key: 'site' } };
const columns = (at) => transform({ at, site: 'string', n: 'int32', seen: 'datetime' });

const lake = await openLake({
  'p/s/table.json': sharded,
  'p/s/transforms/main.json': columns(SECONDS),
  'p/ms/table.json': sharded,
  'p/ms/transforms/main.json': columns(MILLIS),
  'p/scattered/table.json': { settings: { max_future_days: null } },
  'p/scattered/transforms/main.json': columns(MILLIS),
});

// Twelve files in each table: four hours across midnight, times three shards. Each has a row at
// the very start and at the very end of its hour.
const iso = (ms) => new Date(ms).toISOString();
const ROWS = [0, 1, 2, 3]
  .flatMap((hour) => [0, HOUR - 1].map((offset) => START + hour * HOUR + offset))
  .flatMap((ms) =>
    SITES.map((site) => ({ at: iso(ms), site, seen: iso(2 * START + 4 * HOUR - ms) })),
  )
  .map((row, index) => ({ ...row, n: index % 7 }));
await lake.ingest('p.s', ROWS);
await lake.ingest('p.ms', ROWS);
const SCATTERED = [Date.now() - 60_000, START, Date.UTC(2250, 0)].map((ms) => ({ at: iso(ms) }));
await lake.ingest('p.scattered', SCATTERED);

// The unpruned run: the same rows in plain tables of another engine, with no files and no views.
const plain = await openSession({ max_threads: 1 });
after(() => plain.close());
await plain.query('CREATE DATABASE p ENGINE = Memory');
async function plainTable(name, time, rows) {
  const structure = `at ${time}, site Nullable(String), n Nullable(Int32), seen Nullable(DateTime)`;
  const lines = quoteString(rows.map((row) => JSON.stringify(row)).join('\n'));
  await plain.query(`CREATE TABLE p.${name} (${structure}) ENGINE = Memory;
    INSERT INTO p.${name} SELECT * FROM format(JSONEachRow, '${structure}', ${lines})`);
}
await plainTable('s', 'DateTime', ROWS);
await plainTable('ms', 'DateTime64(3)', ROWS);
await plainTable('scattered', 'DateTime64(3)', SCATTERED);

/** Checks the result against the unpruned run, and gives the number of files opened. */
async function compare(sql) {
  const [pruned, whole] = await Promise.all([lake.query(sql), plain.query(sql, 'CSV')]);
  const sorted = (text) => text.split('\n').sort();
  assert.deepEqual(sorted(pruned.text), sorted(String(whole)), sql);
  return pruned.partitionsOpened;
}

const MIDNIGHT = "'2024-01-02 00:00:00'";

test('filters choose just the files that overlap', async () => {
  for (const [filter, opened] of [
    [`at >= ${MIDNIGHT}`, 6],
    [`${MIDNIGHT} > at`, 6],
    [`at <= ${MIDNIGHT}`, 9],
    ["at > '2024-01-01 23:59:59.999'", 6],
    ["at >= '2024-01-01 23:59:59.999'", 9],
    [`at BETWEEN ${MIDNIGHT} AND toDateTime(${MIDNIGHT}) + INTERVAL 59 MINUTE`, 3],
    [`at = ${START / 1000}`, 3],
    ["at >= toDateTime('2024-01-02 10:00:00', 'Asia/Tokyo')", 3],
    ["toDate(at) = '2024-01-01'", 6],
    [`NOT (at < ${MIDNIGHT} OR site != 'a')`, 2],
    ["at < '2024-01-01 23:00:00' OR ms.at >= '2024-01-02 01:00:00'", 6],
    ["site IN ('a', 'b') AND n > 0", 8],
    [`(site = 'a' AND at < ${MIDNIGHT}) OR (site = 'b' AND at >= '2024-01-02 01:00:00')`, 3],
    ["site = 'nobody'", 0],
    [`at >= ${MIDNIGHT} OR n = 1`, 12],
    [`seen >= ${MIDNIGHT}`, 12],
    ['at >= (SELECT max(seen) FROM p.ms) - INTERVAL 1 HOUR', 12],
    ['NOT (at > 0 / 0)', 12],
  ]) {
    assert.equal(await compare(`SELECT * FROM p.ms WHERE ${filter}`), opened, filter);
  }
});

test('each use of a table is pruned by its own filter, where that is safe', async () => {
  const late = `at >= ${MIDNIGHT}`;
  for (const [sql, opened] of [
    [`WITH toDateTime(${MIDNIGHT}) AS a, a + 3600 AS b SELECT * FROM p.s WHERE at >= b`, 3],
    [`WITH ${MIDNIGHT} AS a, c AS (SELECT * FROM p.s WHERE at >= a) SELECT * FROM c`, 6],
    [
      `WITH toDateTime(${MIDNIGHT}) AS seen SELECT * FROM (SELECT at FROM p.s WHERE at >= seen)`,
      12,
    ],
    [`SELECT n FROM p.s WHERE site = 'a' UNION ALL SELECT n FROM p.s WHERE site = 'b'`, 8],
    [`SELECT n FROM p.s WHERE ${late} AND n IN (SELECT n FROM p.s WHERE site = 'a')`, 8],
    [`SELECT n FROM p.s WHERE ${late} AND (at - 7200, site, n + 1, seen + 7200) IN p.s`, 12],
    [`SELECT x.n FROM p.s x JOIN p.ms y ON x.n = y.n WHERE x.${late} AND y.site = 'a'`, 10],
    [`SELECT x.n FROM p.s x, p.ms y WHERE ${late} AND y.site = 'a'`, 10],
    [
      `SELECT x.n FROM p.s x LEFT JOIN p.ms y ON x.n = y.n WHERE x.${late} AND y.at < '2000-01-01'`,
      18,
    ],
    [`SELECT y.n FROM p.s x RIGHT JOIN p.ms y ON x.n = y.n WHERE x.at < '2000-01-01'`, 24],
    [
      `SELECT x.n FROM p.s x JOIN (SELECT n, seen AS at FROM p.s WHERE site = 'a') s USING n WHERE s.${late}`,
      12,
    ],
    [`SELECT * FROM p.s AS x(seen, site, n, at) WHERE ${late}`, 12],
    [`SELECT at + 7200 AS at FROM p.s WHERE ${late}`, 12],
    [`SELECT * REPLACE (seen AS at) FROM (SELECT * FROM p.s) WHERE ${late}`, 12],
    [`SELECT n FROM p.s ARRAY JOIN ['a'] AS site WHERE site = 'a'`, 12],
    [`SELECT * FROM (SELECT * FROM p.s ORDER BY at, site LIMIT 3) WHERE ${late}`, 12],
  ]) {
    assert.equal(await compare(sql), opened, sql);
  }
});

test('filters by the clock are pruned, and times after 2106 are not lost', async () => {
  for (const [filter, opened] of [
    ['at > now() - INTERVAL 1 HOUR AND at <= NOW()', 1],
    ["at BETWEEN yesterday() AND now64(3, 'UTC')", 1],
    ["at > '2200-01-01'", 1],
    ["at < '2260-01-01'", 3],
    ["toDate(at) < '2100-01-01' AND at > now()", 1],
  ]) {
    assert.equal(await compare(`SELECT * FROM p.scattered WHERE ${filter}`), opened, filter);
  }
  assert.deepEqual(Object.keys((await lake.rows('SELECT now() WHERE now() > 0'))[0]), ['now()']);
});

test('limits on partitions and time ranges go by what pruning leaves', async () => {
  const settings = 'SETTINGS hdx_query_max_partitions = 6, hdx_query_timerange_required = true';
  const count = (filter) => lake.column(`SELECT count() FROM p.s WHERE ${filter} ${settings}`);
  assert.deepEqual(await count(`at >= ${MIDNIGHT}`), ['12']);
  await assert.rejects(count(`at <= ${MIDNIGHT}`), /needs 9 partitions/);
  await assert.rejects(count("site = 'a'"), /filter on the primary time of p\.s/);
});

const instant = fc
  .tuple(fc.integer({ min: 0, max: 4 }), fc.constantFrom(-1000, -1, 0, 1, 1000))
  .map(([hour, offset]) => START + hour * HOUR + offset);
const spelled = (ms) => iso(ms).replace('T', ' ').slice(0, -1);
const timeValue = instant.chain((ms) =>
  fc.constantFrom(
    `'${spelled(ms).slice(0, 19)}'`,
    `toDateTime64('${spelled(ms)}', 3)`,
    `toDateTime(${Math.floor(ms / 1000) - 60}) + INTERVAL 1 MINUTE`,
    `toDate('${spelled(ms).slice(0, 10)}')`,
  ),
);
const operator = fc.constantFrom('<', '<=', '>', '>=', '=', '!=');

function filterOver(...qualifiers) {
  const from = fc.constantFrom(...qualifiers);
  const time = fc
    .tuple(from, fc.constantFrom('', '', 'toStartOfHour', 'toStartOfDay'))
    .map(([q, wrapper]) => `${wrapper}(${q}at)`);
  const siteTest = fc.constantFrom(
    "= 'a'",
    "!= 'b'",
    "= ''",
    "IN ('a', 'x')",
    "NOT IN ('b')",
    'IS NULL',
  );
  const atom = fc.oneof(
    fc.tuple(time, operator, timeValue).map((parts) => parts.join(' ')),
    fc.tuple(timeValue, operator, time).map((parts) => parts.join(' ')),
    fc
      .tuple(time, fc.constantFrom('', 'NOT'), timeValue, timeValue)
      .map(([t, not, a, b]) => `${t} ${not} BETWEEN ${a} AND ${b}`),
    fc.tuple(from, siteTest).map(([q, check]) => `${q}site ${check}`),
    from.map((q) => `${q}n < 3`),
  );
  return fc.letrec((tie) => ({
    filter: fc.oneof(
      { maxDepth: 3 },
      atom,
      tie('filter').map((inner) => `NOT (${inner})`),
      fc
        .tuple(tie('filter'), fc.constantFrom('AND', 'AND', 'OR'), tie('filter'))
        .map(([a, op, b]) => `(${a}) ${op} ${b}`),
    ),
  })).filter;
}

const table = fc.constantFrom('p.s', 'p.ms');
const filter = filterOver('');
const join = fc.constantFrom('JOIN', 'LEFT JOIN', 'RIGHT JOIN', 'FULL JOIN');
const select = fc.oneof(
  fc.tuple(table, filter).map(([t, f]) => `SELECT * FROM ${t} WHERE ${f}`),
  fc
    .tuple(table, filter)
    .map(([t, f]) => `SELECT assumeNotNull(seen) AS at, 'a' AS site FROM ${t} WHERE ${f}`),
  fc
    .tuple(table, filter, filter)
    .map(([t, f, g]) => `SELECT * FROM (SELECT * FROM ${t} WHERE ${f}) WHERE ${g}`),
  fc
    .tuple(table, filter, table, filter)
    .map(
      ([t, f, u, g]) => `SELECT * FROM ${t} WHERE (${f}) AND n IN (SELECT n FROM ${u} WHERE ${g})`,
    ),
  fc
    .tuple(table, join, table, filterOver('', 'x.', 'y.'))
    .map(
      ([t, j, u, f]) =>
        `SELECT x.at, y.at, y.site FROM ${t} x ${j} ${u} y ON x.n = y.n + 2 WHERE ${f}`,
    ),
);

test('pruning never changes a result', async () => {
  const numRuns = 120;
  let pruned = 0;
  await fc.assert(
    fc.asyncProperty(select, async (sql) => {
      if ((await compare(sql)) % 12 !== 0) pruned++;
    }),
    { seed: 4, numRuns, endOnFailure: true },
  );
  assert.ok(pruned > numRuns / 5, `only ${pruned} of the queries were pruned`);
});
