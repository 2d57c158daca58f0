import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { parseTable } from '../../src/schema/table.ts';
import { tempDir } from '../support/files.ts';
import { startServer } from '../support/serve.ts';
import { AT, TIME, column, lines, numbered, range } from './fixtures.ts';

let server;
let org;
before(async () => {
  server = await startServer({ config: { 'filed/logs/transforms/json.json': numbered() } });
  org = `/config/v1/orgs/${(await call('GET', '/config/v1/orgs/', 200)).results[0].uuid}/`;
});
after(() => server.stop());

async function call(method, path, status, body) {
  const answer = await server.request(method, path, { body });
  assert.equal(answer.status, status, `${method} ${path}: ${answer.text}`);
  return answer.text === '' ? undefined : answer.json;
}

/** Gives the new item's path. */
async function create(list, body) {
  const { uuid, url } = await call('POST', list, 201, body);
  assert.equal(url, `${server.url}${list}${uuid}/`);
  return `${list}${uuid}/`;
}

async function createTable(projectName) {
  const project = await create(`${org}projects/`, { name: projectName });
  const table = await create(`${project}tables/`, { name: 'logs' });
  const transform = await create(`${table}transforms/`, { name: 'json', ...numbered() });
  return { project, table, transform };
}

const PLACES = {
  format: 'CSVWithNames',
  output_columns: [column('id', 'uint64'), column('place', 'string')],
  primary_key: ['id'],
};

test('each kind is created, listed, read, replaced, renamed and deleted', async () => {
  const { project, table } = await createTable('kinds');
  const source = {
    type: 'pull',
    subtype: 'kafka',
    transform: 'json',
    table: 'kinds.logs',
    settings: { bootstrap_servers: ['127.0.0.1:9092'], topics: ['logs'] },
  };
  const kinds = [
    [`${org}projects/`, {}, true],
    [`${project}tables/`, { settings: { merge: { enabled: false } } }, true],
    [`${project}functions/`, { sql: '(x) -> x + 1' }, true],
    [`${project}dictionaries/`, { settings: { ...PLACES, content: 'id,place\n1,Oban\n' } }, true],
    [`${table}transforms/`, numbered({ is_default: false }), false],
    [`${table}views/`, { settings: { output_columns: [column('n', 'uint64')] } }, false],
    [`${table}sources/kafka/`, source, true],
  ];
  for (const [list, document, patchable] of kinds) {
    const item = await create(list, { name: 'one', ...document });
    const read = await call('GET', item, 200);
    assert.partialDeepStrictEqual(read, { name: 'one', revision: 1, ...document });
    assert.ok(Math.abs(Date.parse(read.created) - Date.now()) < 600_000);
    assert.deepEqual(
      (await call('GET', list, 200)).find(({ uuid }) => uuid === read.uuid),
      read,
    );
    assert.match(
      (await call('POST', list, 400, { name: 'one', ...document })).message,
      /exists already/,
    );

    assert.equal((await call('PUT', item, 200, read)).revision, 1, 'what was read changes nothing');
    const replaced = await call('PUT', item, 200, { ...read, name: 'two', description: 'new' });
    assert.partialDeepStrictEqual(replaced, {
      uuid: read.uuid,
      name: 'two',
      description: 'new',
      revision: 2,
    });
    const patched = await call('PATCH', item, patchable ? 200 : 404, { description: 'newer' });
    if (patchable)
      assert.partialDeepStrictEqual(patched, { ...document, name: 'two', description: 'newer' });

    await call('DELETE', item, 204);
    await call('GET', item, 404);
    await call('DELETE', item, 404);
  }
});

test('what a config folder applied is there, and an item is found only under its own parents', async () => {
  const filed = (await call('GET', `${org}projects`, 200)).find(({ name }) => name === 'filed');
  const [table] = await call('GET', `${org}projects/${filed.uuid}/tables/`, 200);
  assert.partialDeepStrictEqual(table, { name: 'logs', project: filed.uuid });
  const other = await create(`${org}projects/`, { name: 'other' });
  await call('GET', `${other}tables/${table.uuid}/`, 404);
  await call('GET', `/config/v1/orgs/${filed.uuid}/projects/`, 404);
});

test('a refused document changes nothing, and each problem has its place', async () => {
  const { table, transform } = await createTable('refusals');
  const withColumns = (...columns) => ({
    name: 'renamed',
    ...numbered({ output_columns: [TIME, ...columns] }),
  });
  const { problems } = await call('PUT', transform, 400, withColumns(column('a', 'dateime')));
  assert.equal(problems[0].pointer, '/settings/output_columns/1/datatype/type');
  assert.match(problems[0].message, /datetime/);
  await call('PUT', transform, 400, withColumns(column('n', 'string')));
  await call(
    'PUT',
    transform,
    400,
    withColumns(column('a', 'string', { script: 'this is no script' })),
  );
  assert.partialDeepStrictEqual(await call('GET', transform, 200), { name: 'json', revision: 1 });

  for (const body of [
    '',
    '{"name":',
    '[]',
    '1.0',
    '{}',
    '{"name":7}',
    '{"name":"a/b"}',
    `{"name":"${'x'.repeat(65)}"}`,
  ]) {
    await call('POST', `${org}projects/`, 400, body);
  }
  const { warnings } = await call('PATCH', table, 200, { settings: { sort_kees: ['n'] } });
  assert.match(warnings[0].message, /sort_keys/);
});

