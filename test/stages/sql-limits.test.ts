import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { checkTransform, compilePlan } from '../../src/transform/plan.ts';
import { tempDir } from '../support/files.ts';
import { hasProgram, needs } from '../support/needs.ts';
import { childrenOf, feed, run, transformOf } from './harness.ts';

const withSql = (sql) => transformOf({ n: 'uint32', text: 'string' }, { sql_transform: sql });
const numbered = (count) => Array.from({ length: count }, (_, n) => ({ n }));
const engines = () => childrenOf(process.pid, 'sandbox-child');

let keeper;
before(async () => (keeper = await compilePlan(withSql('SELECT * FROM {STREAM}'))));
after(() => keeper.close());

test('the SQL can reach no file, URL or other table', async (t) => {
  const dir = tempDir({ 'private.csv': 'private\n' });
  const file = join(dir, 'private.csv');
  let requests = 0;
  const server = createServer((_request, response) => response.end(`${++requests}\n`));
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  t.after(() => server.close());
  const url = `http://127.0.0.1:${server.address().port}/`;
  const library = {
    project: 'p',
    functions: new Map([
      ['peek', { sql: `x -> file('${file}')` }],
      ['among', { sql: '(x, y) -> x IN y' }],
    ]),
    dictionaries: new Map(),
  };

  for (const [sql, expected] of [
    [`SELECT file('${file}') AS text, * FROM {STREAM}`, /file\(\) is not allowed/],
    [`SELECT (SELECT * FROM file('${file}')) AS text, * FROM {STREAM}`, /not allowed/],
    [`SELECT * FROM {STREAM}, url('${url}', CSV, 'a String') AS u`, /url\(\) is not allowed/],
    [`SELECT * FROM {STREAM}, "${file}" AS f`, /cannot be read/],
    ['SELECT * FROM {STREAM}, system.functions AS f', /cannot be read/],
    ['SELECT * FROM {STREAM} WHERE n IN system.one', /cannot be read/],
    [`SELECT * FROM {STREAM} WHERE text IN "${file}"`, /does not exist/],
    ['WITH system.one AS t SELECT * FROM {STREAM} WHERE n IN t', /cannot be read/],
    ['WITH `system`.`one` AS t SELECT * FROM {STREAM} WHERE n IN t', /cannot be read/],
    ['SELECT * FROM {STREAM} WHERE p_among(n, system.one)', /cannot be read/],
    ['SELECT p_peek(1) AS text, * FROM {STREAM}', /"p_peek".*file\(\) is not allowed/],
    [`SELECT * FROM {STREAM} INTO OUTFILE '${dir}/out'`, /OUTFILE is not allowed/],
    ['SELECT * FROM {STREAM} SETTINGS max_memory_usage = 0', /SETTINGS is not allowed/],
    ['DROP TABLE {STREAM}', /only SELECT/],
  ]) {
    const [problem] = await checkTransform(withSql(sql), library);
    assert.match(problem?.message ?? 'accepted', expected, sql);
  }
  assert.equal(requests, 0);
  assert.equal(existsSync(join(dir, 'out')), false);
});

test('a column may be named like a system table', async () => {
  const sql_transform = 'SELECT system.cpu * 2 AS n, * FROM {STREAM}';
  const transform = transformOf({ n: 'uint32', 'system.cpu': 'uint32' }, { sql_transform });
  assert.deepEqual(await checkTransform(transform), []);
});

test("a column's name stays a name", async () => {
  const name = "a`) FROM x; -- ' \\ {STREAM} $&";
  const sql = 'SELECT * FROM {STREAM} UNION ALL SELECT * FROM {STREAM} WHERE 0';
  const transform = transformOf({ [name]: 'string', inf: 'int8' }, { sql_transform: sql });
  const record = { [name]: 'v', inf: 1 };
  assert.deepEqual((await run(transform, [record])).rows, [record]);
});

test('a row that needs too much memory, or yields too much, is rejected alone', async () => {
  const sql = `SELECT toString(length(arrayMap(x -> repeat('x', 900000 + x), range(n = 1 ? 2000 : 1)))) AS text,
    arrayJoin(range(n = 3 ? 30000000 : 1)) AS copy, * FROM {STREAM}`;
  const { rows, rejects } = await run(withSql(sql), numbered(4));
  assert.deepEqual(
    rows,
    [0, 2].map((n) => ({ n, text: '1' })),
  );
  assert.match(rejects[0].reason, /memory/i);
  assert.match(rejects[1].reason, /limit/i);
});

test('a row that runs for too long is rejected alone', async () => {
  const sql = `SELECT arraySum(arrayMap(x -> assumeNotNull(editDistance(repeat('ab', n * 5000 + x), repeat('c', n * 10000))), range(100))) AS text,
    * FROM {STREAM}`;
  const { rows, rejects } = await run(withSql(sql), numbered(2));
  assert.deepEqual(rows, [{ n: 0, text: '9900' }]);
  assert.equal(rejects[0].reason, 'sql_transform: it ran for more than 2000 ms');
});

test('an engine that is killed rejects nothing', needs('ps', hasProgram('ps')), async () => {
  await feed(keeper, numbered(1));
  const [pid] = engines();
  const outcome = feed(keeper, numbered(1));
  process.kill(pid, 'SIGKILL');
  assert.deepEqual((await outcome).rows, [{ n: 0, text: null }]);
});

test('any number of projects share two processes', needs('ps', hasProgram('ps')), async () => {
  const plans = await Promise.all(
    numbered(5).map(({ n }) => {
      const functions = new Map([['own', { sql: `x -> x + ${n}` }]]);
      const library = { project: `p${n}`, functions, dictionaries: new Map() };
      return compilePlan(withSql(`SELECT p${n}_own(n) AS n, * FROM {STREAM}`), library);
    }),
  );
  const outcomes = await Promise.all(plans.map((plan) => feed(plan, [{ n: 10 }])));
  assert.deepEqual(
    outcomes.map(({ rows }) => rows[0].n),
    [10, 11, 12, 13, 14],
  );
  assert.equal(engines().length, 2);
  await Promise.all(plans.map((plan) => plan.close()));
  assert.equal(engines().length, 1);
});
