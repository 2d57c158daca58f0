import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { tempDir } from '../support/files.ts';
import { T0, auto, column, openTable, range, transformWith } from './support.ts';

const lines = (...numbers) => numbers.map((n) => `${JSON.stringify({ t: T0, n })}\n`).join('');

test('ingest loads files and standard input, with their names and variables', async () => {
  const region = column('region', 'string', { source: { from_variable: 'region' } });
  const transform = transformWith([column('n', 'int32'), auto('input_filename'), region]);
  const world = await openTable({ transform });
  const cwd = tempDir({ 'a.json': lines(1), 'b.gz': gzipSync(lines(2)), 'empty.json': '' });
  const args = ['ingest', 'web.logs', 'a.json', 'b.gz', 'empty.json', '-', '--var', 'region=eu'];
  const { status, stdout, stderr } = await world.run(args, { cwd, input: lines(3) });
  assert.deepEqual([status, stderr], [0, '']);
  assert.deepEqual(
    stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).rows),
    [1, 1, 0, 1],
  );
  assert.deepEqual(await world.query('SELECT n, input_filename, region FROM files ORDER BY n'), [
    { n: 1, input_filename: join(cwd, 'a.json'), region: 'eu' },
    { n: 2, input_filename: join(cwd, 'b.gz'), region: 'eu' },
    { n: 3, input_filename: null, region: 'eu' },
  ]);
});

test('ingest exits with 1 for a reject, and says where it is', async () => {
  const world = await openTable();
  const { status, stderr } = await world.run(['ingest', 'web.logs', '-'], {
    input: lines(1, 'two', 3),
  });
  assert.equal(status, 1);
  assert.match(stderr, /^-:2: .*two.*\n1 reject kept in web\.`logs#\.rejects`/);
  assert.deepEqual(await world.numbers(), [1, 3]);
});

test('a damaged file stores nothing, and the next is still loaded', async () => {
  const world = await openTable();
  const cut = gzipSync(lines(...range(100_000))).subarray(0, -100);
  const cwd = tempDir({ 'cut.gz': cut, 'good.json': lines(-1) });
  const { status, stderr } = await world.run(['ingest', 'web.logs', 'cut.gz', 'good.json'], {
    cwd,
  });
  assert.equal(status, 1);
  assert.match(stderr, /nothing of cut\.gz was stored: .*gzip/);
  assert.deepEqual(await world.numbers(), [-1]);
});

test('a wrong name exits with 2 before anything is loaded', async () => {
  const world = await openTable();
  const cwd = tempDir({ 'a.json': lines(1) });
  for (const [args, message] of [
    [['web.logs', 'a.json', 'b.json'], /cannot read b\.json: there is no such file/],
    [['web.logs', 'a.json', '--transform', 'other'], /no transform "other"/],
  ]) {
    const { status, stderr } = await world.run(['ingest', ...args], { cwd });
    assert.equal(status, 2);
    assert.match(stderr, message);
  }
  assert.deepEqual(await world.partitions(), []);
});
