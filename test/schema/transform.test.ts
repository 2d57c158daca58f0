import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { test } from 'node:test';
import * as fc from 'fast-check';
import { parseCompression } from '../../src/schema/compression.ts';
import { loadTransformFile } from '../../src/schema/config-check.ts';
import { parseDictionary } from '../../src/schema/dictionary.ts';
import { parseDocumentText, readDocument } from '../../src/schema/document-text.ts';
import { valueOrThrow } from '../../src/schema/problems.ts';
import { parseSource } from '../../src/schema/source.ts';
import { parseTable } from '../../src/schema/table.ts';
import { parseTransform } from '../../src/schema/transform.ts';
import { parseView } from '../../src/schema/view.ts';
import { needsSharedData, sharedData } from '../support/needs.ts';
import { transformDocument } from '../support/transform.ts';

const TIME = { type: 'epoch', format: 's', primary: true };
const STRINGS = [{ type: 'string' }, { type: 'string' }];
const COLUMNS = '/settings/output_columns';

const document = (columns = {}, settings = {}, type = 'json') =>
  transformDocument({ t: TIME, ...columns }, settings, type);
const parse = (given) => valueOrThrow(parseTransform(given));
const column = (datatype, settings) => parse(document({ c: datatype }, settings)).columns[1];
const indexes = (given) => parse(given).columns.map(({ source }) => source.index ?? source.kind);

test('every published transform loads with no warning', needsSharedData, async () => {
  const files = readdirSync(sharedData('transforms'), { recursive: true }).filter((name) =>
    /(?<!payload|data)\.json$/.test(name),
  );
  assert.equal(files.length, 13);
  const widths = [];
  for (const file of files) {
    const { transform, warnings } = await loadTransformFile(sharedData(`transforms/${file}`));
    assert.deepEqual(warnings, [], file);
    widths.push(transform.columns.length);
  }
  assert.equal(Math.max(...widths), 1128);
});

test('the older forms mean the same as the present one', () => {
  const essence = (given) => parse(given).columns.map((one) => ({ ...one, pointer: '' }));
  const present = [
    {
      name: 't',
      datatype: {
        type: 'datetime',
        format: '2006',
        primary: true,
        source: { from_input_index: 2 },
      },
    },
    { name: 'tag', datatype: { type: 'uint64', index: true, default: 0 } },
    { name: 'metric', datatype: { type: 'uint64', index: false } },
    { name: 'hidden', datatype: { type: 'string', suppress: true } },
    { name: 'constant', datatype: { type: 'string', virtual: true, default: 'x' } },
  ];
  const older = [
    { name: 't', type: 'datetime', format: '2006', treatment: 'primary', position: 2, default: '' },
    { name: 'tag', type: 'uint64', treatment: 'tag', default: 0 },
    { name: 'metric', type: 'uint64', treatment: 'metric' },
    { name: 'hidden', type: 'string', treatment: 'ignore' },
    { name: 'constant', type: 'string', treatment: 'virtual', default: 'x' },
  ];
  const expected = essence({ type: 'json', settings: { output_columns: present } });
  assert.deepEqual(
    expected.map(({ stored }) => stored),
    [true, true, true, false, true],
  );
  for (const given of [
    present,
    older,
    { output_columns: older },
    { namespace_id: 'p.t', settings: { schema: older }, data: [] },
  ]) {
    assert.deepEqual(essence(given), expected);
  }
});

test('nulls and empty strings stand for settings that are absent', () => {
  const keys = [
    'format',
    'resolution',
    'default',
    'script',
    'source',
    'limits',
    'elements',
    'index',
  ];
  for (const blank of [null, '']) {
    const noisy = { type: 'int32', ...Object.fromEntries(keys.map((key) => [key, blank])) };
    const settings = {
      compression: blank,
      sql_transform: blank,
      wurfl: blank,
      format_details: blank,
    };
    assert.deepEqual(
      parseTransform(document({ c: noisy }, settings)),
      parseTransform(document({ c: 'int32' })),
    );
  }
  assert.equal(column({ type: 'string', default: '' }).datatype.default, '');
});

