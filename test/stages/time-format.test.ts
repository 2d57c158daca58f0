import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import * as fc from 'fast-check';
import { DateTime } from 'luxon';
import { Bytes } from '../../src/columns/bytes.ts';
import { compileTimeFormat } from '../../src/transform/time/format.ts';
import { regionZone } from '../../src/transform/time/zones.ts';
import { needsSharedData, sharedData } from '../support/needs.ts';

/** The time in ISO form, or the cause. Digits lie on both sides, to catch a read out of bounds. */
function read(format, text) {
  const bytes = new Bytes(Buffer.from(`99${text}00:00`));
  const result = compileTimeFormat(format).parse(bytes, 2, bytes.buffer.length - 5);
  return typeof result === 'number' ? new Date(result).toISOString() : result;
}

test("Go's own cases agree, but for the two rulings", needsSharedData, () => {
  const cases = JSON.parse(readFileSync(sharedData('go-time/cases.json'), 'utf8'));
  assert.equal(cases.length, 525);
  for (const { layout, input, expected, group } of cases) {
    const actual = read(layout, input);
    const label = `${input} as ${layout}`;
    if (expected === 'error') assert.doesNotMatch(actual, /^\d{4}-.*Z$/, label);
    else if (group === 'in-location') assert.match(actual, /AST is ambiguous/);
    else {
      const dated = group === 'noon-midnight' ? expected.replace('0000', '1970') : expected;
      assert.equal(actual, `${dated.slice(0, 23)}Z`, label);
    }
  }
});

test('times written by luxon are read back in every layout', async () => {
  const layouts = [
    [undefined, "yyyy-MM-dd'T'HH:mm:ss.SSSZZ"],
    ['2006-01-02T15:04:05Z07:00', "yyyy-MM-dd'T'HH:mm:ss.SSSZZ"],
    ['2006-01-02 15:04:05.000 -0700', 'yyyy-MM-dd H:mm:ss.SSS ZZZ'],
    ['[02/Jan/2006:15:04:05,000 -0700]', "'['dd/MMM/yyyy:HH:mm:ss,SSS ZZZ']'"],
    ['Monday January 2 2006 3:4:5.999 PM -07:00', 'EEEE MMMM d yyyy h:m:s.SSS a ZZ'],
    ['2006002150405.000-0700', 'yyyyoooHHmmss.SSSZZZ'],
  ];
  const instants = fc.integer({ min: Date.UTC(1001, 0), max: Date.UTC(9998, 0) });
  await fc.assert(
    fc.property(instants, fc.integer({ min: -48, max: 56 }), (ms, quarters) => {
      const time = DateTime.fromMillis(ms, { locale: 'en-US' }).toUTC(quarters * 15);
      for (const [layout, tokens] of layouts) {
        assert.equal(read(layout, time.toFormat(tokens)), new Date(ms).toISOString());
      }
    }),
    { seed: 1, numRuns: 300 },
  );
});

test('text that is cut short is refused, whatever follows it in the buffer', () => {
  const text = '2031-05-06T07:08:09.123+05:30';
  for (let length = 0; length < text.length; length++) {
    const bytes = new Bytes(Buffer.from(text));
    const result = compileTimeFormat('2006-01-02T15:04:05Z07:00').parse(bytes, 0, length);
    assert.equal(typeof result, 'string', text.slice(0, length));
  }
});

test('zone abbreviations have their real offsets, or are refused by name', () => {
  const at = (zone) => read('2006-01-02 15:04 MST', `2024-07-01 12:00 ${zone}`);
  assert.equal(at('PST'), '2024-07-01T20:00:00.000Z');
  assert.equal(at('CDT'), '2024-07-01T17:00:00.000Z');
  assert.equal(at('CEST'), '2024-07-01T10:00:00.000Z');
  assert.equal(at('ACST'), '2024-07-01T02:30:00.000Z');
  assert.equal(at('ChST'), '2024-07-01T02:00:00.000Z');
  assert.equal(at('GMT-8'), '2024-07-01T12:00:00.000Z');
  assert.equal(read('2006-01-02 15 GMT-07', '2024-07-01 12 GMT-08'), '2024-07-01T20:00:00.000Z');
  assert.equal(at('+03'), '2024-07-01T09:00:00.000Z');
  assert.match(at('IST'), /IST is ambiguous \(India, Ireland or Israel\)/);
  assert.match(at('XYZT'), /XYZT is unknown/);
  const withOffset = read('2006-01-02 15:04 -0700 MST', '2024-07-01 12:00 +0530 IST');
  assert.equal(withOffset, '2024-07-01T06:30:00.000Z');
});

test('without a format, RFC 3339 and its relatives are read, and no zone means UTC', () => {
  for (const [text, expected] of [
    ['2024-02-29t10:20:30.98765z', '2024-02-29T10:20:30.987Z'],
    ['2024-02-29 10:20:30', '2024-02-29T10:20:30.000Z'],
    ['2024-02-29T10:20+01', '2024-02-29T09:20:00.000Z'],
    ['2024-02-29 10:20:30 GMT+0100', '2024-02-29T09:20:30.000Z'],
    ['2024-02-29T10:20:30+09:00[Asia/Tokyo]', '2024-02-29T01:20:30.000Z'],
    ['2024-02-29', '2024-02-29T00:00:00.000Z'],
  ]) {
    assert.equal(read(undefined, text), expected);
  }
  assert.match(read(undefined, '2023-02-29T10:20:30Z'), /day 29 is out of range/);
  assert.match(read(undefined, '2024-02-29T10'), /"T10" is left over/);
  assert.match(read(undefined, '2024-02-29 10'), /is left over/);
  assert.match(read(undefined, '2024-02-29 10:20:30 PM'), /PM is unknown/);
  assert.match(read(undefined, '29/02/2024'), /expected a date/);
});

