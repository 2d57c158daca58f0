import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { measurePruning } from '../../bench/pruning.ts';
import { duckdb, parquetFiles } from '../support/duckdb.ts';
import { tempDir } from '../support/files.ts';
import { hasProgram, needs } from '../support/needs.ts';
import { BIN, penstock } from '../support/penstock.ts';
import { SECONDS, openLake, transform } from './lake.ts';

const lake = await openLake({
  'p/t/table.json': { settings: { shard_key: 'site' } },
  'p/t/transforms/main.json': transform({ at: SECONDS, site: 'string', n: 'int32' }),
});
await lake.ingest('p.t', [
  { at: '2024-01-01T00:00:00Z', site: 'a', n: 1 },
  { at: '2024-01-02T00:00:00Z', site: 'a', n: 2 },
  { at: '2024-01-03T00:00:00Z', site: '\x1b[2J', n: 4 },
  'not JSON',
]);

const run = async (args, input) =>
  penstock(args, { input, env: { PENSTOCK_DATA: lake.data, TZ: 'America/Lima' } });

test('query prints plain data in a pipe, in UTC, and reads SQL from standard input', async () => {
  const result = await run(
    ['query', '--stats'],
    "SELECT at, n FROM p.t WHERE at = '2024-01-02';\n",
  );
  assert.deepEqual([result.status, result.stdout], [0, '2024-01-02 00:00:00\t2\n']);
  assert.match(result.stderr, /^Partitions opened: 1\./);
});

test('a FORMAT clause wins over --format', async () => {
  const sql = 'SELECT sum(n) AS total FROM p.t';
  assert.equal((await run(['query', sql, '--format', 'CSVWithNames'])).stdout, '"total"\n7\n');
  assert.equal(
    (await run(['query', `${sql} FORMAT JSONEachRow`, '--format', 'CSV'])).stdout,
    '{"total":7}\n',
  );
});

test(
  'query shows a table on a terminal, and no stored escape sequence',
  needs('script', process.platform === 'linux' && hasProgram('script')),
  async () => {
    const env = { ...process.env, NODE: process.execPath, BIN, DATA: lake.data };
    const command = '"$NODE" "$BIN" query --data "$DATA" "SELECT site FROM p.t"';
    const { stdout } = await promisify(execFile)('script', ['-qec', command, '/dev/null'], { env });
    assert.match(stdout, /┌─site/);
    assert.ok(stdout.includes('?[2J') && !stdout.includes('\x1b[2J'));
  },
);

test('a failed query says why, and exits with 1, or with 2 for an unknown table', async () => {
  const unknown = await run(['query', 'SELECT 1 FROM p.nothing']);
  assert.deepEqual(
    [unknown.status, unknown.stderr],
    [2, 'penstock: there is no table "p.nothing"\nThe tables are p.t.\n'],
  );
  const large = await run(['query', 'SELECT * FROM numbers(1e15)', '--query-max-result-mib', '1']);
  assert.deepEqual(
    [large.status, large.stderr],
    [1, 'penstock: the result is larger than its limit of 1048576 bytes\n'],
  );
});

test('files lists what DuckDB needs for a time range or a shard', async () => {
  async function total(expression, ...flags) {
    const paths = (await run(['files', 'p.t', ...flags])).stdout.trimEnd().split('\n');
    return (await duckdb(`SELECT (${expression})::INT AS n FROM ${parquetFiles(paths)}`))[0].n;
  }
  assert.equal(
    await total('sum(n)', '--from', '2024-01-02', '--to', '2024-01-03T01:00:00+01:00'),
    6,
  );
  assert.equal(await total('sum(n)', '--shard', 'a'), 3);
  assert.equal(await total('count(reason)', '--rejects'), 1);
  const listed = JSON.parse(
    (await run(['files', 'p.t', '--to', '2024-01-01 00:00:00', '--json'])).stdout,
  );
  assert.deepEqual([listed.min_timestamp, listed.rows], ['2024-01-01T00:00:00.000Z', 1]);
  assert.equal((await run(['files', 'p.t', '--from', '2024-02-30'])).status, 2);
});

test('the benchmark opens only the two files that an hour overlaps', async () => {
  const samples = await measurePruning(tempDir(), [3, 120], 1);
  assert.deepEqual(
    samples.map(({ opened }) => opened),
    [2, 2],
  );
});
