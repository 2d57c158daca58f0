import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { tempDir } from '../support/files.ts';
import { ROOT, needsPromtool, readText, readYaml, run } from './helm.ts';

const ALERTS = 'helm/monitoring/alerts.yaml';
const alertNames = readYaml(ALERTS).groups[0].rules.map(({ alert }) => alert);

const SOURCE = 'table="t",source="s"';
const series = (name, labels = '') => `${name}{job="penstock",instance="a",${labels}}`;
const UP = series('up');
const SOURCE_UP = series('penstock_kafka_source_up', SOURCE);
const MISSING = series('penstock_kafka_missing_topics', SOURCE);
const LAG = series('penstock_kafka_lag_messages', `${SOURCE},topic="k",partition="0"`);
const LOST = series('penstock_kafka_lost_offsets_total', SOURCE);
const REBALANCES = series('penstock_kafka_rebalances_total', SOURCE);
const ROWS = series('penstock_rows_total', 'table="t"');
const REJECTS = series('penstock_rejects_total', 'table="t",reason="r"');
const LAST_COMMIT = series('penstock_last_commit_timestamp_seconds', 'table="t"');
const FAILURES = series('penstock_flush_failures_total', 'table="t",step="upload"');
const refused = (reason) =>
  series('penstock_commits_refused_total', `table="t",reason="${reason}"`);
const LAST_PASS = series('penstock_maintenance_last_success_timestamp_seconds');
const FAILED_MERGES = series('penstock_maintenance_failures_total', 'step="merge"');
const answers = (route, status) =>
  series('penstock_http_requests_total', `route="${route}",status="${status}"`);

// In promtool's notation, a sample a minute: "5+2x3" is 5 7 9 11, and "_" is no sample.
const HEALTHY = {
  [UP]: '1x200',
  [SOURCE_UP]: '1x200',
  [MISSING]: '0x200',
  [LAG]: '500x200',
  [LOST]: '0x200',
  [REBALANCES]: '1x200',
  [ROWS]: '0+1000x200',
  [REJECTS]: '0+1x200',
  [LAST_COMMIT]: '0+60x200',
  [LAST_PASS]: '0+60x200',
  [FAILED_MERGES]: '0x200',
  [answers('/ingest', 200)]: '0+100x200',
  [series('process_start_time_seconds')]: '0x200',
};

// What differs from the healthy series, the minute to look at, and all that must be firing then.
const CASES = [
  ['all is well', {}, 200],
  ['a pod stops answering', { [UP]: '1 0x30' }, 10, 'PenstockDown'],
  ['a pod restarts', { [UP]: '1 0 0 1x30' }, 3],
  ['the workers are gone', { [SOURCE_UP]: '1 stale' }, 15, 'PenstockNoWorkers'],
  ['a broker is away', { [SOURCE_UP]: '1 0x30' }, 15, 'PenstockSourceDown'],
  ['a source flaps', { [SOURCE_UP]: '0 0 0 1 '.repeat(8).trim() }, 20, 'PenstockSourceDown'],
  ['a broker restarts', { [SOURCE_UP]: '1x9 0 0 1x30' }, 15],
  ['a topic is misspelt', { [MISSING]: '1x30' }, 20, 'PenstockTopicMissing'],
  ['lag grows', { [LAG]: '0+2000x40' }, 30, 'PenstockFallingBehind'],
  ['a large topic keeps up', { [LAG]: '5000000x40', [ROWS]: '0+9000000x40' }, 30],
  ['commits stop', { [LAST_COMMIT]: '0x30' }, 20, 'PenstockTableStale'],
  ['nothing was ever committed', { [LAST_COMMIT]: '_' }, 20, 'PenstockTableStale'],
  ['a topic is idle', { [LAG]: '0x60', [LAST_COMMIT]: '0x60', [ROWS]: '5x60', [REJECTS]: '_' }, 50],
  ['retention overtakes a worker', { [LOST]: '0x40 40x60' }, 42, 'PenstockOffsetsLost'],
  ['a worker finds a loss as it starts', { [LOST]: '_x40 40x60' }, 42, 'PenstockOffsetsLost'],
  ['a loss is long past', { [LOST]: '_x40 40x60' }, 90],
  ['uploads keep failing', { [FAILURES]: '0+12x30' }, 10, 'PenstockFlushFailing'],
  ['uploads fail for a moment', { [FAILURES]: '1 9x30' }, 7],
  ['workers keep stalling', { [refused('offsets_moved')]: '0+1x30' }, 20, 'PenstockCommitsRefused'],
  ['clients repeat requests', { [refused('already_claimed')]: '0+1x30' }, 20],
  ['the group never settles', { [REBALANCES]: '0+2x40' }, 35, 'PenstockRebalancing'],
  ['pods are rolled', { [REBALANCES]: '0+4x4 16x40' }, 25],
  ['a producer changes its format', { [REJECTS]: '0+50x30' }, 20, 'PenstockRejects'],
  ['maintenance never passes', { [LAST_PASS]: '0x200' }, 190, 'PenstockMaintenanceFailing'],
  ['a file is damaged', { [FAILED_MERGES]: '0 1x60 2x60 3x60' }, 130, 'PenstockMaintenanceFailing'],
  ['one merge fails', { [FAILED_MERGES]: '0 1x200' }, 130],
  ['ingest answers 503', { [answers('/ingest', 503)]: '0+20x30' }, 15, 'PenstockHttpErrors'],
  ['probes answer 503', { [answers('/readyz', 503)]: '0+20x30' }, 15],
];

function unitTest([name, changes, minute, ...firing]) {
  const all = Object.entries({ ...HEALTHY, ...changes });
  return {
    name,
    interval: '1m',
    input_series: all.map(([one, values]) => ({ series: one, values })),
    promql_expr_test: [
      {
        // promtool names a failure by its expression only.
        expr: `count by (alertname) (ALERTS{alertstate="firing",case!="${name}"})`,
        eval_time: `${minute}m`,
        exp_samples: firing.map((alert) => ({ labels: `{alertname="${alert}"}`, value: 1 })),
      },
    ],
  };
}

test('each alert fires on its own fault, and none on what is normal', needsPromtool, async () => {
  const tests = { rule_files: [join(ROOT, ALERTS)], tests: CASES.map(unitTest) };
  const cwd = tempDir({ 'tests.json': tests });
  assert.match(await run('promtool', ['test', 'rules', 'tests.json'], { cwd }), /SUCCESS/);
  assert.deepEqual([...new Set(CASES.flatMap((one) => one.slice(3)))], alertNames);
});

test('every alert has a runbook entry', () => {
  const headings = readText('docs/monitoring.md').match(/(?<=^### )Penstock\w+$/gm);
  assert.deepEqual(headings, alertNames);
});

test("the dashboard's queries and Compose's Prometheus are valid", needsPromtool, async () => {
  const { panels } = JSON.parse(readText('helm/monitoring/dashboard.json'));
  const rules = panels
    .flatMap(({ targets = [] }) => targets)
    .map(({ expr }, i) => ({ record: `q${i}`, expr: expr.replaceAll('$__rate_interval', '5m') }));
  const cwd = tempDir({
    'queries.json': { groups: [{ name: 'dashboard', rules }] },
    'prometheus.yml': readText('compose/prometheus.yml'),
    'alerts.yaml': readText(ALERTS),
  });
  const check = (...args) => run('promtool', ['check', ...args], { cwd });
  assert.match(await check('rules', 'queries.json'), new RegExp(`${rules.length} rules found`));
  assert.match(await check('config', 'prometheus.yml'), new RegExp(`${alertNames.length} rules`));
});
