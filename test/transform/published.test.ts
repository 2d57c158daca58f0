// Transforms that Hydrolix's users published, run unchanged on their own samples.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { describe, test } from 'node:test';
import { compileTransform, validateTransform } from '../../src/index.ts';
import { needsSharedData, sharedData } from '../support/needs.ts';

const read = (path) => readFileSync(sharedData(`transforms/${path}`));
const readJson = (path) => JSON.parse(read(path).toString());

async function run(document, input) {
  const transform = await compileTransform(document);
  try {
    return await transform.run(input);
  } finally {
    await transform.close();
  }
}

describe('published transforms', needsSharedData, () => {
  test('those without a sample load', async () => {
    for (const path of [
      'akamai-demo/transform.json',
      'harperdb/hdb_analytics_transform.json',
      'clickbench/hits.transform.json',
    ]) {
      const problems = await validateTransform(read(path).toString());
      assert.deepEqual(
        problems.filter(({ severity }) => severity === 'error'),
        [],
        path,
      );
    }
  });

  test('HarperDB', async () => {
    const document = readJson('harperdb/hdb_logs_transform.json');
    const sample = document.settings.sample_data;
    const { rows } = await run(document, JSON.stringify(sample));
    assert.deepEqual(rows, [{ ...sample, timestamp: new Date(Number(sample.timestamp)) }]);
  });

  for (const signal of ['logs', 'traces']) {
    test(`OpenTelemetry ${signal}`, async () => {
      const payload = `opentelemetry/${signal}_payload.json`;
      const { rows, rejects } = await run(readJson(`opentelemetry/${signal}.json`), read(payload));
      assert.deepEqual(rejects, []);
      assert.deepEqual(
        rows.map((row) => [row.timestamp.getTime(), row.spanId, Object.fromEntries(row.tags)]),
        readJson(payload).map((one) => [Math.floor(one.timestamp / 1e6), one.spanId, one.tags]),
      );
    });
  }

  test('OpenTelemetry metrics, whose sample puts fractions in an integer column', async () => {
    const payload = 'opentelemetry/metrics_payload.json';
    const { rows, rejects } = await run(readJson('opentelemetry/metrics.json'), read(payload));
    const whole = readJson(payload).filter(({ sum }) => Number.isInteger(sum ?? 0));
    assert.deepEqual(
      rows.map((row) => row.name),
      whole.map((metric) => metric.name),
    );
    assert.equal(rejects.length, 2);
    for (const { reason } of rejects) assert.match(reason, /column "sum": .* has a fraction/);
  });

  test('ClickBench', async () => {
    const { transform, data } = readJson('clickbench/validateRequest.json');
    const { rows, rejects } = await run(transform, JSON.stringify(data));
    assert.deepEqual(rejects, []);
    const pick = ({ WatchID, URLHash, Title }) => [String(WatchID), String(URLHash), Title];
    assert.deepEqual(rows.map(pick), data.map(pick));
  });

  test("hdxcli's 1,128 columns: only values labelled invalid are refused", async () => {
    const document = readJson('hdxcli/json_transform.json');
    const strict = await run(document, read('hdxcli/data.json'));
    assert.match(strict.rejects[0].reason, /_invalid": "1024-06-01T15:03:45Z" .*outside the range/);

    const elements = [{ type: 'string' }, { type: 'string' }];
    const datatype = { type: 'map', elements, catch_rejects: true };
    document.settings.output_columns.push({ name: 'refused', datatype });
    const [row] = (await run(document, read('hdxcli/data.json'))).rows;
    assert.deepEqual(
      [...row.refused.keys()].filter((name) => !name.includes('invalid')),
      [],
    );
    assert.deepEqual(row.datetime_msecond_ms_indexed_valid, new Date('2022-07-18T15:58:57.564Z'));
    assert.deepEqual(row.datetime_msecond_s_indexed_valid, new Date('2022-07-18T15:58:57Z'));
  });
});
