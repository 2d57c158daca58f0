// The commands that the chart renders, run with their rendered config against real parts.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { sharedKafka, uniqueName } from '../support/kafka.ts';
import { penstock, startPenstock } from '../support/penstock.ts';
import { POSTGRES_PASSWORD, needsPostgres, startPostgres } from '../support/postgres.ts';
import { startS3 } from '../support/s3.ts';
import { until } from '../support/wait.ts';
import { deploymentOf, materialize, needsHelm, needsPromtool } from './helm.ts';
import { readText, readYaml, render, run } from './helm.ts';

const kafka = await sharedKafka();
const ON_LOOPBACK = {
  PENSTOCK_HOST: '127.0.0.1',
  PENSTOCK_PORT: '0',
  PENSTOCK_METRICS_HOST: '127.0.0.1',
};
const QUICK_FLUSH = JSON.stringify({ settings: { stream: { cold_data_max_open_seconds: 0.2 } } });

/** An example's values, with every source on one topic of the test's broker. */
function exampleOn(file, topic) {
  const values = readYaml(`helm/examples/${file}`);
  for (const path of Object.keys(values.config).filter((one) => one.includes('/sources/'))) {
    const settings = { bootstrap_servers: [kafka.address], topics: [topic] };
    values.config[path] = JSON.stringify({ settings: { ...settings, group_id: uniqueName('g') } });
    values.config[path.replace(/sources.*/, 'table.json')] = QUICK_FLUSH;
  }
  return values;
}

/** Starts a Deployment's container, and waits until it passes its own probes. */
async function startPod(t, objects, name, secrets) {
  const { container } = deploymentOf(objects, name);
  const { args, env } = materialize(objects, name, secrets);
  const pod = startPenstock(args, { env: { ...env, ...ON_LOOPBACK } });
  t.after(() => pod.child.kill('SIGKILL'));
  const urlOf = (port) =>
    port === 'http' ? pod.stdout.trim() : `http://127.0.0.1:${/"port":(\d+)/.exec(pod.stderr)[1]}`;
  for (const probe of ['startupProbe', 'livenessProbe', 'readinessProbe']) {
    const { port, path } = container[probe].httpGet;
    const passes = async () => (await fetch(urlOf(port) + path)).ok;
    await until(`${name} passes its ${probe}`, () => pod.child.exitCode !== null || passes());
    assert.equal(pod.child.exitCode, null, pod.stderr);
  }
  const metrics = async () => (await fetch(`${urlOf('metrics')}/metrics`)).text();
  return {
    metrics,
    hasMetric: (line) => until(`${line} is served`, async () => (await metrics()).includes(line)),
    exec: (...command) => penstock(command, { env }),
    query: async (sql, password) => {
      const headers = { authorization: `Basic ${btoa(`admin:${password}`)}` };
      const body = `${sql} FORMAT TabSeparated`;
      return (await fetch(`${urlOf('http')}/query`, { method: 'POST', headers, body })).text();
    },
    async stop() {
      pod.child.kill('SIGTERM');
      assert.equal((await pod.exited).status, 0, pod.stderr);
    },
  };
}

test(
  'a pool stores its own sources on PostgreSQL and S3',
  { ...needsHelm, ...needsPostgres },
  async (t) => {
    const postgres = await startPostgres();
    t.after(() => postgres.close());
    const s3 = await startS3();
    t.after(() => s3.close());
    const topic = await kafka.createTopic();
    const values = exampleOn('production.yaml', topic);
    values.catalog.url = Object.assign(new URL(postgres.url), { password: '' }).href;
    values.storage = { url: s3.url, existingSecret: 's3' };
    const secrets = { s3: s3.env, 'penstock-postgres': { password: POSTGRES_PASSWORD } };
    await kafka.produce(topic, ['{"at": 1700000000000, "action": "login"}']);

    const worker = await startPod(t, await render(values), 'worker-audit', secrets);
    await worker.hasMetric('penstock_rows_total{table="audit.events"} 1');
    await worker.hasMetric(`penstock_buffer_limit_bytes ${256 * 2 ** 20}`);
    assert.doesNotMatch(await worker.metrics(), /web\.logs/);
    const { stdout, stderr } = await worker.exec('query', 'SELECT action FROM audit.events');
    assert.equal(stdout, 'login\n', stderr);
    await worker.stop();
  },
);

test('the single pod runs every role', needsHelm, async (t) => {
  const topic = await kafka.createTopic();
  const values = exampleOn('single-pod.yaml', topic);
  values.api = { enabled: true, existingSecret: 'users' };
  const secrets = { users: { PENSTOCK_ADMIN_PASSWORD: 'a long password' } };
  await kafka.produce(topic, ['{"at": 1700000000, "path": "/", "status": 204}', '{"at": 17']);

  const pod = await startPod(t, await render(values), '-all', secrets);
  await pod.hasMetric('penstock_rows_total{table="web.logs"} 1');
  await pod.hasMetric('penstock_rejects_total{table="web.logs"');
  assert.equal(await pod.query('SELECT status FROM web.logs', 'a long password'), '204\n');
  const metrics = await pod.metrics();
  await pod.stop();

  await t.test('promtool accepts its metrics', needsPromtool, async () => {
    assert.equal(await run('promtool', ['check', 'metrics'], { input: metrics }), '');
  });

  await t.test('it has every metric of the dashboard, the alerts and the manual', () => {
    const served = new Set();
    for (const [, name, type] of metrics.matchAll(/^# TYPE (\w+) (\w+)$/gm)) {
      served.add(name).add(type === 'histogram' ? `${name}_bucket` : name);
    }
    const named = (file) => readText(file).match(/\b(penstock|process|nodejs)_\w+/g);
    const documented = named('docs/monitoring.md');
    const used = ['dashboard.json', 'alerts.yaml'].flatMap((one) =>
      named(`helm/monitoring/${one}`),
    );
    assert.deepEqual(
      [...used, ...documented].filter((name) => !served.has(name)),
      [],
    );
    const own = [...served].filter((name) => /^penstock_(?!.*_bucket$)/.test(name));
    assert.deepEqual(
      own.filter((name) => !documented.includes(name)),
      [],
    );
  });
});
