import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import * as fc from 'fast-check';
import { planOf, RECEIVED, runTransform, transformDocument } from '../support/transform.ts';

/** What each JSON text becomes in a column: its value, or the reason for its reject. */
async function convert(datatype, texts) {
  const document = transformDocument({ v: datatype, at: RECEIVED });
  const results = [];
  // A repeated key sends a record down the general path, which must agree with the fast one.
  for (const prefix of ['', '"x":0,"x":0,']) {
    const { rows, rejects } = await runTransform(
      document,
      texts.map((text) => `{${prefix}"v":${text}}`),
    );
    const reasons = new Map(rejects.map(({ message, reason }) => [message, new Error(reason)]));
    results.push(texts.map((_, index) => reasons.get(index) ?? rows.shift().v));
  }
  assert.deepEqual(results[0], results[1]);
  return results[0];
}

/** Each case is JSON text with its value, or with a pattern for the reason that it is rejected. */
function table(name, datatype, cases) {
  test(name, async () => {
    const results = await convert(
      datatype,
      cases.map(([text]) => text),
    );
    cases.forEach(([text, expected], index) => {
      if (!(expected instanceof RegExp)) assert.deepEqual(results[index], expected, text);
      else assert.match(results[index]?.message ?? `stored ${text}`, expected);
    });
  });
}

const at = (text) => new Date(text);

describe('integers', () => {
  for (const [type, min, max] of [
    ['int8', -128n, 127n],
    ['int16', -32768n, 32767n],
    ['int32', -2147483648n, 2147483647n],
    ['int64', -9223372036854775808n, 9223372036854775807n],
    ['uint8', 0n, 255n],
    ['uint16', 0n, 65535n],
    ['uint32', 0n, 4294967295n],
    ['uint64', 0n, 18446744073709551615n],
  ]) {
    const stored = type.endsWith('64') ? BigInt : Number;
    const cases = [min, max].flatMap((n) => [`${n}`, `"${n}"`].map((text) => [text, stored(n)]));
    for (const n of [min - 1n, max + 1n]) {
      cases.push([`${n}`, new RegExp(`^column "v": ${n} is out of range for ${type}`)]);
      cases.push([`"${n}"`, /out of range/]);
    }
    table(`${type} holds its whole range and nothing beyond`, type, cases);
  }

  table('other spellings', 'int32', [
    ['55.0', 55],
    ['"55.000"', 55],
    ['1e3', 1000],
    ['1200e-2', 12],
    ['" 007 "', 7],
    ['"+5"', 5],
    ['-0', 0],
    ['"-0"', 0],
    ['0e999999999', 0],
    ['true', 1],
    ['""', null],
    ['null', null],
    ['55.5', /55.5 has a fraction/],
    ['1.0000000000000000001', /has a fraction/],
    ['1e-400', /has a fraction/],
    ['1e999999999', /out of range/],
    ['"1,234"', /thousands separator/],
    ['"0x10"', /is not an integer/],
    ['"-"', /is not an integer/],
    ['"."', /is not an integer/],
    ['[1]', /\[1\] is not an integer/],
  ]);

  test('64-bit values keep every digit', async () => {
    const range = fc.bigInt(-(2n ** 63n), 2n ** 66n);
    const numbers = await fc.sample(range, { seed: 1, numRuns: 3000 });
    const results = await convert('uint64', numbers.map(String));
    const fits = (n) => n >= 0n && n < 2n ** 64n;
    assert.deepEqual(
      results.map((result) => (result instanceof Error ? 'rejected' : result)),
      numbers.map((n) => (fits(n) ? n : 'rejected')),
    );
  });
});

describe('doubles', () => {
  table('spellings', 'double', [
    ['"1.5"', 1.5],
    ['".5"', 0.5],
    ['-0.0', -0],
    ['1E+2', 100],
    ['"NaN"', Number.NaN],
    ['"+Inf"', Infinity],
    ['"-Infinity"', -Infinity],
    ['""', null],
    ['1e999', /out of range for a double/],
    ['"1,5"', /decimal comma/],
    ['"1.2.3"', /is not a number/],
    ['"12 ms"', /is not a number/],
  ]);

  test('round as JSON.parse does', async () => {
    const numeral = fc.stringMatching(/^-?(0|[1-9]\d{0,12})\.\d{1,12}$/);
    const texts = await fc.sample(numeral, { seed: 2, numRuns: 3000 });
    assert.deepEqual(
      await convert('double', texts),
      texts.map((text) => JSON.parse(text)),
    );
  });
});

