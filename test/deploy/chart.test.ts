import assert from 'node:assert/strict';
import { cpSync, existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { readConfigFolder } from '../../src/schema/config-folder.ts';
import { tempDir } from '../support/files.ts';
import { penstock } from '../support/penstock.ts';
import { CHART, ROOT, configOf, deploymentOf, helm, materialize, needsHelm } from './helm.ts';
import { ofKind, readText, readYaml, render } from './helm.ts';

const SHARED = { catalog: { url: 'postgres://u@db/p' }, storage: { url: 's3://b/p' } };
const API = { enabled: true, existingSecret: 'users' };
const PRODUCTION = readYaml('helm/examples/production.yaml');
const limit = (memory) => ({ resources: { limits: { memory } } });
const matches = (selector, labels) => Object.entries(selector).every(([k, v]) => labels[k] === v);

function checkPods(objects) {
  const deployments = ofKind(objects, 'Deployment');
  assert.ok(deployments.length > 0);
  for (const { metadata } of deployments) {
    const { spec, pod, container } = deploymentOf(objects, metadata.name);
    const selected = deployments.filter((other) =>
      matches(spec.selector.matchLabels, other.spec.template.metadata.labels),
    );
    assert.equal(selected.length, 1);
    assert.equal(pod.securityContext.runAsNonRoot, true);
    assert.equal(pod.enableServiceLinks, false);
    assert.ok(pod.terminationGracePeriodSeconds >= 35);
    assert.equal(container.securityContext.readOnlyRootFilesystem, true);
    assert.ok(container.volumeMounts.some(({ mountPath }) => mountPath === '/tmp'));
    for (const probe of ['startupProbe', 'livenessProbe', 'readinessProbe']) {
      assert.ok(container.ports.some(({ name }) => name === container[probe].httpGet.port));
    }
  }
  for (const { spec } of ofKind(objects, 'Service')) {
    const pods = deployments.filter((one) =>
      matches(spec.selector, one.spec.template.metadata.labels),
    );
    assert.ok(pods.length > 0);
    for (const pod of pods) {
      const { ports } = pod.spec.template.spec.containers[0];
      assert.ok(ports.some(({ name }) => name === spec.ports[0].targetPort));
    }
  }
}

describe('the chart', { ...needsHelm, concurrency: 2 }, () => {
  const examples = readdirSync(join(CHART, 'examples')).map((file) => `examples/${file}`);
  for (const file of ['values.yaml', ...examples]) {
    test(`lints and renders ${file}`, async () => {
      const values = readYaml(`helm/${file}`);
      assert.doesNotMatch(await helm(['lint', '--strict', CHART], values), /WARN|ERROR|fail:/i);
      checkPods(await render(values));
    });
  }

  const folders = readdirSync(join(ROOT, 'examples'), { withFileTypes: true });
  for (const { name } of folders.filter((entry) => entry.isDirectory())) {
    test(`mounts examples/${name} as the same definitions`, async () => {
      const folder = join(ROOT, 'examples', name);
      const { args } = materialize(await render({ config: configOf(folder) }), '-all');
      const read = async (dir) => (await readConfigFolder(dir)).map((e) => [e.path, e.document]);
      assert.deepEqual(await read(args.at(-1)), await read(folder));
    });
  }

  test('keeps the text of a file, and tells apart paths that look alike', async () => {
    const config = {
      'a/b/transforms/c d.json': '{"n": 18446744073709551615, "m": null, "s": "{{ é 😀 \\\\"}\r\n',
      'a/b/transforms/c_d.json': '\ttabs: "\\n" # no comment\n---\n',
    };
    const { args } = materialize(await render({ config }), '-all');
    assert.deepEqual(configOf(join(args.at(-1), '..data/')), config);
  });

  test('runs a Deployment for each pool, the API and maintenance', async () => {
    const objects = await render(PRODUCTION);
    const names = (kind) => ofKind(objects, kind).map(({ metadata }) => metadata.name.slice(14));
    assert.deepEqual(names('Deployment'), ['worker-audit', 'worker-web', 'api', 'maintenance']);
    assert.deepEqual(names('PodDisruptionBudget'), ['worker-audit', 'worker-web', 'api']);
    assert.deepEqual(names('PersistentVolumeClaim'), []);
    assert.equal(deploymentOf(objects, 'worker-audit').spec.replicas, 2);
    assert.equal(deploymentOf(objects, 'worker-audit').container.envFrom, undefined);
    assert.equal(deploymentOf(objects, 'worker-web').spec.replicas, undefined);
    const [{ spec }] = ofKind(objects, 'ScaledObject');
    assert.equal(spec.scaleTargetRef.name, 'logs-penstock-worker-web');
    assert.deepEqual(spec.triggers, [
      {
        type: 'kafka',
        authenticationRef: { name: 'kafka-user' },
        metadata: {
          bootstrapServers: 'kafka-0.kafka.data:9093,kafka-1.kafka.data:9093',
          consumerGroup: 'penstock.web.logs.kafka',
          lagThreshold: '500000',
          offsetResetPolicy: 'earliest',
        },
      },
    ]);
  });

  test('leaves the replica count to an HPA, and lets a pool be stopped', async () => {
    const pools = { on: { autoscaling: { kind: 'hpa' } }, off: { replicas: 0 } };
    const objects = await render({ ...SHARED, pools });
    assert.equal(deploymentOf(objects, 'worker-on').spec.replicas, undefined);
    assert.equal(deploymentOf(objects, 'worker-off').spec.replicas, 0);
    const targets = ofKind(objects, 'HorizontalPodAutoscaler').map(
      (one) => one.spec.scaleTargetRef,
    );
    assert.deepEqual(
      targets.map(({ name }) => name),
      ['logs-penstock-worker-on'],
    );
  });

  test('sizes buffers from the memory limit, unless a setting is given', async () => {
    const pools = {
      a: limit('1024Mi'),
      b: limit('1.5Gi'),
      c: limit('2G'),
      d: { settings: { 'max-buffer-mib': 100 } },
    };
    const settings = { 'query-max-result-mib': 2_000_000 };
    const objects = await render({ ...SHARED, pools, settings, api: { ...API, ...limit('2Gi') } });
    const buffers = Object.keys(pools).map(
      (pool) => deploymentOf(objects, `worker-${pool}`).env.PENSTOCK_MAX_BUFFER_MIB,
    );
    assert.deepEqual(buffers, ['256', '384', '476', '100']);
    assert.partialDeepStrictEqual(deploymentOf(objects, 'api').env, {
      PENSTOCK_MAX_BUFFER_MIB: '128',
      PENSTOCK_MAX_IN_FLIGHT_MIB: '128',
      PENSTOCK_MAX_REQUEST_MIB: '32',
      PENSTOCK_QUERY_MAX_MEMORY_MIB: '512',
      PENSTOCK_QUERY_MAX_RESULT_MIB: '2000000',
    });
  });

  test('restarts pods when the config changes, and only then', async () => {
    const checksum = async (more) =>
      deploymentOf(await render({ ...PRODUCTION, ...more }), 'worker-web').spec.template.metadata
        .annotations['checksum/config'];
    const before = await checksum({});
    assert.equal(await checksum({ dashboard: { enabled: false } }), before);
    const config = { ...PRODUCTION.config, 'web/logs/table.json': '{}' };
    assert.notEqual(await checksum({ config }), before);
  });

  test('keeps every name within 63 characters', async () => {
    const values = { ...SHARED, pools: { ['p'.repeat(19)]: {} } };
    for (const { metadata } of await render(values, 'r'.repeat(53))) {
      assert.match(metadata.name, /^[a-z0-9-]{1,63}$/);
    }
  });

  test('narrows the alerts to its release, and ships the dashboard as it is', async () => {
    const prometheusRule = { enabled: true, disabledAlerts: ['PenstockDown'], runbookUrl: '/m' };
    const objects = await render({ ...PRODUCTION, prometheusRule });
    const [{ rules }] = ofKind(objects, 'PrometheusRule')[0].spec.groups;
    const expected = readYaml('helm/monitoring/alerts.yaml').groups[0].rules.slice(1);
    for (const rule of expected) {
      rule.expr = rule.expr.replaceAll('job="penstock"', 'job="logs-penstock",namespace="data"');
      rule.annotations.runbook_url = `/m#${rule.alert.toLowerCase()}`;
    }
    assert.deepEqual(rules, expected);
    const [{ relabelings }] = ofKind(objects, 'ServiceMonitor')[0].spec.endpoints;
    assert.equal(relabelings[0].replacement, 'logs-penstock');
    const { data } = ofKind(objects, 'ConfigMap').find((one) => one.data['penstock.json']);
    assert.equal(data['penstock.json'], readText('helm/monitoring/dashboard.json'));
  });

  const REFUSALS = [
    [{ worker: { replicas: 2 } }, /embedded catalog.*2 replicas of the pool default/],
    [{ pools: { a: {}, b: {} } }, /embedded catalog.*2 pools/],
    [{ worker: { autoscaling: { kind: 'hpa' } } }, /embedded catalog.*autoscaling/],
    [{ api: { ...API, replicas: 3 } }, /embedded catalog.*3 replicas of the API/],
    [{ catalog: SHARED.catalog }, /needs storage\.url/],
    [{ ...SHARED, catalog: { url: 'postgres://u:secret@db/p' } }, /holds a password/],
    [{ api: { enabled: true } }, /needs api\.existingSecret/],
    [{ ...SHARED, worker: limit('512Mi') }, /pool default needs.*1024Mi, and has "512Mi"/],
    [{ ...SHARED, worker: { resources: { limits: null } } }, /needs resources\.limits\.memory/],
    [{ ...SHARED, worker: { autoscaling: { kind: 'keda' } } }, /KEDA has nothing to scale/],
    [{ ...PRODUCTION, pools: { web: { sources: ['web'] } } }, /No pool.*audit\.events\/kafka/],
    [{ config: { 'a/b/sources/c.json': '{' } }, /a\/b\/sources\/c\.json is not JSON/],
    [{ config: { 'a/b/table.json': {} } }, /want string/],
    [{ config: { 'a/../table.json': '{}' } }, /does not match pattern/],
    [{ terminationGracePeriodSeconds: 20 }, /terminationGracePeriodSeconds.*want 35/],
    [{ worker: { replica: 2 } }, /'replica' not allowed/],
  ];
  for (const [values, message] of REFUSALS) {
    test(`refuses with ${message}`, () => assert.rejects(render(values), message));
  }
});

test('every value has a comment', () => {
  const lines = readText('helm/values.yaml').split('\n');
  // Under these, the keys are Kubernetes' own.
  const foreign = /^ *(resources|podSecurityContext|securityContext):/;
  const depth = (line) => line.search(/\S/);
  let skipBelow = Infinity;
  for (const [index, line] of lines.entries()) {
    if (!/^ *\w+:/.test(line) || depth(line) > skipBelow) continue;
    skipBelow = foreign.test(line) ? depth(line) : Infinity;
    assert.match(lines[index - 1], /^ *#/, `${line.trim()} on line ${index + 1}`);
  }
});

test("the chart's version and settings, and the manual's, are the command's", async () => {
  assert.equal(
    readYaml('helm/Chart.yaml').appVersion,
    JSON.parse(readText('package.json')).version,
  );
  const { stdout } = await penstock(['serve', '--help']);
  const flags = [...stdout.matchAll(/^ {2}--([a-z-]+) </gm)].map(([, flag]) => flag);
  const { settings } = JSON.parse(readText('helm/values.schema.json')).definitions;
  for (const flag of Object.keys(settings.properties)) assert.ok(flags.includes(flag), flag);
  const documented = readText('docs/operations.md').matchAll(/^\| `--([a-z-]+)`/gm);
  assert.deepEqual([...documented].map(([, flag]) => flag).toSorted(), flags.toSorted());
});

test("Compose's mounts exist, and make a valid config folder", async () => {
  const { services, volumes } = readYaml('docker-compose.yml');
  for (const service of Object.values(services)) {
    const { depends_on: needed = [], volumes: mounts = [] } = service;
    for (const name of Array.isArray(needed) ? needed : Object.keys(needed)) {
      assert.ok(name in services, name);
    }
    for (const [from] of mounts.map((mount) => mount.split(':'))) {
      assert.ok(from === '/tmp' || from in volumes || existsSync(join(ROOT, from)), from);
    }
  }
  const root = tempDir();
  for (const [from, to] of services.worker.volumes.map((mount) => mount.split(':'))) {
    if (to === undefined) continue;
    // Docker cannot make a mount point inside a read-only mount.
    assert.equal(existsSync(join(root, to)), to.endsWith('.json'), to);
    cpSync(join(ROOT, from), join(root, to), { recursive: true });
  }
  const folder = join(root, services.worker.environment.PENSTOCK_CONFIG);
  const { status, stderr } = await penstock(['validate', folder]);
  assert.equal(status, 0, stderr);
});
