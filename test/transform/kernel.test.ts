// The kernel reads the plain cases of each format itself, and must leave all others alone.
import assert from 'node:assert/strict';
import { mock, test } from 'node:test';
import avsc from 'avsc';
import { parse } from 'csv-parse/sync';
import * as fc from 'fast-check';
import { FAILED } from '../../src/transform/ascii.ts';
import { RunScanner } from '../../src/transform/kernel/scanner.ts';
import { csvTransform, UNTIMED } from '../formats/harness.ts';
import { decode, registry } from '../formats/registry-harness.ts';
import { framed } from '../support/registry.ts';
import { runTransform, transformDocument } from '../support/transform.ts';

const sample = (arbitrary, numRuns) => fc.sample(arbitrary, { seed: 7, numRuns });
const mostly = (usual, rare) =>
  fc.oneof({ arbitrary: usual, weight: 12 }, { arbitrary: rare, weight: 1 });
const lines = (values) => values.map((v) => `{"v":${v}}`);

/** Runs it twice, the second time on the general path alone, and requires one result. */
async function onBothPaths(run) {
  const fast = await run();
  mock.method(RunScanner.prototype, 'readMessages', () => 0);
  mock.method(RunScanner.prototype, 'readText', () => FAILED);
  const general = await run().finally(() => mock.restoreAll());
  assert.deepEqual(fast.rejects, general.rejects);
  assert.deepEqual(fast.rows, general.rows);
  return fast;
}

const readAs = (v, values) =>
  onBothPaths(() => runTransform(transformDocument({ v, ...UNTIMED }), lines(values)));

const ZONES = [
  ['2006-01-02T15:04:05Z07:00', ['Z', '+00:00', '-07:00', '+05:45', '+14:00']],
  ['2006-01-02T15:04:05.000-07:00', ['+00:00', '-00:30']],
  ['2006-01-02 15:04:05.999999', ['']],
];
const anyTime = fc.integer({ min: Date.UTC(1925, 0, 2), max: Date.UTC(2283, 11, 30) });

test('RFC 3339 times are read as Date reads them', async () => {
  const edges = ['2000-02-29', '2100-02-28', '2100-03-01', '1969-12-31', '2024-12-31'];
  const times = [...(await sample(anyTime, 1000)), ...edges.map(Date.parse)];
  for (const [format, zones] of ZONES) {
    const texts = times.map((ms, n) =>
      new Date(ms).toISOString().replace('Z', zones.at(n % zones.length)),
    );
    const { rows } = await readAs(
      { type: 'datetime', format, resolution: 'ms' },
      texts.map((text) => JSON.stringify(text.replace('T', format[10]))),
    );
    assert.deepEqual(
      rows.map(({ v }) => v.getTime()),
      texts.map((text) => Date.parse(zones[0] === '' ? `${text}Z` : text)),
    );
  }
});

test('a time that is nearly RFC 3339 is judged by its layout', async () => {
  const part = (usual, ...odd) => mostly(fc.constantFrom(...usual), fc.constantFrom(...odd));
  const text = fc
    .tuple(
      part(['2023', '2024', '2100'], '1924', '2284', '0000', '20x4'),
      part(['-02-', '-04-', '-12-'], '-00-', '-13-', '/02/', '-2-'),
      part(['01', '28', '29', '30', '31'], '00', '32'),
      part(['T', ' '], 't', '_'),
      part(['00:00:00', '23:59:59'], '24:00:00', '12:60:00', '12:00:60', '1:00:00', '12.00.00'),
      part(['', '.123', '.1', '.123456789'], '.', ',5', '.12x'),
      part(['', 'Z', '+01:00'], 'z', '+24:00', '-01:60', '+0100', '+01', ' ', 'Z ', '*01:00'),
    )
    .map((parts) => JSON.stringify(parts.join('')));
  const texts = await sample(text, 2500);
  for (const format of [undefined, ...ZONES.map(([layout]) => layout)]) {
    const { rows, rejects } = await readAs({ type: 'datetime', format, resolution: 'ms' }, texts);
    assert.ok(rows.length > 20 && rejects.length > 20, `${format} takes some and refuses some`);
  }
});