test('sources', () => {
  const sourceOf = (source, more) => column({ type: 'string', source, ...more }).source;
  const input = (fields, pointers = []) => ({ kind: 'input', fields, pointers, index: 1 });
  assert.deepEqual(sourceOf(null), input(['c']));
  assert.deepEqual(sourceOf({ from_input_fields: ['a', 'b'] }), input(['a', 'b']));
  assert.deepEqual(
    sourceOf({ from_json_pointers: ['/a~1b/0/c.d~0'] }),
    input([], [['a/b', '0', 'c.d~']]),
  );
  assert.deepEqual(sourceOf({ from_input_field: 'a' }, { virtual: true }), input(['a']));
  assert.deepEqual(sourceOf({ from_input_field: 'sql_transform' }), { kind: 'none' });
  assert.deepEqual(sourceOf({ from_variable: 'v' }), { kind: 'variable', name: 'v' });
  const name = 'input_filename_segment_12';
  assert.deepEqual(sourceOf({ from_automatic_value: name }), { kind: 'automatic', name });
});

test('a column with no index reads the field at its place in the list', () => {
  const auto = { type: 'string', source: { from_automatic_value: 'table_name' } };
  const csv = document({ auto, a: 'string' }, {}, 'csv');
  assert.deepEqual(indexes(csv), [0, 'automatic', 2]);
  assert.match(parseTransform(csv).problems[0].message, /"a" reads field 2.*"auto" counts/);
  const older = document({ v: { type: 'string', treatment: 'virtual' }, a: 'string' });
  assert.deepEqual(indexes(older), [0, 'none', 1]);
});

test('null values of the transform reach elements, and not keys', () => {
  const { datatype } = column(
    { type: 'map', null_values: [-1, ''], elements: STRINGS },
    { null_values: ['-'] },
  );
  assert.deepEqual(datatype.value.nullValues, ['-', '-1', '']);
  assert.deepEqual(datatype.key.nullValues, []);
});

test('numbers keep their digits in limits, defaults and samples', () => {
  const transform = parse(
    parseDocumentText(`{"sample_data": {"id": 9007199254740993, "price": 1.50}, "output_columns": [
      {"name": "t", "type": "epoch", "format": "s", "primary": true,
       "limits": {"min": 1700000000, "max": "2030-01-01T01:00:00+01:00"}},
      {"name": "id", "type": "uint64", "default": 18446744073709551615,
       "limits": {"min": 1.0, "max": 18446744073709551614}}]}`),
  );
  const [time, id] = transform.columns.map(({ datatype }) => datatype);
  assert.equal(transform.sample, '{"id":9007199254740993,"price":1.50}');
  assert.equal(JSON.stringify(id.default), '18446744073709551615');
  assert.deepEqual([id.limits.min, id.limits.max], [1, 18446744073709551614n]);
  assert.deepEqual([time.limits.min, time.limits.max], [1.7e12, Date.UTC(2030, 0)]);
});

test('derived fields that no column reads become columns', () => {
  const fields = [
    { name: 'used', formula: { type: 'integer', source: 'a.0.b' } },
    { name: 'day', formula: { type: 'epoc', source: 'P2D' } },
    { name: 'now', formula: { type: 'epoc', source: 'currentDate' } },
    { name: 'id', formula: { type: 'string', source: '{{id}}' } },
    { name: 'yes', formula: { type: 'boolean', value: true } },
  ];
  for (const settings of [
    { derived_fields: fields },
    { 'ms.derived.fields': JSON.stringify(fields) },
  ]) {
    const { columns, derivedFields } = parse(document({ used: 'uint8' }, settings));
    assert.deepEqual(
      columns.slice(1).map(({ name, datatype }) => `${name} ${datatype.type}`),
      ['used uint8', 'day int64', 'now int64', 'id string', 'yes boolean'],
    );
    assert.deepEqual(
      derivedFields.map(({ source }) => source),
      [
        { kind: 'path', path: ['a', '0', 'b'] },
        { kind: 'days_ago', days: 2 },
        { kind: 'now' },
        { kind: 'template', text: '{{id}}' },
        { kind: 'constant', value: 'true' },
      ],
    );
  }
});

test('formats, encodings and compression', () => {
  const details = { delimiter: 9, quote: "'", skip_comments: true, skip_head: 2 };
  const csv = parse(document({}, { format_details: details, encoding: 'Latin1' }, 'csv'));
  assert.deepEqual(csv.format, {
    type: 'csv',
    delimiter: 9,
    quote: 39,
    escape: 39,
    comment: 35,
    skipHead: 2,
  });
  assert.equal(csv.encoding, 'windows-1252');
  const flattening = { active: 1, depth: 0, map_flattening_strategy: { left: '.', right: '' } };
  assert.deepEqual(
    parse(document({}, { format_details: { flattening, subtype: 'firehose' } })).format,
    {
      type: 'json',
      flattening: { maps: { left: '.', right: '' }, slices: undefined, depth: Infinity },
      envelopes: ['firehose'],
    },
  );
  assert.deepEqual(parseCompression('X-Gzip, none,bz2 , zlib'), ['gzip', 'bzip2', 'deflate']);
});

