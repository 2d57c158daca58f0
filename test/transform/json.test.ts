import assert from 'node:assert/strict';
import { isUtf8 } from 'node:buffer';
import { readdirSync, readFileSync } from 'node:fs';
import { describe, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import * as fc from 'fast-check';
import { Bytes } from '../../src/columns/bytes.ts';
import { formatJson } from '../../src/transform/json/format.ts';
import { parseJson } from '../../src/transform/json/parse.ts';
import { JsonReader } from '../../src/transform/json/reader.ts';
import { messagesOf } from '../../src/transform/messages.ts';
import { RowWriter } from '../../src/transform/rows/writer.ts';
import { Transformer } from '../../src/transform/transformer.ts';
import { needsSharedData, sharedData } from '../support/needs.ts';
import {
  CONTEXT,
  planOf,
  RECEIVED,
  rowsOf,
  runTransform,
  transformDocument,
} from '../support/transform.ts';

const NUMBERED = transformDocument({ n: { type: 'uint32' }, t: { ...RECEIVED } });

async function read(message) {
  const { rows, rejects } = await runTransform(NUMBERED, message);
  return {
    numbers: rows.map((row) => row.n),
    rejects: rejects.map(({ line, data }) => [line, data.toString()]),
    reasons: rejects.map(({ code, reason }) => `${code}: ${reason}`).join('\n'),
  };
}

const FRAMINGS = [
  ['one object', '{"n":1}', [1], []],
  ['an array', ' [ {"n":1} ,\n {"n":2} ] ', [1, 2], []],
  ['JSON lines with CRLF and blanks', '{"n":1}\r\n\r\n{"n":2}\r\n', [1, 2], []],
  ['objects and arrays run together', '{"n":1}{"n":2}[{"n":3}][]', [1, 2, 3], []],
  ['files joined with their byte-order marks', '{"n":1}\n\ufeff{"n":2}', [1, 2], []],
  ['positional rows in an array', '[[1],[2]]', [1, 2], []],
  ['positional rows in lines', '[1]\n[2]', [1, 2], []],
  ['a cut-off line', '{"n":1}\n{"n":\n{"n":3}\n{"n":4}', [1, 3, 4], [[2, '{"n":']]],
  ['a line cut in a string', '{"s":"ab\r\n{"n":2}', [2], [[1, '{"s":"ab']]],
  [
    'lines of text',
    '2024 up\nok\n{"n":3}',
    [3],
    [
      [1, '2024 up'],
      [2, 'ok'],
    ],
  ],
  ['a scalar in an array', '[{"n":1},7,{"n":3}]', [1, 3], [[1, '7']]],
  [
    'a bad value',
    '{"n":1}\n{"n":\n-2}\n{"n":-3}',
    [1],
    [
      [2, '{"n":\n-2}'],
      [4, '{"n":-3}'],
    ],
  ],
  ['damage in a one-line array', '[{"n":1},{"n":x},{"n":3}]', [1], [[1, '{"n":x},{"n":3}]']]],
  [
    'damage in an array of lines',
    '[\n {"n":1},\n {"n":x},\n {"n":3}\n]',
    [1, 3],
    [[3, '{"n":x},']],
  ],
  ['an array that is never closed', '[{"n":1},{"n":2}', [1, 2], [[1, '']]],
  [
    'an object nested in a damaged, indented record is no row',
    '{\n  "n": x,\n  "list": [\n    {"n": 9}\n  ]\n}\n{\n  "n": 2\n}',
    [2],
    [[1, '{\n  "n": x,\n  "list": [\n    {"n": 9}\n  ]\n}']],
  ],
];

describe('framing', () => {
  for (const [name, text, numbers, rejects] of FRAMINGS) {
    test(name, async () => {
      const result = await read(text);
      assert.deepEqual([result.numbers, result.rejects], [numbers, rejects]);
    });
  }

  test('a stream gives the same wherever it is cut', async () => {
    const plan = await planOf(NUMBERED);
    for (const [name, text, numbers, rejects] of FRAMINGS) {
      const bytes = new Bytes(Buffer.from(text));
      for (let cut = 0; cut <= bytes.buffer.length; cut++) {
        const rows = new RowWriter(plan);
        const piece = rows.startPiece(CONTEXT);
        const reader = new JsonReader(rows, []);
        reader.open(false);
        reader.read(bytes, reader.read(bytes, 0, cut, false), bytes.buffer.length, true);
        assert.deepEqual(
          [
            rowsOf(plan, rows.batch).map((row) => row.n),
            piece.rejects.map(({ line, data }) => [line, data.toString()]),
          ],
          [numbers, rejects],
          `${name}, cut at ${cut}`,
        );
      }
    }
  });

  test('a message never reads on into the next', async () => {
    const result = await runTransform(NUMBERED, [
      '{"n":1}',
      '{"n":2',
      '3}',
      '',
      ' \n',
      '[]',
      '{"n":4}',
    ]);
    assert.deepEqual(
      result.rows.map((row) => row.n),
      [1, 4],
    );
    assert.deepEqual(
      result.rejects.map((reject) => reject.message),
      [1, 2],
    );
    assert.equal(result.emptyMessages, 3);
  });

  test('a file of one long array streams in pieces', async () => {
    const plan = await planOf(NUMBERED);
    const transformer = new Transformer(plan);
    const record = (n) => `{"n":${n},"pad":"${'x'.repeat(n === 77 ? 5_000_000 : 90)}"}`;
    async function* chunks() {
      for (let n = 0; n < 60_000; n++) yield Buffer.from(`${n === 0 ? '[' : ','}${record(n)}`);
      yield Buffer.from(']');
    }
    const pieces = [];
    for await (const outcome of transformer.stream(chunks(), CONTEXT)) {
      assert.deepEqual(outcome.rejects, []);
      pieces.push(rowsOf(plan, transformer.takeBatch()).map((row) => row.n));
    }
    assert.ok(pieces.filter((piece) => piece.length > 0).length > 2);
    assert.deepEqual(pieces.flat(), [...Array(60_000).keys()]);
  });
});

describe('reasons', () => {
  for (const [text, reason] of [
    ['{"n":1 "m":2}', /^syntax: .*byte 8 .*expected a comma or }, found '"'/],
    ["{'n':1}", /expected a quoted key/],
    ['{"n":01}', /leading 0/],
    ['{"n":1,"s":"abc', /cut off/],
    [Buffer.from('{"s":"caf\xe9"}', 'latin1'), /^encoding: invalid UTF-8 \(byte 0xe9\).*encoding/],
    [`{"s":${'['.repeat(100_000)}`, /^too_large: .*256 levels/],
    [`{"s":"${'x'.repeat(33 << 20)}"}`, /^too_large: the record is over the limit/],
  ]) {
    test(String(reason), async () => assert.match((await read(text)).reasons, reason));
  }

  test('a value of too many parts costs only its own record', async () => {
    const lines = ['{"v":1}', `{"v":[${'{},'.repeat(600_000)}{}]}`, '{"v":3}'];
    const document = transformDocument({ v: 'string', t: RECEIVED });
    const { rows, rejects } = await runTransform(document, lines.join('\n'));
    assert.deepEqual(
      rows.map((row) => row.v),
      ['1', '3'],
    );
    assert.deepEqual(
      rejects.map(({ code, line, data }) => [code, line, data.length]),
      [['too_large', 2, lines[1].length]],
    );
  });

  test('a small message that swells into too many rows is refused whole', async () => {
    const columns = Array.from({ length: 400 }, (_, n) => [`c${n}`, 'double']);
    const wide = transformDocument({ t: RECEIVED, ...Object.fromEntries(columns) });
    const swelling = gzipSync('{"a":"0123456789"}\n'.repeat(1_000_000));
    const { rows, rejects } = await runTransform(wide, ['{"c1":1}', swelling, '{"c1":2}']);
    assert.deepEqual(
      rows.map((row) => row.c1),
      [1, 2],
    );
    assert.deepEqual(
      rejects.map(({ code, form, data }) => [code, form, data]),
      [['too_large', 'message', swelling]],
    );
  });
});

