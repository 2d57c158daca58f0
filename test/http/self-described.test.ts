import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as fc from 'fast-check';
import { sliceMembers } from '../../src/ingest/json-members.ts';
import { looksDescribed, readDescribed } from '../../src/ingest/self-described.ts';
import { numbered } from './fixtures.ts';

const TRANSFORM = JSON.stringify(numbered());
const message = (data) => Buffer.from(`{"transform":${TRANSFORM},"data":${data}}`);

test('members are sliced as JSON.parse reads them, and a cut-off object is refused', async () => {
  const objects = fc.dictionary(
    fc.string({ unit: 'binary' }),
    fc.jsonValue({ stringUnit: 'binary-ascii' }),
  );
  const property = fc.property(objects, fc.nat(2), fc.nat(), (object, indent, cut) => {
    const bytes = Buffer.from(JSON.stringify(object, null, indent));
    const { members, rest } = sliceMembers(bytes, Object.keys(object));
    const read = [...members].map(([name, value]) => [name, JSON.parse(value.toString())]);
    assert.deepEqual(read, Object.entries(JSON.parse(bytes.toString())));
    assert.equal(rest, bytes.length);
    assert.throws(() => sliceMembers(bytes.subarray(0, cut % bytes.length), []), {
      code: 'bad_data',
    });
  });
  await fc.assert(property, { seed: 5, numRuns: 500 });
});

test('data is the very bytes of the message', () => {
  const data = '[[1, 18446744073709551615, "]}\\""], [2, 1.50, null]]';
  const whole = message(data);
  const described = readDescribed(whole);
  assert.equal(described.data.toString(), data);
  whole.fill('x');
  assert.match(described.data.toString(), /^x+$/);
});

test('the key follows the transform and the form of the data, and not the data', () => {
  const keyOf = (bytes) => readDescribed(bytes).key;
  assert.equal(keyOf(message('[1]')), keyOf(message('{"at":2}')));
  assert.notEqual(keyOf(message('[1]')), keyOf(message('"1"')));
  assert.notEqual(
    keyOf(message('[1]')),
    keyOf(Buffer.from(message('[1]').toString().replace('uint64', 'uint32'))),
  );
});

test('what could be misread is refused with its cause', () => {
  const cases = [
    [Buffer.concat([message('[1]'), message('[2]')]), /one object/],
    [message('[1],"data":[2]'), /"data" is given twice/],
    [message('null'), /must be an object, an array or a string/],
    [message('"\\ud800"'), /not valid UTF-8/],
    [Buffer.from(message('"é"').toString(), 'latin1'), /not valid UTF-8/],
    [message('[1] "more":2'), /expected "," at byte/],
    [Buffer.from(`{"transform":${TRANSFORM}}`), /needs "data"/],
    [Buffer.from('{"data":[]}'), /needs "transform"/],
    [Buffer.from('{"transform":7,"data":[]}'), /transform is refused/],
    [Buffer.from(`{"transform":"${'x'.repeat(2 ** 20)}","data":[]}`), /limit/],
  ];
  for (const [bytes, cause] of cases)
    assert.throws(() => readDescribed(bytes), { code: 'bad_data', message: cause });
});

test('only an object with a transform and data looks self-described', () => {
  assert.equal(looksDescribed(message('[]')), true);
  assert.equal(
    looksDescribed(Buffer.from('\ufeff {"namespace_id":"a.b","settings":{"schema":[]},"data":[]}')),
    true,
  );
  for (const text of [
    '{"transform":"rot13","data":{"output_columns":3}}',
    '{"namespace_id":"kube-system","settings":{},"data":{}}',
    `{"transform":${TRANSFORM}}`,
    `[${message('[]').toString()}]`,
    '"output_columns",1,2',
  ]) {
    assert.equal(looksDescribed(Buffer.from(text)), false, text);
  }
});
