import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { tempDir } from '../support/files.ts';
import { penstock } from '../support/penstock.ts';
import { run, transformOf } from './harness.ts';

const column = (name, type, more = {}) => ({ name, datatype: { type, ...more } });
const lines = (text) => text.trim().split('\n').map(JSON.parse);

test('each kind of derived field becomes a column, or feeds one', async () => {
  const formulas = {
    poll: { type: 'regexp', source: 'link', format: 'https.*\\/polls\\/([0-9]+)$' },
    day: { type: 'epoc', source: 'opened', format: 'yyyy-MM-dd', timezone: 'UTC' },
    at: { type: 'epoc', source: 'opened', format: 'iso' },
    tenant: { type: 'string', source: '{{tenant}}' },
    size: { type: 'integer', source: '{{size}}' },
    seen: { type: 'epoc', source: 'CURRENTDATE' },
    since: { type: 'epoc', source: 'P2D' },
    score: { type: 'number', source: 'answers.1.score' },
    live: { type: 'boolean', value: 'true' },
  };
  const fields = Object.entries(formulas).map(([name, formula]) => ({ name, formula }));
  const transform = transformOf(
    { at: { type: 'epoch', format: 'ms', primary: true } },
    { 'ms.derived.fields': JSON.stringify(fields) },
  );
  const records = [
    {
      link: 'https://x.example/polls/31',
      opened: '2024-01-15 08:30',
      answers: [{}, { score: 2.5 }],
    },
    { link: 'none', opened: '2024-07-15T08:30:00Z' },
    { opened: 'Monday' },
  ];
  const { rows, rejects } = await run(transform, records, {
    variables: { tenant: 't', size: '50' },
  });
  assert.deepEqual(rows[0], {
    at: new Date('2024-01-15T08:30-08:00'),
    poll: '31',
    day: BigInt(Date.parse('2024-01-15')),
    tenant: 't',
    size: 50n,
    seen: rows[0].seen,
    since: rows[0].since,
    score: 2.5,
    live: 1,
  });
  const daysBack = Number(rows[0].seen - rows[0].since) / 86_400_000;
  assert.ok(daysBack > 1.9 && daysBack < 3.1 && rows[0].seen > 1.7e12);
  assert.deepEqual(
    [rows[1].at, rows[1].poll, rows[1].score],
    [new Date('2024-07-15T08:30Z'), null, null],
  );
  assert.match(rejects[0].reason, /derived field "day": "Monday": does not match the format/);
});

const SQL = `SELECT toStartOfDay(sent) - INTERVAL age DAY AS at, cdn_megabytes(bytes) AS mb,
  dictGet('cdn_pops', 'city', pop) AS city, * FROM {STREAM} WHERE bytes > 0`;

const TRANSFORM = 'cdn/hits/transforms/main.json';

function project(sql) {
  return tempDir({
    'cdn/functions/megabytes.json': { sql: '(bytes) -> round(bytes / 1000000, 1)' },
    'cdn/dictionaries/pops.csv': 'code,city\nosl,Oslo\n',
    'cdn/dictionaries/pops.json': {
      settings: {
        filename: 'pops.csv',
        primary_key: ['code'],
        output_columns: [column('code', 'string'), column('city', 'string')],
      },
    },
    [TRANSFORM]: {
      type: 'json',
      settings: {
        is_default: true,
        sql_transform: sql,
        derived_fields: [
          { name: 'pop', formula: { type: 'regexp', source: 'host', format: '^(\\w+)' } },
        ],
        output_columns: [
          column('at', 'datetime', { primary: true }),
          column('sent', 'datetime', { suppress: true }),
          column('bytes', 'uint64', { suppress: true }),
          column('age', 'uint8', { script: 'new Date(row.sent.toDateString()).getUTCDate() - 10' }),
          column('mb', 'double'),
          column('city', 'string'),
        ],
      },
    },
  });
}

const INPUT = [
  { sent: '2025-03-10T01:00:00Z', bytes: 2_540_000, host: 'osl.example' },
  { sent: '2025-03-12T23:30:00Z', bytes: 100_000, host: 'lim.example' },
  { sent: '2025-03-12T00:00:00Z', bytes: 0, host: 'filtered' },
  { bytes: 1, host: 'the script throws' },
].map((record) => `${JSON.stringify(record)}\n`);

test("all three run together, whatever the host's zone, and the SQL's time picks the file", async () => {
  const dir = project(SQL);
  const data = tempDir({ 'input.ndjson': INPUT.join('') });
  const env = { PENSTOCK_DATA: join(data, 'state'), TZ: 'Pacific/Auckland' };
  const input = join(data, 'input.ndjson');

  const tried = await penstock(['try', join(dir, TRANSFORM), input], { env });
  assert.deepEqual(lines(tried.stdout), [
    { at: '2025-03-10T00:00:00.000Z', age: 0, mb: 2.5, city: 'Oslo', pop: 'osl' },
    { at: '2025-03-10T00:00:00.000Z', age: 2, mb: 0.1, city: '', pop: 'lim' },
  ]);
  assert.match(tried.stderr, /age.*the script failed: TypeError/);
  assert.equal(tried.status, 1);

  assert.equal((await penstock(['apply', dir], { env })).status, 0);
  const loaded = await penstock(['ingest', 'cdn.hits', input], { env });
  assert.equal(loaded.status, 1, loaded.stderr);
  const sql = 'SELECT toString(toDate(max_timestamp)), rows FROM cdn.`hits#.catalog`';
  const files = await penstock(['query', sql, '--format', 'CSV'], { env });
  assert.equal(files.stdout, '"2025-03-10",2\n', files.stderr);
});

test('validate names a missing function and dictionary', async () => {
  const dir = project(SQL.replace('cdn_megabytes', 'cdn_mb').replace('cdn_pops', 'cdn_geo'));
  const { status, stdout, stderr } = await penstock(['validate', dir]);
  assert.match(stdout + stderr, /no function "cdn_mb".*no dictionary "cdn_geo"/);
  assert.equal(status, 2);
});