test('integers of every length are exact, and those out of range are refused', async () => {
  const powers = Array.from({ length: 21 }, (_, digits) => 10n ** BigInt(digits));
  const limits = [15n, 31n, 32n, 53n, 63n, 64n].map((bits) => 2n ** bits);
  const sizes = [...powers, ...limits].flatMap((n) => [n - 1n, n, n + 1n, (n * 8n) / 81n]);
  const values = sizes.flatMap((n) => [n, -n]);
  for (const [type, least, most] of [
    ['int16', -(2n ** 15n), 2n ** 15n - 1n],
    ['uint32', 0n, 2n ** 32n - 1n],
    ['int64', -(2n ** 63n), 2n ** 63n - 1n],
    ['uint64', 0n, 2n ** 64n - 1n],
  ]) {
    const { rows } = await readAs(type, values);
    assert.deepEqual(
      rows.map(({ v }) => BigInt(v)),
      values.filter((n) => n >= least && n <= most),
    );
  }
});

test('epoch integers are scaled to milliseconds, up to the last that can be stored', async () => {
  const end = Date.UTC(2284, 0);
  for (const [format, factor] of Object.entries({ s: 1000, cs: 10, ms: 1 })) {
    const values = [0, 1, 1_700_000_000, -1, end / factor - 1];
    const column = { type: 'epoch', format, resolution: 'ms' };
    const { rows, rejects } = await readAs(column, [...values, end / factor]);
    assert.deepEqual(
      rows.map(({ v }) => v.getTime()),
      values.map((value) => value * factor),
    );
    assert.match(rejects[0].reason, /outside the range/);
  }
});

test('a short record with too many parts is rejected, and its neighbours are stored', async () => {
  const wide = `[${Array(5100).fill('['.repeat(100) + ']'.repeat(100))}]`;
  const { rows, rejects } = await readAs('string', ['"a"', wide, '"b"']);
  assert.deepEqual(
    [rows.map(({ v }) => v), rejects.map(({ code }) => code)],
    [['a', 'b'], ['too_large']],
  );
});

const CSV_COLUMNS = {
  t: { type: 'epoch', format: 's', primary: true },
  s: 'string',
  n: 'int16',
  d: 'double',
};
const quoted = (text) => `"${text.replaceAll('"', '""')}"`;
const csvText = fc.string({ unit: fc.constantFrom('a', 'é', '😀', ' ', ',', '"', '\n', '7') });
const soundCsv = fc
  .tuple(fc.nat(), csvText, fc.option(fc.integer({ min: -999, max: 999 })), fc.integer())
  .map(([t, s, n, d]) => [t, quoted(`k${s}`), n, d / 100].join(','));

test('typed CSV reads as csv-parse reads it, in many messages or in one', async () => {
  const records = await sample(soundCsv, 1500);
  const expected = parse(records.join('\n')).map(([t, s, n, d]) => [
    t * 1000,
    s,
    n === '' ? null : Number(n),
    Number(d),
  ]);
  for (const messages of [records, records.join('\r\n')]) {
    const { rows } = await onBothPaths(() => runTransform(csvTransform(CSV_COLUMNS), messages));
    assert.deepEqual(
      rows.map(({ t, s, n, d }) => [t.getTime(), s, n, d]),
      expected,
    );
  }
});

test('odd CSV among sound records is left to the general path', async () => {
  const notRecords = ['t,s,n,d', '# 1,a,2,3', '', ' , , , '];
  const widths = ['1,a,2', '1,a,2,3,4', '1,a,2,3,'];
  const numbers = ['1,a,12abc,3', '1,a, 2 ,3e2', '1,a,"2","3."', '1,a,007,-0', '1,a,40000,.5'];
  const quotes = ['1, "a" ,2,3', '1,"a"b,2,3', '1,a"b,2,3', '1,"a,2,3'];
  const bytes = ['\ufeff1,a,2,3', '1,a\0b,2,3', '1,caf\ufffd,2,3'];
  const odd = fc.constantFrom(...notRecords, ...widths, ...numbers, ...quotes, ...bytes);
  // A replacement character stands for a byte that is not UTF-8.
  const bytesOf = (text) =>
    Buffer.from(Buffer.from(text).toString('latin1').replaceAll('\xef\xbf\xbd', '\xe9'), 'latin1');
  const message = fc.array(mostly(soundCsv, odd), { minLength: 1, maxLength: 3 });
  const texts = (await sample(message, 1200)).map((records) => records.join('\n'));
  const elements = [{ type: 'string' }, { type: 'string' }];
  const caught = { type: 'map', elements, catch_rejects: true, source: undefined };
  for (const columns of [CSV_COLUMNS, { ...CSV_COLUMNS, caught }]) {
    const document = csvTransform(columns, { comment: '#', skip_comments: true });
    for (const messages of [texts, [texts.join('\n')]]) {
      const { rows, rejects } = await onBothPaths(() =>
        runTransform(document, messages.map(bytesOf)),
      );
      assert.ok(rows.length > 2000 && rejects.length > 40);
      if (!columns.caught) continue;
      const row = rows.find((one) => one.caught?.get('n') === '12abc');
      assert.equal(row.n, null);
    }
  }
});

