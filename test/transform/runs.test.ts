// The scanner takes many records at once, in one kernel that every transformer shares.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as fc from 'fast-check';
import { sharedKernel } from '../../src/transform/kernel/instance.ts';
import { messagesOf } from '../../src/transform/messages.ts';
import { Transformer } from '../../src/transform/transformer.ts';
import { CONTEXT, planOf, RECEIVED, rowsOf, transformDocument } from '../support/transform.ts';

const plan = await planOf(
  transformDocument({
    s: 'string',
    n: 'int16',
    w: 'int64',
    d: 'double',
    b: 'boolean',
    message: { type: 'uint32', source: { from_automatic_value: 'kafka_offset' } },
    t: RECEIVED,
  }),
);

function append(transformer, texts) {
  const messages = messagesOf(texts.map((text) => Buffer.from(text)));
  return transformer.append({ ...messages, autoValue: (_, index) => index }, CONTEXT);
}

const stored = (transformer) => rowsOf(plan, transformer.takeBatch());

test('a record is stored as JSON.parse reads it, whatever stands beside it', async () => {
  const fields = {
    s: fc.oneof(fc.constantFrom('', 'GET', 'é\n', null), fc.string({ unit: 'grapheme' })),
    n: fc.integer({ min: -32768, max: 32767 }),
    w: fc.maxSafeInteger(),
    d: fc.oneof(
      fc.integer().map((n) => n / 1000),
      fc.double({ min: 1e-9, max: 1e30, noNaN: true }),
    ),
    b: fc.boolean(),
  };
  const sound = fc.record(fields, { requiredKeys: [] });
  // Each of these has written values by the time that it turns out to be bad.
  const bad = fc.constantFrom('{"s":"lost","n":1,"d":2.5', '{"s":"lost","w":7,"n":40000}');
  const line = fc.oneof({ arbitrary: sound, weight: 30 }, { arbitrary: bad, weight: 1 });
  const message = fc.array(line, { minLength: 1, maxLength: 3 });
  const transformer = new Transformer(plan);

  const property = fc.property(fc.array(message, { maxLength: 700, size: 'max' }), async (all) => {
    const text = (one) => (typeof one === 'string' ? one : JSON.stringify(one));
    const { rejects } = await append(
      transformer,
      all.map((lines) => lines.map(text).join('\n')),
    );
    const placed = all.flatMap((lines, at) => lines.map((one, n) => ({ one, at, line: n + 1 })));
    assert.deepEqual(
      rejects.map((reject) => [reject.message, reject.line, reject.data.toString()]),
      placed.filter(({ one }) => typeof one === 'string').map((p) => [p.at, p.line, p.one]),
    );
    assert.deepEqual(
      stored(transformer).map(({ t: _, ...row }) => row),
      placed
        .filter(({ one }) => typeof one !== 'string')
        .map(({ one: { s = null, n = null, w, d = null, b }, at }) => ({
          s,
          n,
          w: w === undefined ? null : BigInt(w),
          d,
          b: b === undefined ? null : Number(b),
          message: at,
        })),
    );
  });
  await fc.assert(property, { seed: 5, numRuns: 40, endOnFailure: true });
});

test('strings stay right when transformers take turns and the kernel has to forget', async () => {
  const transformers = [new Transformer(plan), new Transformer(plan)];
  const textOf = (who, n) => `${who}:${n >> 1}:`.padEnd(8000, 'x');
  const before = sharedKernel().generation;
  for (let first = 0; first < 6000; first += 500) {
    for (const [who, transformer] of transformers.entries()) {
      const lines = Array.from({ length: 500 }, (_, n) => `{"s":"${textOf(who, first + n)}"}`);
      await append(transformer, lines);
    }
  }
  assert.ok(sharedKernel().generation > before, 'the kernel ran out of memory');
  for (const [who, transformer] of transformers.entries()) {
    const wrong = stored(transformer).map((row, n) => row.s !== textOf(who, n));
    assert.deepEqual([wrong.length, wrong.indexOf(true)], [6000, -1]);
  }
});

test('records round the size of the kernel’s input are read whole', async () => {
  const transformer = new Transformer(plan);
  const sizes = [500_000, 1, (1 << 20) - 9, (1 << 20) - 8, (1 << 20) - 7, 2, 3 << 20];
  const lines = sizes.map((size) => `{"s":"${'y'.repeat(size)}"}`);
  await append(transformer, [...lines, lines.join('\n'), `[${lines.join(',')}]`]);
  assert.deepEqual(
    stored(transformer).map((row) => row.s.length),
    [...sizes, ...sizes, ...sizes],
  );
});
