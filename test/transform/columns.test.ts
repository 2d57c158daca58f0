import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { messagesOf } from '../../src/transform/messages.ts';
import { Transformer } from '../../src/transform/transformer.ts';
import {
  CONTEXT,
  planOf,
  RECEIVED,
  rowsOf,
  runTransform,
  transformDocument,
} from '../support/transform.ts';

const TEXT_MAP = { type: 'map', elements: [{ type: 'string' }, { type: 'string' }] };
const from = (source, type = 'string') => ({ type, source });

/** The rows without their time, and maps as plain objects. */
async function run(columns, records, settings, context) {
  const document = transformDocument({ ...columns, t: RECEIVED }, settings);
  const messages = records.map((record) => JSON.stringify(record));
  const { rows, rejects } = await runTransform(document, messages, context);
  assert.deepEqual(rejects, []);
  const plain = ([name, value]) => [name, value instanceof Map ? Object.fromEntries(value) : value];
  return rows.map(({ t: _, ...row }) => Object.fromEntries(Object.entries(row).map(plain)));
}

describe('sources', () => {
  test('a field is copied into columns of different types', async () => {
    const columns = { code: 'uint16', label: from({ from_input_field: 'code' }) };
    assert.deepEqual(await run(columns, [{ code: 404 }]), [{ code: 404, label: '404' }]);
  });

  test('pointers step through objects, arrays and escapes', async () => {
    const columns = {
      city: from({ from_json_pointers: ['/client/geo/city'] }),
      hop: from({ from_json_pointers: ['/hops/1/host.name'] }),
      odd: from({ from_json_pointers: ['/a~1b/~0'] }),
      client: 'string',
    };
    const record = {
      client: { geo: { city: 'Oslo' } },
      hops: [{}, { 'host.name': 'edge' }],
      'a/b': { '~': 1 },
    };
    assert.deepEqual(await run(columns, [record, { client: 5, hops: 'none' }]), [
      { city: 'Oslo', hop: 'edge', odd: '1', client: '{"geo":{"city":"Oslo"}}' },
      { city: null, hop: null, odd: null, client: '5' },
    ]);
  });

  test('the first alternative that is not null wins, whatever the order of the input', async () => {
    const columns = { n: from({ from_input_fields: ['a', 'b'] }, 'int32') };
    const records = [{ b: 2, a: 1 }, { a: null, b: 2 }, { a: '-', b: 2 }, { a: 1, b: 'bad' }, {}];
    assert.deepEqual(
      (await run(columns, records, { null_values: ['-'] })).map((row) => row.n),
      [1, 2, 2, 1, null],
    );
  });

  test('positional rows follow the columns, and empty values take defaults', async () => {
    const columns = {
      id: 'uint64',
      peer: { type: 'string', default: '0.0.0.0' },
      note: 'string',
      again: from({ from_input_index: 0 }),
    };
    assert.deepEqual(
      await run(columns, [
        [
          [7, '', ''],
          [8, null],
        ],
      ]),
      [
        { id: 7n, peer: '0.0.0.0', note: '', again: '7' },
        { id: 8n, peer: '0.0.0.0', note: null, again: '8' },
      ],
    );
  });

  test('virtual columns ignore the input, and suppressed ones are not stored', async () => {
    const columns = {
      site: { type: 'string', virtual: true, default: 'west' },
      secret: { type: 'string', suppress: true },
      unused: { type: 'string', ignore: true },
    };
    assert.deepEqual(await run(columns, [{ site: 'east', secret: 's' }]), [{ site: 'west' }]);
  });

  test('auto values and variables', async () => {
    const auto = (name, type) => from({ from_automatic_value: name }, type);
    const columns = {
      topic: auto('kafka_topic'),
      file: auto('input_filename'),
      seconds: auto('receive_time', 'uint32'),
      millis: auto('receive_time_ms', 'uint64'),
      when: { ...auto('receive_time', 'datetime'), format: '02/01/2006', resolution: 'ms' },
      region: from({ from_variable: 'region' }),
      unset: from({ from_variable: 'constructor' }),
    };
    const context = { autoValues: { kafka_topic: 'logs' }, variables: { region: 'eu' } };
    const expected = {
      topic: 'logs',
      file: null,
      seconds: 1714979289,
      millis: 1714979289010n,
      when: new Date('2024-05-06T07:08:09.010Z'),
      region: 'eu',
      unset: null,
    };
    assert.deepEqual(await run(columns, [{}, { topic: 'x' }], {}, context), [expected, expected]);
  });

  test('defaults and auto values survive a change of batch', async () => {
    const plan = await planOf(
      transformDocument({ t: RECEIVED, v: { type: 'string', default: 'd' } }),
    );
    const transformer = new Transformer(plan);
    for (const own of ['a', 'b']) {
      await transformer.append(messagesOf([Buffer.from(`{"v":"${own}"}{}{}`)]), CONTEXT);
      assert.deepEqual(
        rowsOf(plan, transformer.takeBatch()).map((row) => row.v),
        [own, 'd', 'd'],
      );
    }
  });
});

