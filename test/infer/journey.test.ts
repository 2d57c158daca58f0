// From a file or topic that no transform was written for, to query results, with no editing.
import assert from 'node:assert/strict';
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import avsc from 'avsc';
import { inferFromFile } from '../../src/transform/infer/infer.ts';
import { tempDir } from '../support/files.ts';
import { sharedKafka } from '../support/kafka.ts';
import { needsSharedData, sharedData } from '../support/needs.ts';
import { penstock } from '../support/penstock.ts';
import { framed, startRegistry } from '../support/registry.ts';
import { runTransform } from '../support/transform.ts';

const OPTIONS = { sampleBytes: 8 << 20 };
const kafka = await sharedKafka();
const readJson = (path) => JSON.parse(readFileSync(sharedData(path), 'utf8'));

async function succeed(args, options) {
  const run = await penstock(args, options);
  assert.equal(run.status, 0, run.stderr);
  return run.stdout;
}

async function journey(path, sql) {
  const options = { cwd: tempDir() };
  await succeed(['infer', sharedData(path), '--out', 'config/p/t/transforms/t.json'], options);
  await succeed(['apply', 'config'], options);
  await succeed(['ingest', 'p.t', sharedData(path)], options);
  return JSON.parse(await succeed(['query', sql, '--format', 'JSONCompactEachRow'], options));
}

test('nested JSON lines', needsSharedData, async () => {
  const expected = readJson('usgs-earthquakes/expected.json');
  const row = await journey(
    'usgs-earthquakes/earthquakes.ndjson',
    `SELECT count(), uniqExact(id), toUnixTimestamp64Milli(min(properties_time)),
       countIf(properties_felt IS NULL) FROM p.t`,
  );
  assert.deepEqual(row.map(Number), [
    expected.rows,
    expected.distinct_ids,
    Date.parse(expected.min_time),
    expected.null_counts.felt,
  ]);
});

test('CSV in a ZIP archive, with the day first', needsSharedData, async () => {
  const text = readFileSync(sharedData('transforms/hdxcli/data.csv'), 'utf8');
  const records = text
    .trim()
    .split('\n')
    .slice(1)
    .map((line) => line.split(','));
  const seconds = ([time]) =>
    Date.parse(time.replace(/(..)\/(..)\/(....) (.*)/, '$3-$2-$1T$4Z')) / 1000;
  const sum = (read) => records.reduce((total, record) => total + read(record), 0);
  const row = await journey(
    'transforms/hdxcli/data.zip',
    'SELECT count(), sum(toUnixTimestamp(timestamp)), sum(uint64) FROM p.t',
  );
  assert.deepEqual(row.map(Number), [
    records.length,
    sum(seconds),
    sum((record) => Number(record[6])),
  ]);
});

test('CSV with no time in it', needsSharedData, async () => {
  const [expected] = readJson('csv-spectrum/json/comma_in_quotes.json');
  const row = await journey(
    'csv-spectrum/csvs/comma_in_quotes.csv',
    'SELECT city, zip, receive_time > now() - 600 FROM p.t',
  );
  assert.deepEqual(row, [expected.city, expected.zip, 1]);
});

test('csv-spectrum gives its published values', needsSharedData, async () => {
  // The published answer of this one does not match its file.
  const files = readdirSync(sharedData('csv-spectrum/csvs')).filter(
    (name) => name !== 'location_coordinates.csv',
  );
  assert.equal(files.length, 11);
  for (const name of files) {
    const path = sharedData(`csv-spectrum/csvs/${name}`);
    const { document } = await inferFromFile(path, OPTIONS);
    const { rows } = await runTransform(document, readFileSync(path));
    const texts = rows.map(({ receive_time: _, ...row }) =>
      Object.fromEntries(
        Object.entries(row).map(([key, value]) => [
          key,
          `${(value as string | bigint | null) ?? ''}`,
        ]),
      ),
    );
    assert.deepEqual(texts, readJson(`csv-spectrum/json/${name.replace('.csv', '.json')}`), name);
  }
});

