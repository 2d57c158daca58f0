import assert from 'node:assert/strict';
import { test } from 'node:test';
import avsc from 'avsc';
import * as fc from 'fast-check';
import { framed } from '../support/registry.ts';
import { decode, registry } from './registry-harness.ts';

const record = (name, fields) => ({
  type: 'record',
  name,
  fields: Object.entries(fields).map(([field, type]) => ({ name: field, type })),
});

// avsc is the independent writer. By itself it stops at 2^53.
const exactLong = () =>
  avsc.types.LongType.__with({
    fromBuffer: (bytes) => bytes.readBigInt64LE(),
    toBuffer: (value) => Buffer.from(BigInt64Array.of(BigInt(value)).buffer),
    fromJSON: BigInt,
    toJSON: Number,
    isValid: (value) => typeof value === 'bigint',
    compare: (a, b) => Number(a - b),
  });

function writer(schema, wrapUnions = 'auto') {
  const id = registry.register('events-value', schema);
  const typeHook = (part) => (part === 'long' || part.type === 'long' ? exactLong() : undefined);
  const type = avsc.Type.forSchema(schema, { typeHook, wrapUnions });
  return (value) => framed(id, type.toBuffer(value));
}

test('what avsc writes is read back, field by field and as a whole', async () => {
  const kind = { type: 'enum', name: 'Kind', symbols: ['TUG', 'FERRY'] };
  const inner = record('Inner', {
    text: ['null', 'string'],
    kind,
    list: { type: 'array', items: 'int' },
    pairs: { type: 'map', values: 'boolean' },
  });
  const write = writer(
    record('Outer', {
      unread: inner,
      i: 'int',
      l: 'long',
      d: 'double',
      f: 'float',
      b: 'boolean',
      part: 'Inner',
      whole: 'Inner',
    }),
  );
  const anyInner = fc.record({
    text: fc.option(fc.string({ unit: 'grapheme' })),
    kind: fc.constantFrom('TUG', 'FERRY'),
    list: fc.array(fc.integer()),
    pairs: fc.dictionary(fc.constantFrom('a', 'é', ''), fc.boolean()),
  });
  const long = fc
    .tuple(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), fc.bigInt(0n, 63n))
    .map(([bits, shift]) => bits >> shift);
  const values = await fc.sample(
    fc.record({
      unread: anyInner,
      i: fc.integer(),
      l: long,
      d: fc.double(),
      f: fc.float(),
      b: fc.boolean(),
      part: anyInner,
      whole: anyInner,
    }),
    { seed: 5, numRuns: 1500 },
  );
  const from = (pointer) => ({ type: 'string', source: { from_json_pointers: [pointer] } });
  const { rows, reasons } = await decode(
    {
      i: 'int32',
      l: 'int64',
      d: 'double',
      f: 'double',
      b: 'boolean',
      text: from('/part/text'),
      kind: from('/part/kind'),
      list: from('/part/list'),
      whole: 'string',
    },
    values.map(write),
  );
  assert.deepEqual(reasons, []);
  assert.deepEqual(
    rows,
    values.map(({ i, l, d, f, b, part: { text, kind, list }, whole }) => {
      return {
        i,
        l,
        d,
        f,
        b: Number(b),
        text,
        kind,
        list: JSON.stringify(list),
        whole: JSON.stringify(whole),
      };
    }),
  );
});

test('logical types', async () => {
  const logical = (type, logicalType, more) => ({ type, logicalType, ...more });
  const cases = [
    [
      logical('bytes', 'decimal', { precision: 5, scale: 2 }),
      Buffer.from('cfc7', 'hex'),
      'double',
      -123.45,
    ],
    [
      logical('fixed', 'decimal', { name: 'Money', size: 2, precision: 4, scale: 3 }),
      Buffer.from('0005', 'hex'),
      'string',
      '0.005',
    ],
    [['null', 'Money'], Buffer.from('ffff', 'hex'), 'string', '-0.001'],
    [
      logical('long', 'timestamp-millis'),
      1709287200123n,
      { type: 'datetime', resolution: 'ms' },
      new Date(1709287200123),
    ],
    [
      logical('long', 'timestamp-micros'),
      1709287200123456n,
      'string',
      '2024-03-01T10:00:00.123456Z',
    ],
    [logical('long', 'local-timestamp-nanos'), 1709287200123456789n, 'int64', 1709287200123456789n],
    [logical('int', 'date'), 19782, 'string', '2024-02-29'],
    [logical('int', 'time-millis'), 3_600_001, 'string', '01:00:00.001'],
    [
      logical('fixed', 'uuid', { name: 'Id', size: 16 }),
      Buffer.alloc(16, 0xab),
      'uuid',
      'abababab-abab-abab-abab-abababababab',
    ],
    [logical('string', 'date'), 'soon', 'string', 'soon'],
    ['long', 5n, 'string', '5'],
  ];
  const by = (index) => Object.fromEntries(cases.map((one, n) => [`c${n}`, one[index]]));
  const { rows, reasons } = await decode(by(2), writer(record('Typed', by(0)))(by(1)));
  assert.deepEqual({ rows, reasons }, { rows: [by(3)], reasons: [] });
});

