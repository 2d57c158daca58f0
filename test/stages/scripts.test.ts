import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { checkTransform, compilePlan } from '../../src/transform/plan.ts';
import { scriptWarnings } from '../../src/transform/scripts/stage.ts';
import { arrayOf, feed, mapOf, run, string, transformOf } from './harness.ts';

const script = (type, source) => ({ ...(type.type ? type : { type }), script: source });

// One open plan keeps the script process alive between the tests.
let keeper;
before(async () => (keeper = await compilePlan(transformOf({ x: script('int8', '1') }))));
after(() => keeper.close());

test('a time is a Date that still has its milliseconds', async () => {
  const transform = transformOf({
    seen: { type: 'epoch', format: 's', primary: true },
    ms: { ...script('uint64', "new Date(row['seen']).getMilliseconds()"), virtual: true },
  });
  const { rows } = await run(transform, ['{"seen": 1700000000.25}']);
  assert.deepEqual(rows, [{ seen: new Date(1700000000000), ms: 250n }]);
});

test('a script makes the primary time from two later CSV columns, in UTC', async () => {
  const format = '2006-01-02 15:04:05';
  const columns = (source) => ({
    at: { type: 'datetime', format, virtual: true, primary: true, script: source },
    day: { type: 'string', source: { from_input_index: 0 } },
    clock: { type: 'string', source: { from_input_index: 1 } },
  });
  for (const source of ["new Date(row['day'] +' '+ row['clock'])", '`${row.day} ${row.clock}`']) {
    const transform = { ...transformOf(columns(source)) };
    transform.format = { type: 'csv', delimiter: 9, quote: 34, escape: 34, skipHead: 0 };
    const { rows, rejects } = await run(transform, ['2024-07-04\t23:59:01\nsoon\t\n']);
    assert.deepEqual(rows[0].at, new Date('2024-07-04T23:59:01Z'));
    assert.equal(rejects[0].data.toString().trim(), 'soon');
  }
});

test('scripts run in column order, after defaults, and see converted values', async () => {
  const transform = transformOf({
    early: script('string', 'typeof row.count + ":" + row.count'),
    count: script('uint32', 'String(row.base * 2)'),
    late: script('string', 'typeof row.count + ":" + row.count'),
    blank: { ...script('string', 'undefined'), default: 'none' },
    clamped: { ...script('int32', '500'), limits: { max: 99, action: 'clamp' } },
    last: script('string', 'const all = row; all["bl" + "ank"] + all.clamped'),
    base: { type: 'uint8', default: 21 },
  });
  const [row] = (await run(transform, [{}])).rows;
  assert.deepEqual([row.early, row.late, row.last], ['object:null', 'number:42', 'none99']);
});

test('every type reaches a script and comes back unchanged', async () => {
  const when = { type: 'datetime', resolution: 'ms' };
  const types = {
    big: 'uint64',
    negative: 'int64',
    small: 'int64',
    real: 'double',
    flag: 'boolean',
    text: 'string',
    more: 'string',
    ip: 'ip',
    id: 'uuid',
    doc: 'json',
    when,
    list: arrayOf(arrayOf({ type: 'int64' })),
    map: mapOf(string, when),
  };
  const copies = Object.entries(types).map(([name, type]) => [
    `${name}2`,
    script(type, `row.${name}`),
  ]);
  const kinds = script('string', '[row.big, row.small, row.doc?.n].map((x) => typeof x).join()');
  const record = `{"big": 18446744073709551615, "negative": -9007199254740993, "small": -5,
    "real": -0.5, "flag": true, "text": "né 😀", "more": "", "ip": "10.1.2.3",
    "id": "0a1b2c3d-0000-4000-8000-00000000ffff", "doc": {"n": 9007199254740993, "s": [1.5]},
    "when": "2024-01-02T03:04:05.678Z", "list": [[9007199254740993, null], []],
    "map": {"__proto__": "2024-01-02T03:04:05.678Z", "b": null}}`;
  const transform = transformOf({ ...types, ...Object.fromEntries(copies), kinds });
  const { rows, rejects } = await run(transform, [record, {}, record]);
  assert.deepEqual(rejects, []);
  for (const row of rows) {
    for (const name of Object.keys(types)) assert.deepEqual(row[`${name}2`], row[name], name);
  }
  assert.equal(rows[2].big2, 18446744073709551615n);
  assert.equal(rows[2].text2, 'né 😀');
  assert.equal(rows[2].kinds, 'bigint,number,bigint');
});