const nested = (depth) =>
  depth === 0 ? { type: 'string' } : { type: 'array', elements: [nested(depth - 1)] };
const derived = (name, formula) => ({ derived_fields: [{ name, formula }] });

const REFUSED = [
  [
    document({ c: 'dateime' }),
    '/1/datatype/type',
    /"dateime" is not known. Did you mean "datetime"/,
  ],
  [document({ c: {} }), '/1', /"type" is missing/],
  [document({ c: TIME }), '/1', /Only one column can be primary/],
  [document({ t: 'string' }), '', /No column is primary/],
  [document({ t: { type: 'string', primary: true } }), '/0', /must be a datetime or an epoch/],
  [document({ t: { ...TIME, primary: 'yes' } }), '/0/datatype/primary', /true or false, not "yes"/],
  [document({ t: { ...TIME, suppress: true } }), '/0', /must be stored/],
  [document({ t: { ...TIME, virtual: true } }), '/0', /Nothing fills/],
  [document({ t: { ...TIME, format: '2006' } }), '/0/datatype/format', /s, cs, ms, us or ns/],
  [document({ c: 'array' }), '/1', /needs "elements"/],
  [
    document({ c: { type: 'map', elements: [...STRINGS, ...STRINGS] } }),
    '/1/datatype/elements',
    /has 4/,
  ],
  [
    document({ c: { type: 'string', elements: STRINGS } }),
    '/1/datatype/elements',
    /Only an array or a map/,
  ],
  [document({ c: nested(33) }), `/1/datatype${'/elements/0'.repeat(32)}`, /more than 32/],
  [
    document({ c: { type: 'string', catch_rejects: true } }),
    '/1',
    /map\(string, string\), not string/,
  ],
  [document({ c: { type: 'uint8', limits: { max: 256 } } }), '/1/datatype/limits/max', /0 to 255/],
  [document({ c: { type: 'int8', limits: { min: 2, max: 1 } } }), '/1/datatype/limits', /greater/],
  [
    document({ t: { ...TIME, limits: { min: '2023-02-30' } } }),
    '/0/datatype/limits/min',
    /a time such as/,
  ],
  [
    document({ t: { ...TIME, limits: { past: '1h' } } }),
    '/0/datatype/limits/past',
    /not implemented/,
  ],
  [
    document({ c: { type: 'ip', source: { from_json_pointers: ['a.b'] } } }),
    '/1/datatype/source/from_json_pointers/0',
    /"\/a\/b"/,
  ],
  [
    document({ c: { type: 'ip', source: { from_automatic_value: 'kafka_topik' } } }),
    '/1/datatype/source/from_automatic_value',
    /"kafka_topic"/,
  ],
  [
    document({ c: { type: 'ip', source: { from_variable: 'a', from_input_index: 0 } } }),
    '/1/datatype/source',
    /one of these/,
  ],
  [
    document(
      { c: { type: 'ip', source: { from_variable: 'a' } } },
      derived('c', { type: 'int', value: 1 }),
    ),
    '/1',
    /also named "c"/,
  ],
].map(([given, pointer, message]) => [given, COLUMNS + (pointer as string), message]);

REFUSED.push(
  [7, '', /an object or a list, not 7/],
  [null, '', /an object or a list, not null/],
  [{}, '', /no settings.output_columns/],
  [
    [
      { name: 't', ...TIME },
      { name: 't', type: 'ip' },
    ],
    '/1/name',
    /already defined at \/0/,
  ],
  [[{ name: 't', type: 'ip', datatype: TIME }], '/0/type', /also set, differently/],
  [document({}, { wurfl: { fields: ['a'] } }), '/settings/wurfl', /not implemented/],
  [
    document({}, { compression: 'gzip, bzip3' }),
    '/settings/compression',
    /"bzip3". Did you mean "bzip2"/,
  ],
  [document({}, { encoding: 'ebcdic' }), '/settings/encoding', /Unknown encoding/],
  [
    document({}, { format_details: { subtype: 'mPulse' } }),
    '/settings/format_details/subtype',
    /not implemented/,
  ],
  [
    document({}, { format_details: { delimiter: '||' } }, 'csv'),
    '/settings/format_details/delimiter',
    /one ASCII/,
  ],
  [
    document({}, derived('d', { type: 'int' })),
    '/settings/derived_fields/0/formula',
    /"source" or a "value"/,
  ],
  [
    document(
      {},
      { derived_fields: '[{"name": "d", "formula": {"type": "epoch", "source": "a"}}]' },
    ),
    '/settings/derived_fields',
    /at \/0\/formula\/type.*"epoc"/,
  ],
);

