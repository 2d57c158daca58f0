import assert from 'node:assert/strict';
import { test } from 'node:test';
import { messagesOf } from '../../src/transform/messages.ts';
import { Transformer } from '../../src/transform/transformer.ts';
import { UNTIMED, withoutTime } from '../formats/harness.ts';
import { CONTEXT, planOf, rowsOf, transformDocument } from '../support/transform.ts';

const elements = [{ type: 'string' }];
const plan = await planOf(
  transformDocument({
    s: 'string',
    n: 'int32',
    w: 'int64',
    a: { type: 'array', elements },
    ...UNTIMED,
  }),
);
const full = (count, tag) =>
  Array.from({ length: count }, (_, n) => ({ s: `${tag}${n}`, n, w: n, a: [tag] }));

async function fill(transformer, records) {
  const messages = records.map((record) => Buffer.from(JSON.stringify(record)));
  await transformer.append(messagesOf(messages), CONTEXT);
  return transformer.takeBatch();
}

test('a released batch is used again, with nothing left of its rows', async () => {
  const transformer = new Transformer(plan);
  const first = await fill(transformer, [{ n: 'bad' }, ...full(1000, 'old')]);
  first.release();
  await fill(transformer, full(1000, 'other'));
  const third = await fill(transformer, [{}, { s: 'old7' }, { a: ['new'] }]);
  assert.ok(third === first);
  const nulls = { s: null, n: null, w: null, a: [] };
  assert.deepEqual(withoutTime(rowsOf(plan, third)), [
    nulls,
    { ...nulls, s: 'old7' },
    { ...nulls, a: ['new'] },
  ]);
});

test('a batch that has not been released is never written again', async () => {
  const transformer = new Transformer(plan);
  const held = await fill(transformer, full(100, 'held'));
  for (const tag of ['a', 'b', 'c']) (await fill(transformer, full(100, tag))).release();
  assert.deepEqual(
    rowsOf(plan, held).map(({ s }) => s),
    full(100, 'held').map(({ s }) => s),
  );
});

test('a large batch is let go when the load falls', async () => {
  const transformer = new Transformer(plan);
  const large = await fill(transformer, full(20_000, 'many'));
  large.release();
  await fill(transformer, full(10, 'few'));
  assert.ok(transformer.batch !== large);
});
