import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { test } from 'node:test';
import { parse } from 'csv-parse/sync';
import * as fc from 'fast-check';
import { Bytes } from '../../src/columns/bytes.ts';
import { valueOrThrow } from '../../src/schema/problems.ts';
import { parseTransform } from '../../src/schema/transform.ts';
import { CsvReader } from '../../src/transform/csv/reader.ts';
import { needsSharedData, sharedData } from '../support/needs.ts';
import { runTransform } from '../support/transform.ts';
import { csvTransform, UNTIMED, withoutTime } from './harness.ts';

const WIDTH = 3;
const DIALECTS = [
  { delimiter: ',', quote: '"', escape: '"' },
  { delimiter: '\t', quote: '"', escape: '\\' },
  { delimiter: '|', quote: "'", escape: "'" },
  { delimiter: ' ', quote: '"', escape: '"' },
  { delimiter: '\x01', quote: '"', escape: '"' },
].map((options) => {
  const document = csvTransform({ x1: 'string', x2: 'string', x3: 'string', ...UNTIMED }, options);
  return { options, transform: valueOrThrow(parseTransform(document)) };
});

/** What the reader hands over, when the text arrives `step` bytes at a time. */
function read({ transform }, text, step = Infinity) {
  const records = [];
  const rejects = [];
  let row;
  const sink = { text: ({ buffer }, start, end) => row.push(buffer.toString('utf8', start, end)) };
  const reader = new CsvReader(transform, {
    positions: Array.from({ length: WIDTH }, () => sink),
    reserve: () => 0,
    begin: () => (row = []),
    end: ({ buffer }, start, end, line) =>
      records.push({ row, line, raw: buffer.toString('utf8', start, end) }),
    reject: (data, line) => rejects.push({ line, raw: String(data) }),
  });
  const source = new Bytes(Buffer.from(text));
  const { length } = source.buffer;
  reader.open(false);
  let at = 0;
  for (let end = step; end < length; end += step) at = reader.read(source, at, end, false);
  assert.equal(reader.read(source, at, length, true), length);
  return { rows: records.map((record) => record.row), records, rejects };
}

const oracle = ({ options }, text, more) =>
  parse(text, {
    ...options,
    record_delimiter: ['\r\n', '\n', '\r'],
    skip_empty_lines: true,
    ...more,
  });

function write({ options: { delimiter, quote, escape } }, { fields, always }) {
  const special = [delimiter, quote, '\r', '\n'];
  const escaped = (char) => (char === quote || char === escape ? escape + char : char);
  const quoted = (field) => quote + Array.from(field, escaped).join('') + quote;
  const mustQuote = (field) => always || special.some((char) => field.includes(char));
  return fields.map((field) => (mustQuote(field) ? quoted(field) : field)).join(delimiter);
}

const textOf = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 9 });
const PLAIN = ['a', 'bcd', '7', '-', 'é', '😀', ' ', '\t', ',', '|', '\x01', '\x0b'];
const recordOf = (field) =>
  fc.record({
    fields: fc.tuple(
      field,
      field.map((text) => `k${text}`),
      field,
    ),
    always: fc.boolean(),
    ending: fc.constantFrom('\n', '\r\n', '\r', '\n\n'),
  });
const anyRecord = recordOf(textOf(...PLAIN, '"', "'", '\\', '\n', '\r\n', '\r'));
const dialect = fc.constantFrom(...DIALECTS);
const fileOf = (form, records) => records.map((one) => write(form, one) + one.ending).join('');
const SEEDED = { seed: 20, numRuns: 600 };

test('valid CSV reads as csv-parse reads it, however it is cut into chunks', async () => {
  const records = fc.array(anyRecord, { maxLength: 50, size: 'max' });
  const holds = (form, list, step, hasLastBreak) => {
    const whole = fileOf(form, list);
    const text = hasLastBreak ? whole : whole.replace(/[\r\n]+$/, '');
    const result = read(form, text);
    assert.deepEqual(result.rows, oracle(form, text));
    assert.deepEqual(result.rejects, []);
    assert.deepEqual(read(form, text, step), result);
    const lineOf = (index) => fileOf(form, list.slice(0, index)).split(/\r\n|\n|\r/).length;
    if (list.length > 0) assert.equal(result.records.at(-1).line, lineOf(list.length - 1));
  };
  await fc.assert(
    fc.property(dialect, records, fc.integer({ min: 1, max: 40 }), fc.boolean(), holds),
    {
      ...SEEDED,
      numRuns: 300,
    },
  );
});

