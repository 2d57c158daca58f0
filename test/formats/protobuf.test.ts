import assert from 'node:assert/strict';
import { test } from 'node:test';
import { framed } from '../support/registry.ts';
import { decode, registry } from './registry-harness.ts';

// Messages are written here from the wire format's rules, and not with the library that reads them.
function varint(value) {
  const rest = BigInt.asUintN(64, BigInt(value));
  return rest < 128n ? [Number(rest)] : [Number(rest & 127n) | 128, ...varint(rest >> 7n)];
}
const int = (id, value) => [...varint(id << 3), ...varint(value)];
function bytes(id, ...parts) {
  const content = parts.flatMap((part) => [...Buffer.from(part)]);
  return [...varint((id << 3) | 2), ...varint(content.length), ...content];
}

const register = (text, references, subject = 'events-value') =>
  registry.register(subject, text, { type: 'PROTOBUF', references });
const strings = (...names) => Object.fromEntries(names.map((name) => [name, 'string']));

test('each message decodes as its own type: later, nested, empty, and after an enum', async () => {
  const id = register(`syntax = "proto3"; package harbour.v1;
    enum Tide { LOW = 0; HIGH = 1; }
    message Arrival { string ship_name = 1; }
    message Ping {}
    message Survey { enum Unit { M = 0; } message Sounding { Tide tide = 1; } string by = 1; }`);
  const { rows, reasons } = await decode(strings('ship_name', 'by', 'tide'), [
    framed(id, bytes(1, 'Ada'), [0]),
    framed(id, [], [1]),
    framed(id, bytes(1, 'Bo'), [2]),
    framed(id, int(1, 1), [2, 0]),
    framed(id, [], [2, 0]),
    framed(id, int(1, 9), [2, 0]),
    framed(id, [], [3]),
    framed(id, [10, 5, 0x61], [0]),
    framed(id, bytes(1, [0xe9]), [0]),
    framed(id, bytes(1, 'Cy')),
  ]);
  assert.deepEqual(rows.map(Object.values), [
    ['Ada', null, null],
    [null, null, null],
    [null, 'Bo', null],
    [null, null, 'HIGH'],
    [null, null, 'LOW'],
    [null, null, '9'],
  ]);
  assert.match(
    reasons.join('\n'),
    /picks message type 3 of 3\n.*it is cut off\n.*utf-8\n.*no message indexes/i,
  );
});

test('64-bit integers, maps, lists, and the difference between zero and absent', async () => {
  const id = register(`syntax = "proto3"; message M {
    int64 low = 1; uint64 high = 2; sint64 zigzag = 3; map<int64, string> names = 4;
    repeated uint64 packed = 5; int64 zero = 6; optional int32 absent = 7; optional int32 set = 8;
    oneof choice { string left = 9; string right = 10; } M child = 11; string empty = 12; bytes raw = 13; }`);
  const message = [
    int(1, -(2n ** 63n)),
    int(2, 2n ** 64n - 1n),
    int(3, 2n ** 54n + 1n),
    bytes(4, int(1, -9007199254740993n), bytes(2, 'x')),
    bytes(4, bytes(2, 'y')),
    bytes(5, varint(1), varint(2n ** 63n)),
    int(8, 0),
    bytes(9, 'old'),
    bytes(10, 'new'),
    int(99, 1),
  ].flat();
  const expected = {
    low: '-9223372036854775808',
    high: '18446744073709551615',
    zigzag: '-9007199254740993',
    names: '{"0":"y","-9007199254740993":"x"}',
    packed: '[1,9223372036854775808]',
    zero: '0',
    absent: null,
    set: '0',
    left: null,
    right: 'new',
    child: null,
    empty: '',
    raw: '',
  };
  const { rows } = await decode(strings(...Object.keys(expected)), framed(id, message, [0]));
  assert.deepEqual(
    { ...rows[0], names: JSON.parse(rows[0].names) },
    { ...expected, names: JSON.parse(expected.names) },
  );
});

test('well-known imports need no reference, and give plain values', async () => {
  const imports = [
    'timestamp',
    'duration',
    'wrappers',
    'struct',
    'empty',
    'any',
    'field_mask',
    'descriptor',
  ];
  const id = register(`syntax = "proto3";
    ${imports.map((name) => `import "google/protobuf/${name}.proto";`).join('')}
    import "confluent/meta.proto"; import "confluent/type/decimal.proto"; import "google/type/date.proto";
    extend google.protobuf.FieldOptions { string unit = 50000; }
    message M {
      google.protobuf.Timestamp at = 1; google.protobuf.Duration took = 2 [(unit) = "s"];
      google.protobuf.Int64Value count = 3; google.protobuf.Struct extra = 4; google.type.Date day = 5;
      confluent.type.Decimal price = 6 [(confluent.field_meta) = { params: [{ key: "scale", value: "2" }] }];
      google.protobuf.Duration idle = 7;
    }`);
  const member = (key, value) => bytes(1, bytes(1, key), bytes(2, value));
  const message = [
    bytes(1, int(1, 1709287200), int(2, 5000)),
    bytes(2, int(1, 10), int(2, 500_000_000)),
    bytes(3),
    bytes(
      4,
      member('a', int(4, 0)),
      member('b', int(1, 0)),
      member('c', bytes(6, bytes(1, bytes(3, 'x')))),
    ),
    bytes(5, int(1, 2024)),
    bytes(6, bytes(1, [0xcf, 0xc7]), int(3, 2)),
    bytes(7),
  ].flat();
  const expected = {
    at: '2024-03-01T10:00:00.000005000Z',
    took: '10.5',
    count: '0',
    extra: '{"a":false,"b":null,"c":["x"]}',
    day: '{"year":2024,"month":0,"day":0}',
    price: '-123.45',
    idle: '0',
  };
  const { rows, reasons } = await decode(
    strings(...Object.keys(expected)),
    framed(id, message, [0]),
  );
  assert.deepEqual({ rows, reasons }, { rows: [expected], reasons: [] });
});

test('references in the same package do not shift the indexes; proto2 has defaults', async () => {
  register('syntax = "proto3"; package p; message Point { int32 lat = 1; }', [], 'point');
  const text = `syntax = "proto2"; package p; import "point.proto";
    message Fix { required Point at = 1; optional int64 age = 2 [default = 7]; optional int32 depth = 3; }`;
  const id = register(text, [{ name: 'point.proto', subject: 'point', version: 1 }]);
  const dangling = register(text, [{ name: 'point.proto', subject: 'point', version: 2 }]);
  const messages = [id, dangling].map((schema) => framed(schema, bytes(1, int(1, 4)), [0]));
  const { rows, reasons } = await decode(strings('at', 'age', 'depth'), messages);
  assert.deepEqual(rows, [{ at: '{"lat":4}', age: '7', depth: null }]);
  assert.match(reasons[0], /Protobuf schema \d+ is not valid: .*Point/);
});

test('a small message cannot stand for millions of fields', async () => {
  const fields = Array.from({ length: 500 }, (_, n) => `int32 f${n} = ${n + 2};`).join('');
  const id = register(`syntax = "proto3"; message M { repeated M all = 1; ${fields} }`);
  const { rejects } = await decode(
    strings('f0'),
    framed(id, Array(10_000).fill([10, 0]).flat(), [0]),
  );
  assert.equal(rejects[0].code, 'too_large');
});
