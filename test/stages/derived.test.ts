import assert from 'node:assert/strict';
import { test } from 'node:test';
import { compileDerived } from '../../src/transform/derived/formula.ts';
import { dateOf, timestampOf } from '../../src/transform/logical-types.ts';
import { Decimal, Instant } from '../../src/transform/value.ts';

const NOW = Date.parse('2024-03-11T05:30:00Z');

function derive(formula, value = null, variables = {}) {
  const source = { kind: 'path', path: ['x'] };
  const compiled = compileDerived({ name: 'd', pointer: '', source, ...formula });
  return compiled(value, (name) => variables[name] ?? null, NOW);
}

const time = (format, text, timezone) =>
  new Date(derive({ type: 'epoc', format, timezone }, text)).toISOString();

test('a Joda pattern is read in its zone, and Los Angeles is the default', () => {
  for (const [timezone, expected] of [
    ['UTC', 1609459200000],
    ['GMT', 1609459200000],
    ['America/Los_Angeles', 1609488000000],
    ['', 1609488000000],
    [undefined, 1609488000000],
  ]) {
    assert.equal(derive({ type: 'epoc', format: 'yyyyMMdd', timezone }, '20210101'), expected);
  }
  assert.equal(derive({ type: 'epoc', format: 'yyyyMMdd' }, 20210101), 1609488000000);
  assert.equal(derive({ type: 'epoc', format: 'yyyy-MM-dd' }, '2020-06-01'), 1590994800000);
});

test("Joda's letters", () => {
  for (const [format, text, expected] of [
    ["yyyy-MM-dd'T'HH:mm:ss.SSSZZ", '2022-08-09T10:11:12.13+02:00', '2022-08-09T08:11:12.130Z'],
    ['EEE, d MMM yyyy HH:mm:ss z', 'Tue, 9 Aug 2022 10:11:12 EDT', '2022-08-09T14:11:12.000Z'],
    ["MMMM d, yy h 'o''clock' a", "August 9, 22 12 o'clock AM", '2022-08-09T00:00:00.000Z'],
    ['M/d/yyyy K:mm a', '12/25/2022 0:30 pm', '2022-12-25T12:30:00.000Z'],
    ['yyMMddHHmmssSSS', '990102030405678', '1999-01-02T03:04:05.678Z'],
    ['yyyy.DDD kk ZZZ', '2020.366 24 Asia/Tokyo', '2020-12-30T15:00:00.000Z'],
    ["xxxx-'W'ww-e", '2020-W53-5', '2021-01-01T00:00:00.000Z'],
    ['dd/MM', '29/02', '2000-02-29T00:00:00.000Z'],
  ]) {
    assert.equal(time(format, text, 'UTC'), expected, format);
  }
});

test('text is cut to the length of the pattern, but never inside a number', () => {
  assert.equal(time('yyyy-MM-dd', '2020-06-01T18:45:00Z', 'UTC'), '2020-06-01T00:00:00.000Z');
  assert.equal(time('yyyyMMdd', '2021010123', 'UTC'), '2021-01-01T00:00:00.000Z');
  assert.equal(time('yyyy-M-d', '2020-1-15 10:00', 'UTC'), '2020-01-15T00:00:00.000Z');
});

test('ISO text keeps its time of day, also where the pattern does not match', () => {
  for (const [text, expected] of [
    ['2020-01-01 10:00:30', '18:00:30.000'],
    ['2020-01-01 10:00:00-07:00', '17:00:00.000'],
    ['2020-01-01T10:00:00.000-0700', '17:00:00.000'],
    ['2020-01-01 10:00:00PST', '18:00:00.000'],
    ['2020-01-01 10:00', '18:00:00.000'],
    ['2020-01-01 10:00:00America/Los_Angeles', '18:00:00.000'],
    ['2020-01-01T10:00:00Z', '10:00:00.000'],
    ['2020-01-01T10:00:00.9', '18:00:00.900'],
    ['2020-01-01T10:00:00.99', '18:00:00.990'],
    ['2020-01-01T10:00:00.999999', '18:00:00.999'],
    ['2020-01-01', '08:00:00.000'],
  ]) {
    assert.equal(time('ISO', text), `2020-01-01T${expected}Z`, text);
    assert.equal(time('dd/MM/yyyy', text), `2020-01-01T${expected}Z`, text);
  }
});

test('an unreadable time is refused, with the field, the value and the cause', () => {
  const refusal = { rejectCode: 'value', message: /"d".*20210101.*expected "-" at "0101"/ };
  assert.throws(() => time('yyyy-MM-dd', '20210101'), refusal);
  assert.throws(() => time('iso', '2020-01-01 at teatime'), /left over/);
  assert.throws(() => time('yyyyMMdd', '2021011'), /expected dd/);
  assert.throws(() => derive({ type: 'epoc' }, 'soon'), /not epoch milliseconds/);
});