test('a refusal says what was expected, and where', () => {
  assert.equal(
    read('2006-01-02 15:04:05', '2024-03-04T05:06:07'),
    'does not match the layout "2006-01-02 15:04:05": expected " " at "T05:06:07"',
  );
  assert.equal(read('01/02/2006', '25/03/2024'), 'month 25 is out of range');
});

test('slips in a layout warn, and formats of other languages fail', () => {
  const warnings = (layout) => compileTimeFormat(layout).warnings.join('\n');
  assert.equal(warnings('2006-01-02T15:04:05.999Z07:00'), '');
  assert.match(warnings('2006-01-02 15:05:05'), /sets the second twice \("05", "05"\)/);
  assert.match(warnings('2006-01-02 03:04:05'), /12-hour clock without "PM"/);
  assert.match(warnings('Jan _2 15:04:05'), /has no year/);
  assert.match(warnings('15:04:05'), /1970-01-01/);
  assert.throws(() => compileTimeFormat('yyyy-MM-dd'), /not a time layout/);
  assert.throws(() => compileTimeFormat('ms'), /use the type "epoch"/);
});

test('a regular expression names the fields', () => {
  const format = String.raw`(?P<day>\d+) (?P<month>\pL+) (?P<year>\d+) à (?P<hour>\d+)h(?P<minute>\d+)(?::(?P<second>\d+)[.:](?P<millisecond>\d+))? ?(?P<zone>\S+)?`;
  assert.equal(read(format, 'reçu 3 March 2024 à 9h05'), '2024-03-03T09:05:00.000Z');
  assert.equal(read(format, '3 mar 24 à 9h05:07.5 +01:00'), '2024-03-03T08:05:07.500Z');
  assert.equal(read(format, '3 mar 24 à 9h05:07:5 Asia/Tokyo'), '2024-03-03T00:05:07.005Z');
  assert.equal(read(format, '3 mars 2024 à 9h05'), 'the month cannot be "mars"');
  assert.match(read(format, 'yesterday'), /does not match the regular expression/);
  assert.throws(() => compileTimeFormat('(?P<yr>\\d+)'), /"yr" is no field of a time/);
  assert.throws(() => compileTimeFormat('(?P<year>\\d+'), /missing closing \)/);
});

test('a pattern that would backtrack for ever ends', () => {
  const format = '^(a+)+(?P<year>\\d{4})$';
  assert.match(read(format, `${'a'.repeat(5000)}!`), /does not match/);
  assert.match(read(format, 'a'.repeat(5_000_000)), /too long/);
});

test('cached offsets agree with luxon round every change of the clocks', () => {
  for (const [name, day] of [
    ['America/Los_Angeles', '2021-03-14'],
    ['Europe/Berlin', '2023-03-26'],
    ['Australia/Lord_Howe', '2022-10-02'],
  ]) {
    for (let quarter = -100; quarter < 200; quarter++) {
      const wallMs = Date.parse(day) + quarter * 900_000;
      const expected = DateTime.fromISO(new Date(wallMs).toISOString().slice(0, 19), {
        zone: name,
      });
      assert.equal(regionZone(name).instantOf(wallMs), expected.toMillis());
    }
  }
  const repeated = regionZone('America/Los_Angeles').instantOf(Date.parse('2021-11-07T01:30Z'));
  assert.equal(repeated, Date.parse('2021-11-07T01:30-07:00'));
});

test('the RFC 3339 fast path agrees with the general parser on damaged text', async () => {
  const tails = ['', '.000', '.999Z', '.000Z', 'Z07:00', '.000000-07:00'];
  const valid = fc.tuple(
    fc.constantFrom('2024-02-29T23:59:59', '1999-12-31T00:00:00'),
    fc.constantFrom('', '.5', '.250', '.123456'),
    fc.constantFrom('', 'Z', '+05:30', '-11:00'),
  );
  const damage = fc.tuple(fc.nat(45), fc.constantFrom('', ...'0369-+:.,TZ x'.split('')));
  await fc.assert(
    fc.property(fc.constantFrom(...tails), valid, damage, (tail, parts, [at, character]) => {
      const text = parts
        .join('')
        .split('')
        .map((old, index) => (index === at ? character : old));
      const layout = `2006-01-02T15:04:05${tail}`;
      const outcome = (result) => (/^\d{4}-/.test(result) ? result : 'refused');
      // The leading mark keeps the second layout off the fast path.
      const expected = outcome(read(`#${layout}`, `#${text.join('')}`));
      assert.equal(outcome(read(layout, text.join(''))), expected);
    }),
    { seed: 2, numRuns: 4000 },
  );
});
