import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { after, test } from 'node:test';
import { Sandbox } from '../../src/clickhouse/sandbox.ts';
import { until } from '../support/wait.ts';

const ENDLESS = 'SELECT sum(sipHash64(number)) FROM numbers(1e15)';
const MODULE = new URL('../../src/clickhouse/sandbox.ts', import.meta.url).href;

const sandbox = new Sandbox({ maxMemoryBytes: 2 ** 27 });
after(() => sandbox.close());

test('endless SQL is killed, and the next call gets a new process', async () => {
  await assert.rejects(sandbox.query(ENDLESS, { maxCpuMs: 100 }), { reason: 'time' });
  assert.equal(String(await sandbox.query('SELECT 1')), '1\n');
});

test('SQL that needs too much memory fails', async () => {
  await assert.rejects(sandbox.query('SELECT groupArray(number) FROM numbers(1e9)'), /memory/i);
});

test('what a failed query had written is no part of the next result', async () => {
  const failing = 'SELECT throwIf(number = 70) FROM numbers(99) SETTINGS max_block_size = 2';
  for (const format of ['CSV', 'Native']) {
    await assert.rejects(sandbox.query(failing, { format }), /throwIf/);
    assert.equal(String(await sandbox.query('SELECT 42')), '42\n');
  }
});

test('a result of many blocks streams as one document, and may not write', async () => {
  const json = await buffer(sandbox.stream('SELECT * FROM numbers(200000)', 'JSONCompact', {}));
  assert.equal(JSON.parse(json).data.length, 200_000);
  const failing = sandbox.stream('SELECT throwIf(number = 99999) FROM numbers(100000)', 'CSV', {});
  await assert.rejects(buffer(failing), /throwIf/);
  const lifted = sandbox.stream('SELECT 1 SETTINGS max_memory_usage = 0', 'CSV', {});
  await assert.rejects(buffer(lifted), /READONLY/);
});

test('an endless result can be read from, and left', async () => {
  for await (const chunk of sandbox.stream('SELECT * FROM numbers(1e15)', 'CSV', {})) {
    assert.match(String(chunk), /^0\n1\n/);
    break;
  }
  assert.equal(String(await sandbox.query('SELECT 2')), '2\n');
});

function parentRunning(code) {
  const prelude = `import { Sandbox } from '${MODULE}';
    const sandbox = new Sandbox({ maxMemoryBytes: 2 ** 27 });`;
  const env = { ...process.env, TZ: 'Asia/Tokyo' };
  return spawn(process.execPath, ['--input-type=module', '-e', prelude + code], { env });
}

test("SQL runs in UTC, and an idle sandbox does not hold up its parent's exit", async () => {
  const parent = parentRunning(
    "process.stdout.write(await sandbox.query('SELECT toDateTime(0), serverTimezone()'))",
  );
  const [output] = await Promise.all([buffer(parent.stdout), once(parent, 'exit')]);
  assert.equal(String(output), '1970-01-01 00:00:00\tUTC\n');
});

test('a busy process cleans up and dies when its parent is killed', async () => {
  const parent = parentRunning(`await sandbox.query('SELECT 1');
    setImmediate(() => process.stdout.write(sandbox.folder));
    await sandbox.query('${ENDLESS}');`);
  const folder = String(await once(parent.stdout, 'data'));
  assert.ok(existsSync(folder));
  parent.kill('SIGKILL');
  await until('the child has removed its folder, which is its last act', () => !existsSync(folder));
});