/** JSON.parse's answer for bytes, or undefined where they are not JSON. */
function oracle(bytes) {
  if (!isUtf8(bytes)) return undefined;
  try {
    return { value: wellFormed(JSON.parse(bytes.toString())) };
  } catch {
    return undefined;
  }
}

function wellFormed(value) {
  if (typeof value === 'string') return value.toWellFormed();
  if (value === null || typeof value !== 'object') return value;
  if (Array.isArray(value)) return value.map(wellFormed);
  return Object.fromEntries(Object.entries(value).map((entry) => entry.map(wellFormed)));
}

describe('against JSON.parse', () => {
  const blank = fc.constantFrom('', '', '', ' ', '\t ', '\r');
  const key = fc.constantFrom(
    '"a"',
    '"b"',
    '"\\u0061"',
    '"long key é"',
    '"long key è"',
    '""',
    '"o"',
  );
  const { object } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.string({ unit: 'binary' }).map((text) => JSON.stringify(text)),
      fc.string().map((text) => JSON.stringify(text)),
      fc.constantFrom('null', 'true', 'false', '-0', '1E+2', '0.50', '"\\ud83d\\ude00\\u00e9\\/"'),
      fc.oneof(fc.integer(), fc.double({ noNaN: true, noDefaultInfinity: true })).map(String),
      fc.array(tie('value'), { maxLength: 3 }).map((items) => `[${items.join(',')}]`),
      tie('object'),
    ),
    object: fc
      .array(fc.tuple(blank, key, blank, fc.constant(':'), blank, tie('value'), blank), {
        maxLength: 5,
      })
      .map((members) => `{${members.map((parts) => parts.join('')).join(',')}}`),
  }));
  const hostileByte = fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('"\\{}[],:0-.eu')));
  const edit = fc.tuple(fc.nat(), fc.nat(2), fc.array(hostileByte, { maxLength: 1 }));
  const record = fc.tuple(object, fc.array(edit, { maxLength: 2 })).map(([text, edits]) => {
    const bytes = [...Buffer.from(text)];
    for (const [at, removed, added] of edits)
      bytes.splice(1 + (at % bytes.length), removed, ...added);
    return Buffer.from(bytes);
  });

  const PATHS = [['a'], ['long key é'], [''], ['o', 'a'], ['o', 'o', 'b'], ['o', '1']];
  const pointed = PATHS.map((path, n) => [
    `c${n}`,
    { type: 'string', source: { from_json_pointers: [`/${path.join('/')}`] } },
  ]);

  test('the scanner stores what JSON.parse finds, and rejects what it refuses', async () => {
    const plan = await planOf(transformDocument({ t: RECEIVED, ...Object.fromEntries(pointed) }));
    // One transformer throughout, so that what it has learnt of key order is often wrong.
    const transformer = new Transformer(plan);
    const seen = { valid: 0, damaged: 0 };
    const property = fc.asyncProperty(record, async (bytes) => {
      const { rejects } = await transformer.append(messagesOf([bytes]), {
        ...CONTEXT,
        plain: true,
      });
      const rows = rowsOf(plan, transformer.takeBatch());
      const expected = oracle(bytes);
      seen[expected ? 'valid' : 'damaged']++;
      // An edit may split a record into two sound ones.
      if (expected === undefined) return assert.ok(rejects.length > 0 || rows.length > 1);
      assert.deepEqual([rejects, rows.length], [[], 1]);
      PATHS.forEach((path, n) => {
        const step = (parent, name) => (typeof parent === 'object' ? parent?.[name] : undefined);
        const value = path.reduce(step, expected.value) ?? null;
        const stored = rows[0][`c${n}`];
        const isText = typeof value === 'string' || value === null;
        assert.deepEqual(isText ? stored : JSON.parse(stored), value);
      });
    });
    await fc.assert(property, { seed: 3, numRuns: 6000 });
    assert.ok(seen.valid > 1000 && seen.damaged > 1000);
  });

  test('so does the general parser', async () => {
    const property = fc.property(record, (bytes) => {
      const expected = oracle(bytes);
      if (expected === undefined) assert.throws(() => parseJson(bytes), { code: 'bad_data' });
      else assert.deepEqual(JSON.parse(formatJson(parseJson(bytes))), expected.value);
    });
    await fc.assert(property, { seed: 4, numRuns: 4000 });
  });

  test('JSONTestSuite is read', needsSharedData, async () => {
    const names = readdirSync(sharedData('json-test-suite')).filter((name) =>
      name.startsWith('y_'),
    );
    const texts = names.map((name) => readFileSync(sharedData(`json-test-suite/${name}`)));
    const { rows, rejects } = await runTransform(
      transformDocument({ v: 'string', t: RECEIVED }),
      texts.map((text) => `{"v":[${text.toString()}]}`),
    );
    assert.deepEqual([rejects, rows.length], [[], 95]);
    assert.deepEqual(
      rows.map((row) => JSON.parse(row.v)[0]),
      texts.map((text) => oracle(text).value),
    );
  });

  test('keys that never repeat do not disturb the ones that do', async () => {
    const lines = Array.from({ length: 50_000 }, (_, n) => `{"id-${n}":1,"n":${n}}`);
    assert.deepEqual((await read(lines.join('\n'))).numbers, [...lines.keys()]);
  });
});