test('an expression, statements and a return all work', async () => {
  const transform = transformOf({
    n: 'int32',
    a: script('int32', 'row.n + 1; // the next'),
    b: script('int32', 'let x = row.n; if (x > 1) { x * 2 } else { 0 }'),
    c: script('int32', 'if (row.n > 1) return 7; return 8'),
    d: script('string', '{ sum: [1, 2].reduce((x, y) => { return x + y }) }'),
    e: script('int32', 'function twice(x) { return 2 * x }; twice(row.n)'),
  });
  const { rows } = await run(transform, [{ n: 5 }]);
  assert.deepEqual(rows, [{ n: 5, a: 6, b: 10, c: 7, d: '{"sum":3}', e: 10 }]);
});

test('changing `row` changes nothing for other scripts or for what is stored', async () => {
  const transform = transformOf({
    at: { type: 'datetime', primary: true },
    a: script('double', 'row.at.setUTCHours(0)'),
    b: script('int8', 'row.at.getUTCHours()'),
  });
  const [row] = (await run(transform, [{ at: '2024-01-01T09:00:00Z' }])).rows;
  assert.deepEqual([row.at.getUTCHours(), row.b], [9, 9]);
});

test('a throw, or a result that does not fit, rejects that row alone', async () => {
  const results = `({ 1: () => row.nothing.here, 2: () => 300, 3: () => new Date(NaN),
    4: async () => row.nothing.here, 5: () => { const a = []; a.push(a); return a } })[row.n]?.() ?? row.n`;
  const transform = transformOf({
    n: 'int32',
    small: script('uint8', results),
    also: script('string', '"n" + row.n'),
  });
  const records = [0, 1, 2, 3, 4, 5, 6].map((n) => ({ n }));
  const { rows, rejects } = await run(transform, records);
  assert.deepEqual(rows, [
    { n: 0, small: 0, also: 'n0' },
    { n: 6, small: 6, also: 'n6' },
  ]);
  const reasons = [/TypeError/, /300 is out of range/, /invalid date/, /promise/, /circular/];
  assert.equal(rejects.length, reasons.length);
  for (const [index, { reason, data }] of rejects.entries()) {
    assert.match(reason, /"small"/);
    assert.match(reason, reasons[index]);
    assert.equal(data.toString(), `{"n":${index + 1}}`);
  }
});

test('there is nothing to reach files, the network or the process with', async () => {
  const names = 'process require module fetch Buffer setTimeout WebAssembly SharedArrayBuffer';
  const found = `'${names}'.split(' ').filter((name) =>
    name in globalThis || name in row.constructor.constructor('return this')()).join()`;
  const { rows } = await run(transformOf({ found: script('string', found) }), [{}]);
  assert.deepEqual(rows, [{ found: '' }]);
});

test('two plans share no state, even with the same script', async () => {
  const transform = transformOf({ n: script('int32', 'globalThis.n = (globalThis.n ?? 0) + 1') });
  const [first, second] = [await compilePlan(transform), await compilePlan(transform)];
  await feed(first, [{}, {}, {}]);
  assert.deepEqual((await feed(second, [{}])).rows, [{ n: 1 }]);
  await Promise.all([first.close(), second.close()]);
});

test('many rows and large values cross in several requests, in order', async () => {
  const transform = transformOf({
    n: 'uint32',
    text: { type: 'string', suppress: true },
    size: script('uint32', 'row.text.length + row.n'),
    wide: { ...script('string', 'row.text + row.text'), suppress: true },
  });
  const lengthOf = (n) => (n % 5000 === 0 ? 1_500_000 : n % 7);
  const records = Array.from({ length: 40_000 }, (_, n) => ({ n, text: 'é'.repeat(lengthOf(n)) }));
  const { rows } = await run(transform, records);
  assert.equal(rows.filter(({ n, size }) => size === lengthOf(n) + n).length, 40_000);
});

test('a syntax error is found when compiling, and an unknown column warns', async () => {
  const [problem] = await checkTransform(transformOf({ a: script('int8', '1 +* 2') }));
  assert.match(problem.message, /script of column "a" does not compile: SyntaxError/);
  const misspelt = transformOf({ host: 'string', a: script('string', "row['hots']") });
  assert.match(scriptWarnings(misspelt)[0].message, /"hots", which is not a column.*"host"/);
});
