import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { test } from 'node:test';
import { parseCompression } from '../../src/schema/compression.ts';
import { loadTransformFile } from '../../src/schema/config-check.ts';
import { parseDocumentText } from '../../src/schema/document-text.ts';
import { parseTransform } from '../../src/schema/transform.ts';
import { needsSharedData, sharedData } from '../support/needs.ts';
import { STRINGS, document, parse } from './fixtures.ts';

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
