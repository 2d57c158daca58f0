// Runs the docs' commands as they are written, but for the addresses of servers.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { chmodSync, existsSync, globSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { tempDir, writeFiles } from '../support/files.ts';
import { sharedKafka } from '../support/kafka.ts';
import { hasProgram, needs } from '../support/needs.ts';
import { BIN } from '../support/penstock.ts';
import { freePorts } from '../support/ports.ts';

const ROOT = fileURLToPath(new URL('../../', import.meta.url));
const TOOLS = ['curl', 'jq', 'openssl'];
const kafka = await sharedKafka();

const read = (page) => readFileSync(join(ROOT, page), 'utf8');

/** The first fenced block of a page that has these words. */
function block(page, words) {
  const blocks = Array.from(read(page).matchAll(/^```\w*\n(.*?)^```/gms), ([, text]) => text);
  return blocks.find((text) => text.includes(words)) ?? assert.fail(`${page} has no "${words}"`);
}

const bin = tempDir({ penstock: `#!/bin/sh\nexec "$NODE" "$BIN" "$@"\n` });
chmodSync(join(bin, 'penstock'), 0o755);

async function shell(cwd, script, settings) {
  const env = {
    PATH: `${bin}:${process.env.PATH}`,
    NODE: process.execPath,
    BIN,
    PENSTOCK_METRICS_PORT: '0',
    ...settings,
  };
  const guarded = `trap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n${script}`;
  return (await promisify(execFile)('bash', ['-ec', guarded], { cwd, env })).stdout;
}

test('the README loads a file, and then feeds the same table from Kafka', async () => {
  const event = (n) => JSON.stringify({ time: `2024-05-01T12:00:0${n}Z`, path: `/${n}` });
  const cwd = tempDir({ 'access.json': [1, 2, 3].map(event).join('\n') });
  assert.match(await shell(cwd, block('README.md', 'penstock infer')), /^3\n$/m);

  const topic = await kafka.createTopic();
  await kafka.produce(topic, [4, 5].map(event));
  const { settings } = JSON.parse(block('README.md', 'bootstrap_servers'));
  const here = { bootstrap_servers: kafka.address.split(','), topics: [topic], group_id: topic };
  writeFiles(cwd, {
    'config/web/access/sources/kafka.json': { settings: { ...settings, ...here } },
  });
  const script = `penstock worker --config config --until-caught-up
    penstock query 'SELECT count() FROM web.access'`;
  assert.equal(await shell(cwd, script), '5\n');
});

test('the HTTP page', needs(TOOLS.join(', '), TOOLS.every(hasProgram)), async () => {
  const [port] = await freePorts(1);
  const [first, described, login] = ['/orgs/', '"data"', 'hash-password'].map((words) =>
    block('docs/http.md', words).replaceAll('localhost:8080', `127.0.0.1:${port}`),
  );
  const script = [first, described, 'kill $!; wait $!', login].join('\n');
  const output = await shell(tempDir(), script, {
    PENSTOCK_HOST: '127.0.0.1',
    PENSTOCK_PORT: port,
  });
  assert.match(output, /"success"\}\s*"\/pricing",1\n.*"success"\}.*\n3\n$/s);
});

test('the first transform gives the row that its page shows', async () => {
  const cwd = tempDir({ 'cdn.json': block('docs/transforms.md', 'sample_data') });
  const [command, ...shown] = block('docs/transforms.md', '$ penstock try').split('\n');
  assert.equal(await shell(cwd, command.slice(2)), shown.join('\n'));
});

test('every link between pages leads to a file, and to a heading in it', () => {
  const anchorsOf = (page) =>
    Array.from(read(page).matchAll(/^#+ (.*)/gm), ([, title]) =>
      title
        .toLowerCase()
        .replaceAll(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const pages = globSync(['README.md', 'docs/*.md', 'examples/*.md'], { cwd: ROOT });
  const links = pages.flatMap((page) =>
    Array.from(
      read(page).matchAll(/\]\((?!https:)([^)#]*)(?:#([^)]*))?\)/g),
      ([, path, anchor]) => ({
        page,
        target: path === '' ? page : join(dirname(page), path),
        anchor,
      }),
    ),
  );
  const leadsNowhere = ({ target, anchor }) =>
    !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor));
  assert.ok(links.length > 50);
  assert.deepEqual(links.filter(leadsNowhere), []);
});
