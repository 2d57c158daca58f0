import assert from 'node:assert/strict';
import { test } from 'node:test';
import { parseDocumentText } from '../../src/schema/document-text.ts';
import { nameProblem } from '../../src/schema/names.ts';
import { formatProblem, valueOrThrow } from '../../src/schema/problems.ts';
import { parseSource } from '../../src/schema/source.ts';
import { checkTable } from '../../src/schema/table-rules.ts';
import { parseTable } from '../../src/schema/table.ts';
import { parseTransform } from '../../src/schema/transform.ts';
import { parseView } from '../../src/schema/view.ts';
import { transformDocument } from '../support/transform.ts';

const DAY = 86_400_000;
const TIME = { type: 'epoch', format: 's', primary: true };
const table = (settings) => valueOrThrow(parseTable({ settings }));
const source = (settings) =>
  parseSource({ settings: { bootstrap_servers: ['k:9092'], topics: ['t'], ...settings } });

test('documents are read in UTF-8 and UTF-16, with or without a mark', () => {
  for (const text of ['{"a": "é€"}', '\uFEFF{"a": "é€"}']) {
    for (const input of [
      text,
      Buffer.from(text),
      Buffer.from(text, 'utf16le'),
      Buffer.from(text, 'utf16le').swap16(),
    ]) {
      assert.deepEqual(parseDocumentText(input), { a: 'é€' });
    }
  }
  assert.throws(() => parseDocumentText(Buffer.from('"é"', 'latin1')), /not valid UTF-8/);
});

test('bad JSON is refused by line and column, without its text', () => {
  const refusals = {
    '{\n  "password": hunter2\n}':
      'at line 2, column 15. Look for a missing comma, colon or double quote.',
    '{"a": [1,]}': 'at line 1, column 10. Remove the last comma.',
    '{\n// why\n}': 'at line 2, column 1. JSON has no comments.',
    '{"a": "\\d"}': 'at line 1, column 9. Write a backslash in a string as two.',
  };
  for (const [text, place] of Object.entries(refusals)) {
    assert.throws(() => parseDocumentText(text), { message: `error: Not valid JSON ${place}` });
  }
  assert.throws(() => parseDocumentText('{"a": [1'), /ends too soon/);
  for (const depth of [301, 100_000]) {
    assert.throws(() => parseDocumentText('['.repeat(depth) + ']'.repeat(depth)), /more than 300/);
  }
});

test('a table has the documented defaults, and no limit on age', () => {
  assert.deepEqual(table({}), {
    hot: {
      widthMs: 300_000,
      maxRows: 1_048_576,
      maxOpenWindows: 12,
      maxOpenMs: 20_000,
      maxIdleMs: 10_000,
    },
    cold: {
      widthMs: 3_600_000,
      maxRows: 1_048_576,
      maxOpenWindows: 168,
      maxOpenMs: 60_000,
      maxIdleMs: 30_000,
    },
    hotAgeMs: 3_600_000,
    maxAgeMs: Infinity,
    maxFutureMs: DAY,
    sortKeys: [],
    shardKey: undefined,
    mergeEnabled: true,
    retentionMs: Infinity,
    reaperMs: DAY,
    tokens: undefined,
    maxRequestBytes: undefined,
    calculatedColumns: [],
  });
  assert.deepEqual(
    [0, 3, null].map((days) => table({ max_future_days: days }).maxFutureMs),
    [300_000, 3 * DAY, Infinity],
  );
  assert.equal(table({ stream: { cold_data_max_age_days: 2 } }).maxAgeMs, 2 * DAY);
  assert.equal(table({ age: { max_age_days: 0.5 } }).retentionMs, DAY / 2);
});

test('a table setting that would change rows is an error, and an idle one is not', () => {
  const idle = {
    stream: { sample_rate: 1 },
    summary: null,
    autoingest: [{ enabled: false }],
    storage_map: { a: 1 },
  };
  assert.deepEqual(parseTable({ settings: idle }).problems, []);
  assert.throws(() => table({ stream: { sample_rate: 0.1 } }), /sample_rate: error/);
  assert.throws(() => table({ summary: { sql: 'SELECT 1' } }), /summary: error/);
});