test('each mistake gives one error, at its place', () => {
  for (const [given, pointer, message] of REFUSED) {
    const { value, problems } = parseTransform(given);
    assert.deepEqual(
      problems.map((one) => [one.severity, one.pointer]),
      [['error', pointer]],
      (message as RegExp).source,
    );
    assert.match(problems[0].message, message);
    assert.equal(value, undefined);
  }
});

test('one run lists problems of shape and of meaning, and changes nothing', () => {
  const given = document({ a: { type: 'strng', defualt: 1 }, b: 'map' }, { is_default: 1 });
  const before = structuredClone(given);
  assert.deepEqual(
    parseTransform(given).problems.map(({ pointer }) => pointer),
    [
      '/settings/is_default',
      `${COLUMNS}/1/datatype/defualt`,
      `${COLUMNS}/1/datatype/type`,
      `${COLUMNS}/2`,
    ],
  );
  assert.deepEqual(given, before);
});

test('an unknown key warns, and offers the nearest', () => {
  const { value, problems } = parseTransform(document({}, { compresion: 'gzip' }));
  assert.deepEqual(value.compression, []);
  assert.deepEqual(problems, [
    {
      severity: 'warning',
      pointer: '/settings/compresion',
      message: 'Unknown key "compresion" is ignored. Did you mean "compression"?',
    },
  ]);
});

test('10,000 columns are read, and one more is refused', () => {
  const wide = (count) =>
    document(Object.fromEntries(Array.from({ length: count - 1 }, (_, at) => [`c${at}`, 'ip'])));
  assert.equal(parse(wide(10_000)).columns.length, 10_000);
  assert.deepEqual(
    parseTransform(wide(10_001)).problems.map(({ message }) => message),
    ['Has 10001 entries, and the limit is 10000.'],
  );
});

test('a flood of mistakes is counted, and not listed', () => {
  const junk = Object.fromEntries(Array.from({ length: 20_001 }, (_, at) => [`k${at}`, 0]));
  const { value, problems } = parseTransform(document({}, junk));
  assert.deepEqual([value, problems.length], [undefined, 101]);
  assert.match(problems[0].message, /20,001 mistakes/);
});

test('a document damaged anywhere gives a value or an error, and never a crash', async () => {
  const example = (path) =>
    readDocument(new URL(`../../examples/${path}.json`, import.meta.url).pathname);
  const secured = await example('avro/shop/orders/sources/kafka');
  const sasl = { mechanism: 'plain', username: 'u', password: { env: 'P' } };
  Object.assign(secured.settings, { sasl, tls: { ca: { file: 'ca' } }, variables: { a: 1 } });
  const subjects = [
    [parseTransform, await example('cdn-json/cdn/requests/transforms/cdn')],
    [parseTransform, await example('scripts/support/calls/transforms/calls')],
    [parseTransform, await example('access-log-csv/web/access/transforms/access')],
    [parseTable, await example('cdn-json/cdn/requests/table')],
    [parseView, await example('cdn-json/cdn/requests/views/traffic')],
    [parseDictionary, await example('access-log-csv/web/dictionaries/statuses')],
    [parseSource, secured],
  ];
  const junk = fc.oneof(
    fc.constantFrom(null, '', [], [null], [''], {}, -1, 1.5, true, JSON.rawJSON('1e999')),
    fc.jsonValue({ maxDepth: 2 }),
  );
  const damage = (original, place, replacement) => {
    let count = 0;
    JSON.stringify(original, (_, value) => (count++, value));
    let at = 0;
    return parseDocumentText(
      JSON.stringify(original, (_, value) => (at++ === place % count ? replacement : value)),
    );
  };
  const property = fc.property(
    fc.constantFrom(...subjects),
    fc.noBias(fc.nat()),
    junk,
    ([parser, original], place, replacement) => {
      const { value, problems } = parser(damage(original, place, replacement));
      assert.equal(
        value === undefined,
        problems.some(({ severity }) => severity === 'error'),
      );
    },
  );
  await fc.assert(property, { seed: 7, numRuns: 1000 });
});