test('the other public samples run with no reject', needsSharedData, async () => {
  const files = readdirSync(sharedData(), { recursive: true }).filter((name) =>
    /(_payload\.json|hdxcli\/data\.\w+|\.parquet|_expect\.csv)$/.test(name),
  );
  assert.ok(files.length > 60);
  // That one has no rows.
  for (const name of files.filter((other) => !other.includes('key_value_metadata'))) {
    const { rows, rejects } = await inferFromFile(sharedData(name), { sampleBytes: 256 << 10 });
    assert.deepEqual([rows > 0, rejects.slice(0, 1)], [true, []], name);
  }
});

test('a file is never overwritten, and standard input is read', async () => {
  const cwd = tempDir({ 'mine.json': 'mine' });
  const run = await penstock(['infer', '-', '--out', 'mine.json'], { cwd, input: '{"n": 1}' });
  assert.deepEqual(
    [run.status, run.stderr],
    [2, 'penstock: mine.json was not written: it exists already.\n'],
  );
  assert.equal(readFileSync(join(cwd, 'mine.json'), 'utf8'), 'mine');
});

test("a table's second transform leaves the first its default", async () => {
  const cwd = tempDir({ 'a.json': '{"ts": 1710511508, "n": 1}', 'b.csv': 'ts,n\n1710511509,2\n' });
  for (const args of [
    'infer a.json --out config/p/t/transforms/json.json',
    'infer b.csv --out config/p/t/transforms/csv.json',
    'apply config',
    'ingest p.t a.json',
    'ingest p.t b.csv --transform csv',
  ]) {
    await succeed(args.split(' '), { cwd });
  }
  assert.equal(await succeed(['query', 'SELECT sum(n) FROM p.t'], { cwd }), '3\n');
});

test('a topic that does not exist is named', async () => {
  const run = await penstock(['infer', '--topic', 'no-such-topic', '--brokers', kafka.address]);
  assert.notEqual(run.status, 0);
  assert.match(run.stderr, /no topic "no-such-topic"|has no messages/);
});

const typesOf = (text) =>
  JSON.parse(text).settings.output_columns.map(({ name, datatype }) => `${name} ${datatype.type}`);

test("a topic's newest messages", async () => {
  const topic = await kafka.createTopic();
  const values = [
    '{"ts": 1710511508, "old": 1}',
    '{"ts": 1710511509, "n": 1}',
    '{"ts": 1710511510, "n": 1.5}',
  ];
  await kafka.produce(
    topic,
    values.map((value) => ({ value, partition: 0 })),
  );
  const proposal = await succeed([
    'infer',
    '--topic',
    topic,
    '--brokers',
    kafka.address,
    '--messages',
    '2',
  ]);
  assert.deepEqual(typesOf(proposal), ['ts epoch', 'n double']);
});

test('Avro, through the registry that a source names', async (t) => {
  const registry = await startRegistry();
  t.after(() => registry.stop());
  const at = { type: 'long', logicalType: 'timestamp-millis' };
  const fields = [
    { name: 'placed', type: at },
    { name: 'note', type: ['null', 'string'] },
  ];
  const schema = { type: 'record', name: 'Order', fields };
  const topic = await kafka.createTopic();
  const record = avsc.Type.forSchema(schema).toBuffer({ placed: 1710511509250, note: null });
  await kafka.produce(topic, [framed(registry.register('orders', schema), record)]);
  const settings = {
    bootstrap_servers: [kafka.address],
    topics: [topic],
    schema_registry: { url: registry.url },
  };
  const cwd = tempDir({ 'source.json': { settings } });
  assert.deepEqual(typesOf(await succeed(['infer', '--source', 'source.json'], { cwd })), [
    'placed datetime',
    'note string',
  ]);
  const bare = await penstock(['infer', '--topic', topic, '--brokers', kafka.address]);
  assert.match(bare.stderr, /Confluent's framing.*--registry/s);
});
