import assert from 'node:assert/strict';
import { realpathSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { tempDir } from '../support/files.ts';
import { penstock } from '../support/penstock.ts';
import { transformDocument } from '../support/transform.ts';

const COLUMNS = {
  at: { type: 'epoch', format: 'ms', resolution: 'ms', primary: true },
  id: 'uint64',
};
const GOOD = '{"at":1700000000123,"id":18446744073709551615}';
const PRINTED = '{"at":"2023-11-14T22:13:20.123Z","id":18446744073709551615}\n';

test('rows go to standard output, rejects to standard error, and the status is 1', async () => {
  const cwd = tempDir({ 't.json': transformDocument(COLUMNS), in: `${GOOD}\n{"at":1,"id":-1}\n` });
  const { status, stdout, stderr } = await penstock(['try', 't.json', 'in'], { cwd });
  assert.deepEqual([status, stdout], [1, PRINTED]);
  assert.match(stderr, /^in:2: rejected: column "id": -1 is out of range/);
});

test('sample_data is never compressed, and standard input is', async () => {
  const document = transformDocument(COLUMNS, { compression: 'gzip', sample_data: 'SAMPLE' });
  const cwd = tempDir({ 't.json': JSON.stringify(document).replace('"SAMPLE"', GOOD) });
  const sample = await penstock(['try', 't.json'], { cwd });
  const piped = await penstock(['try', 't.json', '-'], { cwd, input: gzipSync(GOOD) });
  assert.deepEqual([sample.status, sample.stdout, piped.stdout], [0, PRINTED, PRINTED]);
});

test("a transform in a config folder gets its table's settings and names", async () => {
  const auto = (name) => ({ type: 'string', source: { from_automatic_value: name } });
  const cwd = tempDir({
    'web/hits/table.json': { settings: { max_future_days: null } },
    'web/hits/transforms/t.json': transformDocument({
      at: COLUMNS.at,
      table: auto('table_name'),
      file: auto('input_filename'),
      site: { type: 'string', source: { from_variable: 'site' } },
    }),
    'logs/in': '{"at":4102444800000}',
  });
  const args = ['try', 'web/hits/transforms/t.json', 'logs/in', '--var', 'site=a=b'];
  assert.deepEqual(JSON.parse((await penstock(args, { cwd })).stdout), {
    at: '2100-01-01T00:00:00.000Z',
    table: 'hits',
    file: realpathSync(join(cwd, 'logs/in')),
    site: 'a=b',
  });
});

test('wrong usage and invalid documents give status 2, and no stack trace', async () => {
  const cwd = tempDir({
    't.json': transformDocument(COLUMNS),
    'typo.json': transformDocument({ at: { type: 'dateime', primary: true } }),
  });
  for (const [args, message] of [
    [['t.json', 'absent'], /absent does not exist/],
    [['t.json'], /no sample_data/],
    [['typo.json'], /typo.json at \/settings\/output_columns\/0.*datetime/],
    [['t.json', '--loud'], /unknown option/],
  ]) {
    const { status, stderr } = await penstock(['try', ...args], { cwd });
    assert.equal(status, 2);
    assert.match(stderr, message);
    assert.doesNotMatch(stderr, /\n +at /);
  }
});