const damage = fc.record({
  at: fc.nat(),
  removed: fc.nat(3),
  inserted: fc.constantFrom('', 'quote', 'delimiter', 'x'),
});

function damaged({ options }, text, { at, removed, inserted }) {
  const chars = Array.from(text);
  chars.splice(at % (chars.length + 1), removed, options[inserted] ?? inserted);
  return chars.join('');
}

test('in damaged CSV, each row is what csv-parse makes of its bytes, and no byte is lost', async () => {
  const holds = (form, list, faults, step) => {
    const text = faults.reduce((so, fault) => damaged(form, so, fault), fileOf(form, list));
    const { records, rejects } = read(form, text);
    for (const { row, raw } of records) {
      // Blanks round quotes, and a backslash before other text, are read differently on purpose.
      if (/[ \t]["']|["'][ \t]/.test(raw) || /\\(?!["\\])/.test(raw.replaceAll('\\\\', '')))
        continue;
      assert.deepEqual(row, oracle(form, raw, { relax_quotes: true })[0].slice(0, WIDTH));
    }
    const pieces = [...records, ...rejects].sort((a, b) => a.line - b.line);
    const content = (all) => all.replaceAll(/\s/g, '').replaceAll(form.options.delimiter, '');
    assert.equal(content(pieces.map(({ raw }) => raw).join('')), content(text));
    assert.deepEqual(read(form, text, step).records, records);
  };
  const faults = fc.array(damage, { minLength: 1, maxLength: 3 });
  await fc.assert(
    fc.property(dialect, fc.array(anyRecord), faults, fc.integer({ min: 1, max: 9 }), holds),
    SEEDED,
  );
});

test('one damaged record leaves its neighbours whole', async () => {
  const record = recordOf(textOf(...PLAIN).map((text) => `v${text}`));
  const holds = (form, before, victim, after, fault) => {
    const broken = damaged(form, write(form, victim), fault);
    const { rows } = read(form, `${fileOf(form, before)}${broken}\n${fileOf(form, after)}`);
    assert.deepEqual(rows.slice(0, before.length), oracle(form, fileOf(form, before)));
    assert.deepEqual(rows.slice(-after.length), oracle(form, fileOf(form, after)));
  };
  const after = fc.array(record, { minLength: 1 });
  await fc.assert(fc.property(dialect, fc.array(record), record, after, damage, holds), SEEDED);
});

test('lines that each open a quote are rejected one by one', () => {
  // Were each scanned to the end of the input, this would take a billion steps.
  const { rows, rejects } = read(DIALECTS[0], `${'a","b\n'.repeat(20_000)}1,"two\nlines",3\n`);
  assert.equal(rejects.length, 20_000);
  assert.deepEqual(rows, [['1', 'two\nlines', '3']]);
});

test('csv-spectrum', needsSharedData, async () => {
  const names = readdirSync(sharedData('csv-spectrum/csvs')).map((file) => file.slice(0, -4));
  assert.equal(names.length, 12);
  for (const name of names) {
    const json = JSON.parse(readFileSync(sharedData(`csv-spectrum/json/${name}.json`), 'utf8'));
    // That one's published answer has another phone number than its CSV.
    const expected = Array.isArray(json)
      ? json
      : [{ ...json, 'Contact Phone Number': '2095257564' }];
    const columns = Object.fromEntries(Object.keys(expected[0]).map((_, n) => [`c${n}`, 'string']));
    const document = csvTransform({ ...columns, ...UNTIMED }, { skip_head: 1 });
    const { rows } = await runTransform(
      document,
      readFileSync(sharedData(`csv-spectrum/csvs/${name}.csv`)),
    );
    assert.deepEqual(withoutTime(rows).map(Object.values), expected.map(Object.values), name);
  }
});