table('booleans', 'boolean', [
  ...['false', '0', '0.0', '"0"', '"FALSE"', '"false"', '"f"', '"No"', '"n"', '"off"'].map(
    (text) => [text, 0],
  ),
  ...['true', '2', '-0.5', '"true"', '"yes"', '"falsely"'].map((text) => [text, 1]),
  ['""', null],
  ['{}', /is not a boolean/],
]);

table('strings', 'string', [
  ['""', ''],
  ['"é\\u00e9\\ud83d\\ude00\\n\\/"', 'éé😀\n/'],
  ['"half \\ud83d"', 'half \ufffd'],
  ['12345678901234567890.10', '12345678901234567890.10'],
  ['-0', '-0'],
  ['true', 'true'],
  ['{ "b": [1.0, 9007199254740993], "2": null }', '{"b":[1.0,9007199254740993],"2":null}'],
]);

table('ip addresses', 'ip', [
  ['"192.0.2.1"', '192.0.2.1'],
  ['"::ffff:192.0.2.1"', '192.0.2.1'],
  ['"2001:DB8:0:0:0:0:0:1"', '2001:db8::1'],
  ['"::"', '::'],
  ['"fe80::"', 'fe80::'],
  ['"192.0.2.256"', /is not an IPv4 or IPv6 address/],
  ['"192.0.02.1"', /is not an IPv4/],
  ['"192.0.2"', /is not an IPv4/],
  ['"192.0.2.0/24"', /is not an IPv4/],
]);

table('uuids', 'uuid', [
  ['"6F9619FF-8B86-D011-B42D-00C04FC964FF"', '6f9619ff-8b86-d011-b42d-00c04fc964ff'],
  ['"6f9619ff8b86d011b42d00c04fc964ff"', '6f9619ff-8b86-d011-b42d-00c04fc964ff'],
  ['"6f9619ff-8b86-d011-b42d-00c04fc964fg"', /is not a UUID/],
]);

table('json', 'json', [
  ['{"a": {"n": 18446744073709551615}}', '{"a":{"n":18446744073709551615}}'],
  ['"{\\"a\\": 1}"', '{"a":1}'],
  ['"text"', /is not a JSON object/],
]);

describe('times', () => {
  for (const [format, text] of [
    ['s', '1700000000.1239'],
    ['cs', '170000000012.39'],
    ['ms', '1700000000123'],
    ['us', '1700000000123999'],
    ['ns', '1700000000123999999'],
  ]) {
    const forms = [text, `"${text}"`, `${text}e0`];
    const cases = (time) => forms.map((form) => [form, at(time)]);
    const epoch = { type: 'epoch', format };
    table(`epoch ${format}`, { ...epoch, resolution: 'ms' }, cases('2023-11-14T22:13:20.123Z'));
    table(`epoch ${format}, cut to seconds`, epoch, cases('2023-11-14T22:13:20Z'));
  }

  table('the range of seconds', { type: 'epoch', format: 's' }, [
    ['0', at('1970-01-01T00:00:00Z')],
    ['4294967295', at('2106-02-07T06:28:15Z')],
    ['4294967296', /outside the range/],
    ['-1', /outside the range/],
    ['1700000000123', /reads as \+055840-/],
    ['1e300', /outside the range/],
    ['"today"', /is not an epoch time in s/],
  ]);

  table('a layout', { type: 'datetime64', format: '02/Jan/2006:15:04:05.000 -0700' }, [
    ['"09/Mar/2021:23:30:00.250 -0100"', at('2021-03-10T00:30:00.250Z')],
    ['" 09/Mar/1961:23:30:00.250 +0000 "', at('1961-03-09T23:30:00.250Z')],
    ['"30/Feb/2021:23:30:00.250 -0100"', /is not a time/],
    ['1615332600', /is not a time/],
    ['""', null],
  ]);
});