test('a source with every setting', () => {
  const { value, problems } = source({
    bootstrap_servers: ['a:1, b', '[::1]:9093'],
    topic_patterns: ['logs-.*'],
    session_timeout: '1m30s',
    tls: { cert: { file: 'c.pem' }, key: { env: 'KEY' } },
    sasl: { mechanism: 'SCRAM-SHA-512', username: 'u', password: { env: 'PASSWORD' } },
    schema_registry: { url: 'https://r/', token: { file: 't' }, tls: true },
    dead_letter_topic: 'dead',
    variables: { site: 7 },
  });
  assert.deepEqual(problems, []);
  assert.deepEqual(JSON.parse(JSON.stringify(value)), {
    bootstrapServers: ['a:1', 'b:9092', '[::1]:9093'],
    topics: ['t'],
    topicPatterns: ['logs-.*'],
    offset: 'earliest',
    sessionTimeoutMs: 90_000,
    maxWaitMs: 500,
    tls: { cert: { file: 'c.pem' }, key: { env: 'KEY' } },
    sasl: { mechanism: 'scram-sha-512', username: 'u', password: { env: 'PASSWORD' } },
    schemaRegistry: { url: 'https://r', token: { file: 't' }, tls: {} },
    selfDescribed: false,
    deadLetterTopic: 'dead',
    variables: { site: '7' },
  });
});

test('a literal secret is refused wherever it stands, and never shown', () => {
  const sasl = { mechanism: 'plain', username: 'u' };
  for (const settings of [
    { sasl: { ...sasl, password: 'hunter2' } },
    { sasl: { ...sasl, password: { value: 'hunter2' } } },
    { sasl: { ...sasl, password: { env: 'P', value: 'hunter2' } } },
    { sasl: { ...sasl, password: { env: 'hunter2!' } } },
    { sasl: { ...sasl, password: { env: 'P' }, pass: 'hunter2' } },
    { sasl: { mechanism: 'hunter2' } },
    { sasl: { password: 'hunter2' } },
    { sasl: 'u:hunter2' },
    { 'sasl.jaas.config': 'password="hunter2"' },
    { tls: { cert: { file: 'c' }, key: { file: '-----BEGIN KEY-----\nhunter2' } } },
    { schema_registry: { url: 'https://u:hunter2@r' } },
    { schema_registry: { url: 'https://r?token=hunter2' } },
    { schema_registry: 'https://u:hunter2@r' },
    { bootstrap_servers: ['u:hunter2@k:9092'] },
    { bootstrap_servers: 'u:hunter2@k:9092' },
  ]) {
    const { value, problems } = source(settings);
    assert.equal(value, undefined, JSON.stringify(settings));
    assert.doesNotMatch(JSON.stringify(problems), /hunter2/);
  }
});

test('mistakes in a source', () => {
  for (const [settings, message] of [
    [{ topics: [] }, /Name "topics" or "topic_patterns"/],
    [{ topics: ['logs-*'] }, /topics\/0.*topic_patterns/],
    [{ topic_patterns: ['*'] }, /regular expression/],
    [{ topic_patterns: ['d.*'], dead_letter_topic: 'dead' }, /for ever/],
    [{ session_timeout: '6' }, /a duration/],
    [{ bootstrap_servers: [] }, /at least one broker/],
    [{ tls: { cert: { file: 'c' } } }, /both "cert" and "key"/],
    [{ sasl: { mechanism: 'oauthbearer' } }, /"token" is missing/],
    // Ignoring these would connect in plain text.
    [{ ssl: true }, /ssl: error.*"tls"/],
    [{ security_protocol: 'SASL_SSL' }, /security_protocol: error.*"tls"/],
  ]) {
    assert.throws(() => valueOrThrow(source(settings)), message);
  }
});