test('a union of several numeric types gives the plain value', async () => {
  const write = writer(
    record('Reading', { n: ['null', 'int', 'float', 'double', 'string'] }),
    true,
  );
  const messages = [null, { int: 7 }, { float: 0.5 }, { double: 1e-3 }, { string: '8' }].map((n) =>
    write({ n }),
  );
  const { rows } = await decode({ n: 'double' }, messages);
  assert.deepEqual(
    rows.map(({ n }) => n),
    [null, 7, 0.5, 0.001, 8],
  );
});

test('versions of a schema mix in one batch', async () => {
  const first = writer(record('Ship', { name: 'string', tons: 'int' }));
  const second = writer(record('Ship', { flag: 'string', tons: 'long', name: 'string' }));
  const messages = [
    first({ name: 'Ada', tons: 1 }),
    second({ flag: 'NO', tons: 2n, name: 'Bo' }),
    first({ name: 'Cy', tons: 3 }),
  ];
  const { rows } = await decode(
    { name: 'string', tons: 'uint8', flag: { type: 'string', default: '?' } },
    messages,
  );
  assert.deepEqual(rows.map(Object.values), [
    ['Ada', 1, '?'],
    ['Bo', 2, 'NO'],
    ['Cy', 3, '?'],
  ]);
});

test('references, one of them shared, under a union at the top', async () => {
  const uses = (name, subject) => ({ name, subject, version: 1 });
  registry.register('geo/point', record('geo.Point', { lat: 'int' }));
  const point = { references: [uses('geo.Point', 'geo/point')] };
  registry.register('arrival', record('Arrival', { at: 'geo.Point' }), point);
  registry.register('departure', record('Departure', { to: 'string', at: 'geo.Point' }), point);
  const references = [uses('Arrival', 'arrival'), uses('Departure', 'departure')];
  const id = registry.register('moves', ['Arrival', 'Departure'], { references });
  const { rows } = await decode({ to: 'string', at: 'string' }, [
    framed(id, [0, 2]),
    framed(id, [2, 2, 0x58, 4]),
  ]);
  assert.deepEqual(rows, [
    { to: null, at: '{"lat":1}' },
    { to: 'X', at: '{"lat":2}' },
  ]);
});

test('flattening and catch_all see the record, and a recursive one too', async () => {
  const write = writer(record('Leg', { port: 'string', next: ['null', 'Leg'] }));
  const flattening = { active: true, map_flattening_strategy: { left: '.', right: '' } };
  const rest = { type: 'map', catch_all: true, elements: [{ type: 'string' }, { type: 'string' }] };
  const voyage = { port: 'A', next: { port: 'B', next: { port: 'C', next: null } } };
  const { rows } = await decode({ 'next.port': 'string', rest }, write(voyage), {
    format_details: { flattening },
  });
  assert.deepEqual(rows, [
    {
      'next.port': 'B',
      rest: new Map([
        ['port', 'A'],
        ['next.next.port', 'C'],
      ]),
    },
  ]);
});

test('a default that Java accepts and avsc does not, and blocks that state their size', async () => {
  const fields = [
    { name: 'note', type: ['string', 'null'], default: null },
    { name: 'list', type: { type: 'array', items: 'int' } },
  ];
  const id = registry.register('lenient', { type: 'record', name: 'Lenient', fields });
  const { rows } = await decode({ list: 'string' }, framed(id, [2, 3, 4, 2, 4, 2, 6, 0]));
  assert.deepEqual(rows, [{ list: '[1,2,3]' }]);
});

test('a damaged message is rejected whole, with the field, and its neighbours are stored', async () => {
  const schema = record('Node', {
    name: 'string',
    nulls: { type: 'array', items: 'null' },
    next: ['null', 'Node'],
  });
  const id = registry.register('nodes', schema);
  const good = framed(id, [2, 0x61, 0, 0]);
  for (const [payload, reason] of [
    [[10, 0x61], /does not fit Avro schema \d+ at the field "name": it is cut off/],
    [[2, 0x61, 0], /"next": it is cut off/],
    [[1], /a length is negative/],
    [[2, 0x61, 0, 4], /"next": it picks choice 2 of 2/],
    [[2, 0x61, 0, 0, 9, 9], /2 bytes are left over/],
    [[2, 0xe9, 0, 0], /column "name".*not UTF-8/],
    [Array(11).fill(0xff), /more than 64 bits/],
    [[0, 0xfe, 0xff, 0xff, 0xff, 0x07], /more values than it has bytes for/],
    [Array(300).fill([0, 0, 2]).flat(), /nested more than 256 levels/],
  ]) {
    const bad = framed(id, payload);
    const { rows, rejects } = await decode({ name: 'string' }, [good, bad, good]);
    assert.deepEqual(rows, [{ name: 'a' }, { name: 'a' }]);
    assert.match(rejects[0].reason, reason);
    assert.deepEqual(
      rejects.map(({ message, form, data }) => [message, form, data]),
      [[1, 'message', bad]],
    );
  }
});