test('a zero as the delimiter does not lead past the end of the text', async () => {
  await runTransform(transformDocument(UNTIMED), '{"v":"what another table left in the input"}\n');
  const document = csvTransform({ a: 'string', b: 'string', ...UNTIMED });
  const text = ['sep=\0', 'a\0a', 'b\0b', 'c\0c', 'd\0d', 'e'].join('\n');
  const { rows, rejects } = await runTransform(document, text);
  assert.deepEqual([rows.map(({ b }) => b), rejects.length], [['a', 'b', 'c', 'd'], 1]);
});

const JOINED = {
  format_details: {
    flattening: { active: true, map_flattening_strategy: { left: '_', right: '' } },
  },
};

test('of two JSON fields that flatten to one name, the later counts', async () => {
  // Only the plain number can be staged.
  const [nested, flat] = ['"a":{"b":"1"}', '"a_b":2'];
  const records = [[flat], [nested, flat], [flat, nested], [nested], [nested, flat]];
  const texts = records.map((members) => `{${members.join(',')}}`);
  const from = (pointer) => ({ type: 'string', source: { from_json_pointers: [pointer] } });
  for (const others of [{}, { a: 'string' }, { twin: from('/a/b') }]) {
    const document = transformDocument({ a_b: 'int32', ...others, ...UNTIMED }, JOINED);
    for (const messages of [texts, texts.join('\n')]) {
      const { rows } = await runTransform(document, messages);
      assert.deepEqual(
        rows.map(({ a_b }) => a_b),
        [2, 2, 1, 1, 2],
      );
    }
  }
});

test('of two Avro fields that flatten to one name, the later counts', async () => {
  const map = { name: 'a', type: { type: 'map', values: 'string' } };
  const flat = { name: 'a_b', type: 'string' };
  const messages = [[flat], [map, flat], [flat, map], [map, flat]].map((fields) => {
    const schema = { type: 'record', name: 'Twice', fields };
    const bytes = avsc.Type.forSchema(schema).toBuffer({ a: { b: 'map' }, a_b: 'flat' });
    return framed(registry.register('twice', schema), bytes);
  });
  const { rows } = await decode({ a_b: 'string' }, [...messages, ...messages], JOINED);
  assert.equal(rows.map(({ a_b }) => a_b).join(' '), 'flat flat map flat flat flat map flat');
});

test('Avro messages with damaged bytes among sound ones are left to the general path', async () => {
  const fields = Object.entries({
    s: ['null', 'string'],
    n: 'int',
    kind: { type: 'enum', name: 'Kind', symbols: ['TUG', 'FERRY'] },
    unread: { type: 'map', values: 'string' },
    list: { type: 'array', items: 'long' },
    b: 'boolean',
    d: 'double',
  }).map(([name, type]) => ({ name, type }));
  const writers = [fields, fields.toReversed()].map((ordered) => {
    const schema = { type: 'record', name: 'Ship', fields: ordered };
    const id = registry.register('ships', schema);
    const type = avsc.Type.forSchema(schema);
    return (value) => framed(id, type.toBuffer(value));
  });
  const value = fc.record({
    s: fc.option(fc.string({ unit: 'grapheme', maxLength: 4 })),
    n: fc.integer({ min: -100, max: 33_000 }),
    kind: fc.constantFrom('TUG', 'FERRY'),
    unread: fc.dictionary(fc.constantFrom('a', 'b'), fc.constant('x')),
    list: fc.array(fc.integer(), { maxLength: 3 }),
    b: fc.boolean(),
    d: fc.double(),
  });
  const damage = fc.option(fc.tuple(fc.nat(), fc.nat(255)), { freq: 2 });
  const cases = await sample(fc.tuple(fc.constantFrom(...writers), value, damage), 4000);
  const messages = cases.map(([write, one, fault]) => {
    const bytes = write(one);
    if (fault) bytes[5 + (fault[0] % (bytes.length - 5))] = fault[1];
    return bytes;
  });
  const columns = {
    s: 'string',
    n: 'int16',
    kind: 'string',
    list: 'string',
    b: 'boolean',
    d: 'double',
  };
  const { rows, rejects } = await onBothPaths(() => decode(columns, messages));
  assert.equal(rows.length + rejects.length, messages.length);
  assert.ok(rows.length > 2000 && rejects.length > 400);
});