test('names', () => {
  assert.equal(nameProblem('table', 'cdn-logs_2'), undefined);
  assert.equal(nameProblem('transform', 'hits.transform v2'), undefined);
  for (const [kind, name] of [
    ['table', 'a.b'],
    ['table', 'a#b'],
    ['view', '.catalog'],
    ['project', 'System'],
    ['source', '../a'],
    ['function', 'a-b'],
    ['table', ''],
    ['table', 'a'.repeat(65)],
  ]) {
    assert.match(nameProblem(kind, name), /cannot be the name/);
  }
});

function check({ settings = {}, transforms = {}, views = {}, sources = {}, earlier }) {
  const named = (documents, parse) =>
    Object.entries(documents).map(([name, document]) => ({
      name,
      file: name,
      value: valueOrThrow(parse(document)),
    }));
  const { columns, problems } = checkTable({
    table: { name: 't', file: 'table', value: table(settings) },
    transforms: named(transforms, parseTransform),
    views: named(views, parseView),
    sources: named(sources, parseSource),
    earlier,
  });
  return { columns, lines: problems.map(formatProblem) };
}

const transform = (columns, settings) => transformDocument({ t: TIME, ...columns }, settings);
const view = (columns, settings) => ({ settings: transformDocument(columns, settings).settings });

test('columns are shared by stored type, and outlive their transform', () => {
  const elements = [{ type: 'int8', denullify: true }];
  const first = check({
    transforms: { a: transform({ ok: 'boolean', gone: { type: 'array', elements } }) },
  });
  const b = transform({
    t: { type: 'datetime', primary: true },
    ok: { type: 'uint8', index: false },
    gone: { type: 'ip', suppress: true },
  });
  const { columns, lines } = check({
    earlier: first,
    transforms: { b },
    settings: { sort_keys: ['gone'] },
  });
  assert.deepEqual(lines, []);
  assert.deepEqual(
    columns.map(({ name, index, denullify }) => [name, index, denullify]),
    [
      ['t', true, []],
      ['ok', false, []],
      ['gone', false, [1]],
    ],
  );
});

test('what must hold across a table', () => {
  const a = transform({ n: 'int32', s: 'string' }, { is_default: true });
  const kafka = { settings: { bootstrap_servers: ['k'], topics: ['t'] } };
  for (const [documents, message] of [
    [
      { transforms: { a, b: transform({ n: 'int64' }) } },
      /^b at .*\/1: .*"n" is int64 here, and int32/,
    ],
    [{ transforms: { a, b: transformDocument({ u: TIME }) } }, /primary column is "t"/],
    [{ transforms: { a, b: a } }, /one default transform/],
    [{ transforms: { a, b: transform({ n: { sql_expression: '1' } }) } }, /name of a stored one/],
    [{ views: { v: view({ nn: 'int32' }) } }, /^v at .*no column "nn". Did you mean "n"/],
    [{ views: { v: view({ t: 'datetime64' }) } }, /time\(s\) in the table.*time\(ms\)/],
    [
      {
        views: {
          v: view({ s: 'string' }, { is_default: true }),
          w: view({ s: 'string' }, { is_default: true }),
        },
      },
      /one default view/,
    ],
    [{ sources: { k: { ...kafka, transform: 'z9' } } }, /no transform "z9"/],
    [{ transforms: { b: transform({}) }, sources: { k: kafka } }, /is_default/],
    [{ settings: { sort_keys: ['s', 'missing'] } }, /sort_keys\/1/],
    [{ settings: { shard_key: 'n' } }, /is a string, and "n" is int32/],
    [{ earlier: { columns: [], settings: table({ shard_key: 's' }) } }, /cannot change/],
  ]) {
    const { lines } = check(Object.assign({ transforms: { a } }, documents));
    assert.equal(lines.length, 1, JSON.stringify({ documents, lines }));
    assert.match(lines[0], message);
  }
});