describe('arrays and maps', () => {
  const array = (element, more) => ({ type: 'array', elements: [element], ...more });
  const map = (key, value) => ({ type: 'map', elements: [{ type: key }, value] });

  table('an array', array({ type: 'uint8' }), [
    ['[1, "2", null]', [1, 2, null]],
    ['"[3]"', [3]],
    ['null', []],
    ['[1, 256]', /^column "v": element 1: 256 is out of range/],
    ['7', /7 is not an array/],
  ]);

  table('defaults and null values', array({ type: 'int8', default: 9, null_values: ['-'] }), [
    ['[1, "-", null]', [1, 9, 9]],
  ]);

  table('a map of epochs', map('string', { type: 'epoch', format: 'us', resolution: 'ms' }), [
    ['{"sent": 1700000000123456}', new Map([['sent', at('2023-11-14T22:13:20.123Z')]])],
  ]);

  table('times inside are cut too', array({ type: 'epoch', format: 'ms' }), [
    ['[1700000000999]', [at('2023-11-14T22:13:20Z')]],
  ]);

  table('a map of strings takes any value', map('string', { type: 'string' }), [
    [
      '{"n": 1.50, "__proto__": [true]}',
      new Map([
        ['n', '1.50'],
        ['__proto__', '[true]'],
      ]),
    ],
  ]);

  table('typed keys, nested deeply', array(map('int32', array({ type: 'double' }))), [
    ['[{"7": [0.5]}, {}]', [new Map([[7, [0.5]]]), new Map()]],
    ['[{"seven": []}]', /element 0: key "seven": "seven" is not an integer/],
    ['[{"": []}]', /a key cannot be blank/],
  ]);

  const clamp = (limits) => ({ limits: { ...limits, action: 'clamp' } });
  table('limits on length', array({ type: 'int8' }, clamp({ min: 2, max: 3, pad: 0 })), [
    ['[1]', [1, 0]],
    ['[1, 2, 3, 4]', [1, 2, 3]],
  ]);
  table('limits on elements', array({ type: 'int8', ...clamp({ max: 9 }) }), [
    ['[1, 500]', [1, 9]],
  ]);
});

describe('limits', () => {
  table('reject by default', { type: 'int32', limits: { min: 100, max: 599 } }, [
    ['100', 100],
    ['"599"', 599],
    ['null', null],
    ['99', /99 is under the minimum of 100/],
    ['600', /600 is over the maximum of 599/],
  ]);

  table('a clamp mends an overflow', { type: 'uint8', limits: { min: 0, action: 'clamp' } }, [
    ['-5', 0],
    ['300', /out of range/],
  ]);

  const padded = { min: 10, max: 12, action: 'clamp', pad: 'foo' };
  table('strings are cut and padded by characters', { type: 'string', limits: padded }, [
    ['"river"', 'riverfoofo'],
    [`"${'😀'.repeat(13)}"`, '😀'.repeat(12)],
  ]);

  const since = { min: '2020-01-01T00:00:00Z', action: 'clamp' };
  table('times', { type: 'epoch', format: 's', limits: since }, [
    ['5', at('2020-01-01T00:00:00Z')],
    ['1700000000', at('2023-11-14T22:13:20Z')],
  ]);
});

describe('nulls and defaults', () => {
  table(
    'null values, then the default',
    { type: 'int32', null_values: ['-', '-1'], default: '-1' },
    [
      ['"-"', -1],
      ['""', -1],
      ['null', -1],
      ['3', 3],
    ],
  );

  table('a number matches as written', { type: 'double', null_values: ['-1', '9.50'] }, [
    ['-1', null],
    ['9.50', null],
    ['9.5', 9.5],
    ['" -1 "', null],
  ]);

  table('an empty string is a value in a string column', { type: 'string', default: 'none' }, [
    ['""', ''],
    ['null', 'none'],
  ]);

  test('a default that its type cannot hold is refused with its place', async () => {
    const document = transformDocument({ at: RECEIVED, v: { type: 'uint8', default: 300 } });
    await assert.rejects(planOf(document), /output_columns\/1.*the default 300 is out of range/);
  });
});
