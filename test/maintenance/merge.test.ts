import assert from 'node:assert/strict';
import { copyFileSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { it } from 'node:test';
import { shardOf } from '../../src/catalog/shard.ts';
import { Maintainer } from '../../src/maintenance/maintainer.ts';
import { QueryService } from '../../src/query/service.ts';
import { pathsIn } from '../storage/contract.ts';
import { DAY, HOUR, transformOf } from '../catalog/fixtures.ts';
import { duckdb, parquetFiles } from '../support/duckdb.ts';
import { tempDir } from '../support/files.ts';
import { penstock } from '../support/penstock.ts';
import { START, setUp } from './fixtures.ts';

const array = (element) => ({ type: 'array', elements: [element] });
const map = (key, value) => ({ type: 'map', elements: [key, value] });
const STRING = { type: 'string' };
const SECONDS = { type: 'epoch', format: 's' };
const UUIDS = ['"00000000-0000-0001-ffff-ffffffffffff"', '"ffffffff-0000-0000-0000-000000000001"'];

/** Each column's type, and two values as JSON. */
const COLUMNS = {
  i8: ['int8', '-128', '127'],
  i16: ['int16', '-32768', '32767'],
  i32: ['int32', '-2147483648', '2147483647'],
  i64: ['int64', '-9223372036854775808', '9223372036854775807'],
  u8: ['uint8', '0', '255'],
  u16: ['uint16', '0', '65535'],
  u32: ['uint32', '1', '4294967295'],
  u64: ['uint64', '1', '18446744073709551615'],
  real: [{ type: 'double', index: false }, '-0.0', '1.7976931348623157e308'],
  flag: ['boolean', 'false', 'true'],
  text: ['string', '""', '"é\\u0000😀"'],
  doc: ['json', '{"z":1.50,"a":{"b":[1,"x",null]},"n":null}', '{"big":18446744073709551616}'],
  address: ['ip', '"192.0.2.1"', '"2001:db8::1"'],
  id: ['uuid', ...UUIDS],
  seconds: [SECONDS, '0', '4294967295'],
  millis: [{ type: 'epoch', format: 'ms', resolution: 'ms' }, '1', '4294967294999'],
  'n.x': [array({ type: 'uint64' }), '[1,null,18446744073709551615]', '[]'],
  'n.y': [array(array(SECONDS)), '[[1],[]]', '[[null,2]]'],
  ids: [array({ type: 'uuid' }), `[${UUIDS.join()}]`, '[null]'],
  tags: [map(STRING, STRING), '{"b":"1","a":null}', '{}'],
  deep: [
    map({ type: 'int32' }, array(map(STRING, { type: 'json' }))),
    '{"-1":[{"k":{"a":1}}]}',
    '{"2":[]}',
  ],
  hosts: [map({ type: 'uuid' }, { type: 'ip' }), `{${UUIDS[0]}:"::1"}`, `{${UUIDS[1]}:null}`],
  "it's `odd`": ['string', '"a"', '"b"'],
  'tags.keys': ['string', '"a"', '"b"'],
  'text.null': ['int8', '5', '6'],
  Text: ['string', '"upper"', '"case"'],
  _path: ['string', '"mine"', '"too"'],
};

function copied(files) {
  const dir = tempDir();
  return files.map((file, n) => {
    copyFileSync(file, join(dir, `${n}.parquet`));
    return join(dir, `${n}.parquet`);
  });
}

async function query(t, state, sql) {
  const service = new QueryService(state);
  t.after(() => service.close());
  const { chunks } = await service.run(sql, { format: 'TSV' });
  return Buffer.concat(await Array.fromAsync(chunks)).toString();
}

it('keeps every value and logical type, and indexes only the indexed columns', async (t) => {
  const entries = Object.entries(COLUMNS);
  const transform = transformOf(Object.fromEntries(entries.map(([name, [type]]) => [name, type])));
  const { state, project, store, files, live, pass, logs } = await setUp(t, {}, transform);
  for (const n of [1, 2, 3]) {
    const fields = entries.map(
      ([name, values]) => `${JSON.stringify(name)}:${(values[n] as string) ?? null}`,
    );
    const { rejects } = await store([`{"time":${START + n},${fields.join()}}`]);
    assert.deepEqual(
      rejects.map(({ reason }) => reason),
      [],
    );
  }
  const before = copied(await files());
  const report = await pass();
  assert.deepEqual([logs, report.merged, report.written], [[], 3, 1]);
  const [after] = copied(await files());

  const values = (paths) =>
    duckdb(
      `select columns(*)::varchar from read_parquet(${JSON.stringify(paths).replaceAll('"', "'")}) order by 1`,
    );
  assert.deepEqual(await values([after]), await values(before));
  const schema = (file) =>
    duckdb(`select * exclude (file_name) from parquet_schema('${file}') offset 1`);
  assert.deepEqual(await schema(after), await schema(before[0]));
  const keys = await duckdb(`select key::varchar as key from parquet_kv_metadata('${after}')`);
  assert.deepEqual(keys, [{ key: 'penstock.layout' }]);

  const chunks = await duckdb(`
    select path_in_schema as name, bloom_filter_length > 0 as bloom, stats_max_value is not null as bounds
    from parquet_metadata('${after}') where name in ('real', 'text', 'id') order by name`);
  assert.deepEqual(chunks, [
    { name: 'id', bloom: true, bounds: false },
    { name: 'real', bloom: null, bounds: false },
    { name: 'text', bloom: true, bounds: true },
  ]);
  const excludes = async (value) =>
    (await duckdb(`from parquet_bloom_probe('${after}', 'i32', ${value})`))[0]
      .bloom_filter_excludes;
  assert.deepEqual([await excludes(2147483647), await excludes(7)], [false, true]);

  // A wrong bound or bloom filter would hide a row from one reader or the other.
  const filters = ['u32', 'u64', 'i8', 'i64', 'u16', 'id'].flatMap((name) =>
    COLUMNS[name].slice(1).map((value) => `${name} = ${value.replaceAll('"', "'")}`),
  );
  const counts = (from) =>
    filters.map((where) => `select count(*) as n from ${from} where ${where}`).join(' union all ');
  assert.deepEqual(
    await duckdb(counts(`'${after}'`)),
    filters.map(() => ({ n: 1n })),
  );
  filters.push("address = '::ffff:192.0.2.1'", "address = '2001:db8::1'", 'seconds = 4294967295');
  assert.equal(await query(t, state, counts(`${project}.logs`)), '1\n'.repeat(filters.length));

  const [{ minTimeMs, maxTimeMs, rows, manifestSize, indexSize, dataSize }] = await live();
  assert.deepEqual([minTimeMs, maxTimeMs, rows], [START + 1, START + 3, 3]);
  assert.equal(manifestSize + indexSize + dataSize, statSync(after).size);
});

it('sorts by the sort keys, joins differing columns, and keeps shards, days and rejects apart', async (t) => {
  const settings = { sort_keys: ['rank'], shard_key: 'site' };
  const shared = { site: 'string', rank: 'int32' };
  const made = await setUp(t, settings, transformOf({ ...shared, old: 'string' }));
  const { catalog, store, put, live, files, pass, data } = made;
  const row = (site, rank, ms) => ({ time: START + ms, site, rank, old: 'o', new: [7], never: 1 });
  await store([row('a', 2, 1), row('a', null, 2), row('b', 1, 3), row('a', 1, DAY), '{']);
  for (const columns of [{ never: 'int8' }, { new: array({ type: 'int8' }) }]) {
    await catalog.definitions.apply([
      put('transform', 'main', transformOf({ ...shared, ...columns })),
    ]);
  }
  await store([row('a', 2, 0), row('a', 1, 5 * HOUR), row('b', 0, 4), '{']);

  const { status, stdout, stderr } = await penstock(['merge', '--data', data]);
  assert.deepEqual([status, stderr], [0, '']);
  const counts = { merged: 5, written: 2, expired: 0, reaped: 0, orphans: 0 };
  assert.deepEqual(JSON.parse(stdout), { table: `${made.project}.logs`, ...counts });
  assert.deepEqual(
    (await live()).map(({ shard, rows }) => [shard, rows]),
    [
      [shardOf('a'), 4],
      [shardOf('b'), 2],
      [shardOf('a'), 1],
    ],
  );
  const [first] = copied(await files());
  assert.deepEqual(
    await duckdb(`select * replace ((epoch_ms(time) - ${START})::int as time) from '${first}'`),
    [
      { time: 5 * HOUR, site: 'a', rank: 1, old: null, new: [7] },
      { time: 0, site: 'a', rank: 2, old: null, new: [7] },
      { time: 1, site: 'a', rank: 2, old: 'o', new: [] },
      { time: 2, site: 'a', rank: null, old: 'o', new: [] },
    ],
  );
  assert.equal((await live('rejects')).length, 2);
  assert.equal((await pass()).merged, 0);
});

it('leaves out files that are missing, cut short or not as recorded, and merges the rest', async (t) => {
  const { store, files, live, pass, logs } = await setUp(t);
  for (const n of [0, 1, 2, 3]) await store([{ time: START + n, n }]);
  await store([{ time: START + 4 }, { time: START + 5 }]);
  const paths = await files();
  rmSync(paths[0]);
  writeFileSync(paths[1], readFileSync(paths[1]).subarray(0, 50));
  copyFileSync(paths[4], paths[2]);
  const { merged, failures } = await pass();
  assert.deepEqual([merged, failures], [2, 3]);
  const causes = [
    'it does not exist',
    'it is not a whole Parquet file',
    'it has 2 rows, and the catalog says 1',
  ];
  assert.deepEqual(
    logs.map(({ error }) => error),
    causes.map((cause, n) => `${paths[n]} is left out of merges: ${cause}`),
  );
  assert.deepEqual(
    (await live()).map(({ rows }) => rows),
    [1, 1, 1, 3],
  );
  assert.equal((await pass()).failures, 0);
});

it('names a file with a damaged page, and does not merge it', async (t) => {
  const { store, files, pass, logs } = await setUp(t);
  for (const n of [0, 1, 2]) await store([{ time: START + n, n }]);
  const damaged = (await files())[1];
  const [{ end }] = await duckdb(`
    select (coalesce(dictionary_page_offset, data_page_offset) + total_compressed_size)::int as end
    from parquet_metadata('${copied([damaged])[0]}') where path_in_schema = 'n'`);
  const bytes = readFileSync(damaged);
  bytes[end - 1] ^= 1;
  writeFileSync(damaged, bytes);
  assert.equal((await pass()).merged, 2);
  assert.ok(logs[0].error.startsWith(`${damaged} is left out of merges`), logs[0].error);
  assert.ok((await files()).includes(damaged));
});

it('lets one of two mergers win, and the loser leaves nothing behind', async (t) => {
  const { state, storage, catalog, store, files, pass } = await setUp(t);
  for (const n of [0, 1]) await store([{ time: START + n, n }]);
  const overtaken = { ...catalog, commit: (commit) => pass().then(() => catalog.commit(commit)) };
  const { signal } = new AbortController();
  const slow = await new Maintainer({ ...state, catalog: overtaken }).pass({
    signal,
    orphans: false,
  });
  assert.deepEqual([slow.failures, slow.tables[0].written], [0, 0]);
  assert.deepEqual(await duckdb(`select n from ${parquetFiles(copied(await files()))}`), [
    { n: 0n },
    { n: 1n },
  ]);
  assert.equal((await pathsIn(storage, '')).length, 3);
});

it('leaves a table alone when merging is turned off', async (t) => {
  const { store, live, pass } = await setUp(t, { merge: { enabled: false } });
  for (const n of [0, 1]) await store([{ time: START + n, n }]);
  await pass();
  assert.equal((await live()).length, 2);
});
