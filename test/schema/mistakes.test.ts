import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as fc from 'fast-check';
import { parseDictionary } from '../../src/schema/dictionary.ts';
import { parseDocumentText, readDocument } from '../../src/schema/document-text.ts';
import { parseSource } from '../../src/schema/source.ts';
import { parseTable } from '../../src/schema/table.ts';
import { parseTransform } from '../../src/schema/transform.ts';
import { parseView } from '../../src/schema/view.ts';
import { COLUMNS, STRINGS, TIME, document, parse } from './fixtures.ts';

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

test('a time in a document has its seconds', () => {
  const from = (min) => document({ c: { type: 'datetime', limits: { min } } });
  assert.equal(parse(from('2024-01-31T08:00:00Z')).columns[1].datatype.limits.min, 1706688000000);
  assert.match(parseTransform(from('2024-01-31T08:00Z')).problems[0].message, /Must be a time/);
});
