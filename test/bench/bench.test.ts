// Few rows, and no look at the times: this holds the benchmark to being right.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { Program } from '../../bench/process.ts';
import { digestOf, verify } from '../../bench/verify.ts';
import { duckdb } from '../support/duckdb.ts';
import { tempDir } from '../support/files.ts';

const RUN = fileURLToPath(new URL('../../bench/run.ts', import.meta.url));

test('the benchmark runs its contenders, and they all give the expected rows', async () => {
  const args = ['varied', 'csv', 'bad-rows', '--json', '--rows', '1000', '--repeats', '1'];
  const { stdout } = await promisify(execFile)(process.execPath, [
    RUN,
    ...args,
    '--cache',
    tempDir(),
  ]);
  const rows = JSON.parse(stdout).scenarios.map(({ measurements }) =>
    measurements.map((m) => m.rows),
  );
  assert.deepEqual(rows, [
    [1000, 1000, 1000],
    [1000, 1000, 1000],
    [990, 1000],
  ]);
});

test('an output with one wrong value is refused', async () => {
  const path = join(tempDir(), 'output.parquet');
  await duckdb(`COPY (SELECT if(range = 7, 8, range) AS n FROM range(100)) TO '${path}'`);
  const expected = await digestOf(
    [{ name: 'n', type: 'uint32' }],
    'SELECT range AS n FROM range(100)',
  );
  await assert.rejects(verify([path], expected), /100 rows with checksum/);
});

test("a program's CPU time includes that of its children", async () => {
  const spin = 'while (process.cpuUsage().user < 400_000);';
  const parent = `child_process.execFileSync(process.execPath, ['-e', '${spin}'])`;
  const { cpuSeconds } = await new Program(['-e', parent]).finished;
  assert.ok(cpuSeconds >= 0.4, `${cpuSeconds}`);
});
