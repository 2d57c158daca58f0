import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { describe, test } from 'node:test';
import { tempDir } from '../support/files.ts';
import { HOST_NODE, needsOldNode } from '../support/old-node.ts';
import { BIN, penstock } from '../support/penstock.ts';
import { until } from '../support/wait.ts';

async function startServer() {
  const args = [BIN, 'serve', '--port', '0', '--metrics-port', '0', '--roles', 'query'];
  const launcher = spawn(HOST_NODE, [...args, '--data', tempDir()]);
  let log = '';
  launcher.stdout.resume();
  launcher.stderr.on('data', (text) => (log += text));
  await until('the server listens', () => log.includes('http://'));
  return launcher;
}

describe('under a Node that is too old', needsOldNode, () => {
  test('the exit status is passed through', () => {
    assert.equal(spawnSync(HOST_NODE, [BIN, '--version']).status, 0);
    assert.equal(spawnSync(HOST_NODE, [BIN, 'try']).status, 2);
  });

  test('SIGTERM ends the command in good order', async () => {
    const launcher = await startServer();
    launcher.kill('SIGTERM');
    assert.deepEqual(await once(launcher, 'close'), [0, null]);
  });

  test('no child outlives a killed launcher', async () => {
    const launcher = await startServer();
    launcher.kill('SIGKILL');
    // The child shares the launcher's pipes, so they close only once it is gone too.
    assert.deepEqual(await once(launcher, 'close'), [null, 'SIGKILL']);
  });
});

test("every command's help has an example", async () => {
  const { stdout } = await penstock(['--help']);
  const names = [...stdout.split('Commands:')[1].matchAll(/^ {2}(\w+)/gm)].map(([, name]) => name);
  assert.ok(names.length > 10);
  for (const name of names.filter((one) => one !== 'help')) {
    assert.match((await penstock([name, '--help'])).stdout, /Example:\n.*penstock /s, name);
  }
});