test('without a format, epoc takes milliseconds or a typed time', () => {
  assert.equal(derive({ type: 'epoc' }, '1601038688000'), 1601038688000);
  assert.equal(derive({ type: 'epoc', format: 'yyyy' }, new Instant(1234)), 1234);
});

test('CURRENTDATE is the instant, and PxD a midnight in the zone', () => {
  const daysAgo = (days, timezone) =>
    derive({ type: 'epoc', source: { kind: 'days_ago', days }, timezone });
  assert.equal(derive({ type: 'epoc', source: { kind: 'now' } }), NOW);
  // In Los Angeles it is still 10 March, the day on which the clocks went forward.
  assert.equal(daysAgo(0), Date.parse('2024-03-10T00:00-08:00'));
  assert.equal(daysAgo(1), Date.parse('2024-03-09T00:00-08:00'));
  assert.equal(daysAgo(1, 'UTC'), Date.parse('2024-03-10T00:00Z'));
  assert.equal(derive({ type: 'string', source: { kind: 'days_ago', days: 0 } }), '');
});

test('regexp gives the first group, and null for a miss', () => {
  const format = String.raw`https.*\/orders\/([0-9]+)$`;
  assert.equal(derive({ type: 'regexp', format }, 'https://shop.example/orders/77'), '77');
  assert.equal(derive({ type: 'regexp', format }, 'nothing'), null);
  assert.equal(derive({ type: 'regexp' }, 'one\ntwo'), 'one');
  assert.equal(derive({ type: 'regexp', format: '(?<=id=)(\\w+)' }, 'a&id=é7&id=x9'), 'x9');
  assert.equal(derive({ type: 'regexp', format: '^(a+)+$' }, `${'a'.repeat(999)}!`), null);
});

test('the plain types keep exact values and refuse others', () => {
  assert.equal(derive({ type: 'int' }, new Decimal('9007199254740993')), 9007199254740993n);
  assert.equal(derive({ type: 'int' }, '55.0'), 55);
  assert.equal(derive({ type: 'int' }, new Decimal('1e3')), 1000);
  assert.throws(() => derive({ type: 'int' }, new Decimal('1.5')), /not a whole number/);
  assert.deepEqual(derive({ type: 'number' }, '123.456'), new Decimal('123.456'));
  assert.throws(() => derive({ type: 'number' }, '1,5'), /not a number/);
  assert.equal(derive({ type: 'string' }, new Map([['a', new Decimal('1.10')]])), '{"a":1.10}');
  assert.equal(derive({ type: 'boolean' }, 'TRUE'), true);
  assert.equal(derive({ type: 'boolean' }, 'yes'), false);
  assert.equal(derive({ type: 'boolean', source: { kind: 'constant', value: 'true' } }), true);
  for (const type of ['epoc', 'regexp', 'string', 'int', 'number', 'boolean']) {
    assert.equal(derive({ type }, null), null);
  }
});

test('typed times and bytes become the text that a string column would get, or are refused', () => {
  const text = (value) => derive({ type: 'string' }, value);
  assert.equal(text(timestampOf(1_700_000_000_123_456n, 6)), '2023-11-14T22:13:20.123456Z');
  assert.equal(text(dateOf(1)), '1970-01-02');
  assert.equal(text(new Instant(9e18)), '9000000000000000000');
  assert.equal(text(Buffer.from('café')), 'café');
  assert.throws(() => text(Buffer.from('café', 'latin1')), { rejectCode: 'value' });
});

test('a template reads variables, and is null when one is missing', () => {
  const from = (text, formula) =>
    derive({ source: { kind: 'template', text }, ...formula }, null, { day: '2019-11-01', n: 7 });
  assert.equal(from('{{day}}', { type: 'epoc', format: 'yyyy-MM-dd' }), 1572591600000);
  assert.equal(from('{{n}}', { type: 'int' }), 7);
  assert.equal(from('p{{ n }}/{{day}}', { type: 'string' }), 'p7/2019-11-01');
  assert.equal(from('p{{other}}', { type: 'string' }), null);
});

test('a bad zone, pattern or expression fails when compiled', () => {
  assert.throws(() => derive({ type: 'epoc', timezone: 'nozone' }), /"nozone" is unknown/);
  assert.throws(() => derive({ type: 'epoc', timezone: 'BST' }), /"BST" is unknown/);
  assert.throws(() => derive({ type: 'epoc', format: 'yyyy-MM-ddTHH' }), /unknown letter T/);
  assert.throws(() => derive({ type: 'epoc', format: '2006-01-02' }), /not a Joda pattern/);
  assert.throws(() => derive({ type: 'regexp', format: '(a)\\1' }), /back-references/);
});
