import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as fc from 'fast-check';
import { Bytes, sameBytes } from '../../src/columns/bytes.ts';
import { Dictionary } from '../../src/columns/dictionary.ts';

// These bytes make the doubles that compare oddly: both zeros, and NaN.
const awkward = fc
  .array(fc.constantFrom(0, 0, 0, 0x80, 0xff), { maxLength: 20 })
  .map((bytes) => Buffer.from(bytes));

test('an entry holds exactly its bytes, and equal values share one', async () => {
  const values = await fc.sample(
    fc.oneof(awkward, fc.uint8Array({ maxLength: 300, size: 'max' })),
    {
      seed: 1,
      numRuns: 4000,
    },
  );
  const dictionary = new Dictionary();
  const ids = values.map((value) => {
    const padded = new Bytes(Buffer.concat([Buffer.of(1), value, Buffer.of(2)]));
    return dictionary.add(padded, 1, 1 + value.length);
  });
  const hex = (value) => Buffer.from(value).toString('hex');
  assert.deepEqual(
    ids.map((id) => hex(dictionary.entry(id))),
    values.map(hex),
  );
  assert.equal(dictionary.size, new Set(values.map(hex)).size);
});

test('bytes are the same exactly when Buffer says so', async () => {
  const property = fc.property(awkward, fc.nat(), fc.constantFrom(0, 0x80), (a, at, flip) => {
    const b = Buffer.from(a);
    if (a.length > 0) b[at % a.length] ^= flip;
    assert.equal(sameBytes(new Bytes(a).view, 0, new Bytes(b).view, 0, a.length), a.equals(b));
  });
  await fc.assert(property, { seed: 2, numRuns: 3000 });
});