test('a document keeps its 64-bit numbers, and the next request uses it', async () => {
  const { transform } = await createTable('exact');
  assert.equal((await server.ingest('exact.logs', [{ at: AT }])).status, 200);
  const document = numbered({ output_columns: [TIME, column('n', 'uint64', { default: 'BIG' })] });
  await call(
    'PUT',
    transform,
    200,
    JSON.stringify(document).replace('"BIG"', '18446744073709551615'),
  );
  assert.match((await server.request('GET', transform)).text, /"default":18446744073709551615\b/);
  assert.equal((await server.ingest('exact.logs', [{ at: AT + 1 }])).status, 200);
  assert.deepEqual(await server.rows('SELECT n FROM exact.logs ORDER BY at'), [
    ['\\N'],
    ['18446744073709551615'],
  ]);
});

test('a table shows its default settings, which mean the same when they are sent back', async () => {
  const { table } = await createTable('defaults');
  const read = await call('GET', table, 200);
  assert.partialDeepStrictEqual(read.settings, {
    stream: {
      token_list: [],
      hot_data_max_minutes_per_partition: 5,
      cold_data_max_open_seconds: 60,
    },
    reaper: { max_age_days: 1 },
  });
  assert.deepEqual(parseTable(read), parseTable({}));
  Object.assign(read.settings.stream, { token_auth_enabled: true, token_list: ['new-token'] });
  assert.deepEqual((await call('PUT', table, 200, read)).warnings, []);
  assert.equal((await server.ingest('defaults.logs', lines([1]))).status, 403);
});

test('patches that race are all kept, and null is kept as a value', async () => {
  const { table } = await createTable('races');
  const patches = [
    { max_future_days: null },
    { age: { max_age_days: 30 } },
    { stream: { hot_data_max_open_seconds: 5 } },
    { stream: { hot_data_max_idle_seconds: 2 } },
  ];
  await Promise.all(patches.map((settings) => call('PATCH', table, 200, { settings })));
  assert.partialDeepStrictEqual((await call('GET', table, 200)).settings, {
    ...patches[0],
    ...patches[1],
    stream: { hot_data_max_open_seconds: 5, hot_data_max_idle_seconds: 2 },
  });
});

test("a dictionary cannot name a file of the server's, and one with content serves SQL", async () => {
  const { project, transform } = await createTable('lookups');
  const filename = `${tempDir({ 'private.csv': 'id,place\n1,Private\n' })}/private.csv`;
  await call('POST', `${project}dictionaries/`, 400, {
    name: 'places',
    settings: { ...PLACES, filename },
  });
  const settings = { ...PLACES, filename, content: 'id,place\n1,Oban\n' };
  await create(`${project}dictionaries/`, { name: 'places', settings });
  await create(`${project}functions/`, { name: 'loud', sql: '(x) -> upper(x)' });
  const sql_transform =
    "SELECT lookups_loud(dictGet('lookups_places', 'place', n)) AS note, * FROM {STREAM}";
  await call('PUT', transform, 200, numbered({ sql_transform }));
  assert.equal((await server.ingest('lookups.logs', lines([1]))).status, 200);
  assert.deepEqual(await server.rows('SELECT note FROM lookups.logs'), [['OBAN']]);
});

test("a table's files, columns and totals are shown, and truncate empties it", async () => {
  const { table } = await createTable('contents');
  await server.ingest('contents.logs', lines(range(0, 3)));
  await server.ingest('contents.logs', lines([3, -1]));
  const { uuid } = await call('GET', table, 200);
  const page = await call('GET', `${org}catalog/?table=${uuid}`, 200);
  assert.partialDeepStrictEqual(page, { count: 2, next: null, previous: null });
  assert.deepEqual(
    page.results.map(({ rows }) => rows).sort((a, b) => a - b),
    [1, 3],
  );
  assert.equal(page.results[0].min_timestamp, '2023-11-14T22:13:20.000Z');
  assert.deepEqual(await call('GET', `${table}partitions/`, 200), page);
  await call('GET', `${table}partitions/?page=0`, 400);
  assert.deepEqual(
    (await call('GET', `${table}columns/`, 200)).map(({ name }) => name),
    ['at', 'n', 'note'],
  );
  assert.partialDeepStrictEqual(await call('GET', `${table}stats/`, 200), {
    total_rows: 4,
    total_rejects: 1,
  });
  await call('POST', `${table}truncate/`, 200);
  assert.partialDeepStrictEqual(await call('GET', `${table}stats/`, 200), {
    total_rows: 0,
    total_rejects: 0,
  });
});
