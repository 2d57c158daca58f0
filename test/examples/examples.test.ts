// Runs the commands of examples/README.md as they are written, in a copy of the folder.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { cpSync, readFileSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { tempDir, writeFiles } from '../support/files.ts';
import { sharedKafka } from '../support/kafka.ts';
import { BIN, penstock } from '../support/penstock.ts';
import { startRegistry } from '../support/registry.ts';

const ROOT = fileURLToPath(new URL('../../', import.meta.url));
const EXAMPLES = join(ROOT, 'examples');
const README = readFileSync(join(EXAMPLES, 'README.md'), 'utf8');
const kafka = await sharedKafka();

function copyOfExamples() {
  const dir = tempDir({ 'package.json': { type: 'module' } });
  cpSync(EXAMPLES, join(dir, 'examples'), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(dir, 'node_modules'));
  return dir;
}

/** Gives the sum of the count() column of the example's closing query. */
async function runCommands(name, cwd) {
  const blocks = [...README.matchAll(/```sh\n(.*?)```/gs)].map(([, block]) => block);
  const commands = blocks.find((block) => block.includes(`examples/${name}`));
  assert.ok(commands, `the README has no commands for ${name}`);
  const script = `set -e
    node() { "$NODE" "$@"; }
    penstock() { node "$BIN" "$@"; }
    ${commands.replace(/^penstock query .*/m, '$& --format JSONEachRow > result')}`;
  const env = { PATH: process.env.PATH, NODE: process.execPath, BIN, PENSTOCK_METRICS_PORT: '0' };
  await promisify(execFile)('sh', ['-c', script], { cwd, env });
  const lines = readFileSync(join(cwd, 'result'), 'utf8').trim().split('\n');
  return lines.reduce((sum, line) => sum + Number(JSON.parse(line)['count()']), 0);
}

const names = readdirSync(EXAMPLES, { withFileTypes: true })
  .filter((entry) => entry.isDirectory())
  .map((entry) => entry.name);

test('the examples are valid, with no warning', async () => {
  const run = await penstock(['validate', '--strict', ...names], { cwd: EXAMPLES });
  assert.deepEqual([run.status, run.stdout], [0, '']);
});

test('every example has cases, and they pass', async () => {
  const run = await penstock(['test', '.'], { cwd: EXAMPLES });
  assert.equal(run.status, 0, run.stdout + run.stderr);
  for (const name of names) assert.match(run.stdout, new RegExp(`^ok +${name}/`, 'm'));
});

for (const name of names.filter((example) => example !== 'avro')) {
  test(`${name} stores its 1,000 generated records`, async () => {
    assert.equal(await runCommands(name, copyOfExamples()), 1000);
  });
}

test('avro stores its 1,000 produced records', async (t) => {
  const registry = await startRegistry();
  t.after(() => registry.stop());
  const dir = copyOfExamples();
  const file = 'examples/avro/shop/orders/sources/kafka.json';
  const source = JSON.parse(readFileSync(join(dir, file), 'utf8'));
  const topic = await kafka.createTopic();
  source.settings.bootstrap_servers = kafka.address.split(',');
  source.settings.topics = [topic];
  source.settings.group_id = topic;
  source.settings.schema_registry.url = registry.url;
  writeFiles(dir, { [file]: source });
  assert.equal(await runCommands('avro', dir), 1000);
});