describe('flattening', () => {
  const order = {
    day: 'Mon',
    cart: { sizes: [4, 5], items: [{ pen: 6, ink: [7] }, [8]], tags: {} },
  };
  const strategies = {
    map_flattening_strategy: { left: '.', right: '' },
    slice_flattening_strategy: { left: '[', right: ']' },
  };
  const flatten = (more) => ({ format_details: { flattening: { active: true, ...more } } });
  const flattened = async (more) =>
    (await run({ rest: { ...TEXT_MAP, catch_all: true } }, [order], flatten(more)))[0].rest;

  test('with both strategies', async () => {
    assert.deepEqual(await flattened(strategies), {
      day: 'Mon',
      'cart.sizes[0]': '4',
      'cart.sizes[1]': '5',
      'cart.items[0].pen': '6',
      'cart.items[0].ink[0]': '7',
      'cart.items[1][0]': '8',
      'cart.tags': '{}',
    });
  });

  const oneLevel = {
    day: 'Mon',
    'cart.sizes': '[4,5]',
    'cart.items': '[{"pen":6,"ink":[7]},[8]]',
    'cart.tags': '{}',
  };

  test('to a depth', async () => {
    assert.deepEqual(await flattened({ ...strategies, depth: 1 }), oneLevel);
  });

  test('of objects alone', async () => {
    assert.deepEqual(await flattened({ ...strategies, slice_flattening_strategy: null }), oneLevel);
  });

  test('a container with an absurdly long name stays whole', async () => {
    const columns = { rest: { ...TEXT_MAP, catch_all: true } };
    const name = 'k'.repeat(300);
    assert.deepEqual(await run(columns, [{ [name]: [1, 2] }], flatten(strategies)), [
      { rest: { [name]: '[1,2]' } },
    ]);
  });

  test('columns read flattened names, and pointers read either form', async () => {
    const columns = {
      'cart.items[0].ink[0]': 'uint8',
      before: from({ from_json_pointers: ['/cart/sizes/1'] }),
      after: from({ from_json_pointers: ['/cart.sizes[0]'] }),
    };
    assert.deepEqual(await run(columns, [order], flatten(strategies)), [
      { 'cart.items[0].ink[0]': 7, before: '5', after: '4' },
    ]);
  });
});

describe('catch_all and catch_rejects', () => {
  test('catch_all keeps what no column took whole', async () => {
    const columns = {
      a: 'uint8',
      city: from({ from_json_pointers: ['/geo/city'] }),
      rest: { ...TEXT_MAP, catch_all: true },
    };
    assert.deepEqual(await run(columns, [{ a: 1, b: 2.5, geo: { city: 'X', zip: 1 } }, { a: 2 }]), [
      { a: 1, city: 'X', rest: { b: '2.5', geo: '{"city":"X","zip":1}' } },
      { a: 2, city: null, rest: {} },
    ]);
  });

  test('a string catch_all holds JSON text', async () => {
    const columns = { rest: { type: 'string', catch_all: true } };
    assert.deepEqual(await run(columns, [{ b: [1], c: 'x' }, {}]), [
      { rest: '{"b":[1],"c":"x"}' },
      { rest: null },
    ]);
  });

  test('catch_rejects keeps bad values, and the row', async () => {
    const columns = { a: 'uint8', b: 'ip', bad: { ...TEXT_MAP, catch_rejects: true } };
    assert.deepEqual(await run(columns, [{ a: -1, b: 'nowhere' }, { a: 1 }]), [
      { a: null, b: null, bad: { a: '-1', b: 'nowhere' } },
      { a: 1, b: null, bad: {} },
    ]);
  });
});

test('a missing, bad or absurd primary time rejects its row alone', async () => {
  const document = transformDocument({
    t: { type: 'epoch', format: 's', primary: true },
    bad: { ...TEXT_MAP, catch_rejects: true },
  });
  const times = [1700000000, null, 'soon', 4000000000, 1e15, 5, 1700000001];
  const range = { earliestMs: Date.UTC(2020, 0), latestMs: Date.UTC(2030, 0) };
  const { rows, rejects } = await runTransform(
    document,
    times.map((t) => JSON.stringify({ t })).join('\n'),
    range,
  );
  assert.deepEqual(
    rows.map((row) => row.t.getTime() / 1000),
    [1700000000, 1700000001],
  );
  const reasons = [/missing/, /"soon"/, /max_future_days/, /outside the range/, /max_age_days/];
  assert.equal(rejects.length, reasons.length);
  rejects.forEach(({ code, line, data, reason }, index) => {
    assert.deepEqual(
      [code, line, JSON.parse(data).t],
      ['primary_time', index + 2, times[index + 1]],
    );
    assert.match(reason, reasons[index]);
  });
});
