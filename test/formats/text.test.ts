import assert from 'node:assert/strict';
import { test } from 'node:test';
import { needsDecoding, toUtf8, toUtf8Stream } from '../../src/transform/text/decode.ts';
import { runTransform, transformDocument } from '../support/transform.ts';
import { collect, inChunks, UNTIMED, withoutTime } from './harness.ts';

const TEXT = '{"city":"Zürich 東京 😀"}\r\n{"city":"Oslo"}\n';
const little = (text) => Buffer.from(text, 'utf16le');
const big = (text) => little(text).swap16();
const hex = (digits) => Buffer.from(digits.replaceAll(' ', ''), 'hex');

const SAVED = {
  'UTF-8 with a mark': Buffer.from(`\ufeff${TEXT}`),
  'UTF-16LE with a mark': little(`\ufeff${TEXT}`),
  'UTF-16BE with a mark': big(`\ufeff${TEXT}`),
  'bare UTF-16LE': little(TEXT),
  'bare UTF-16BE': big(TEXT),
};

for (const [name, bytes] of Object.entries(SAVED)) {
  test(`${name} is recognised, whatever is declared`, async () => {
    assert.ok(needsDecoding(bytes, 0, bytes.length));
    for (const declared of [undefined, 'windows-1252', 'utf-16']) {
      assert.equal(String(toUtf8(bytes, declared)), TEXT);
      assert.equal(String(await collect(toUtf8Stream(inChunks(bytes, 1), declared))), TEXT);
    }
    const { rows } = await runTransform(transformDocument({ ...UNTIMED, city: 'string' }), bytes);
    assert.deepEqual(withoutTime(rows), [{ city: 'Zürich 東京 😀' }, { city: 'Oslo' }]);
  });
}

test('declared code pages', async () => {
  for (const [encoding, bytes, text] of [
    // Some releases of Node read 0x80 to 0x9f as Latin-1's control characters.
    ['windows-1252', '80 35 20 93 63 61 66 e9 94 20 9c 85', '€5 “café” œ…'],
    ['latin1', '4d fc 6e 63 68 65 6e', 'München'],
    ['iso-8859-15', 'a4 31', '€1'],
    ['windows-1251', 'ca e8 e5 e2', 'Киев'],
    ['shift_jis', '93 8c 8b 9e 2c 95 5c', '東京,表'],
    ['gbk', 'b1 b1 be a9', '北京'],
    ['euc-kr', 'bc ad bf ef', '서울'],
  ]) {
    assert.equal(String(toUtf8(hex(bytes), encoding)), text);
    const long = Buffer.concat([Buffer.alloc(100, 'a'), hex(bytes)]);
    const streamed = await collect(toUtf8Stream(inChunks(long, 1), encoding));
    assert.equal(String(streamed), 'a'.repeat(100) + text);
  }
});

test('what would be garbled is refused, with its cause', async () => {
  for (const [bytes, encoding, message] of [
    [Buffer.from('1,café\n'), 'windows-1252', /encoding is windows-1252, but the text is UTF-8/],
    [Buffer.from('1,Киев\n'), 'windows-1251', /but the text is UTF-8/],
    [hex('61 0a 62 0a 93 0a'), 'shift_jis', /not valid shift_jis.*line 3/],
    [little('\ufeffa\nb\ud800c'), undefined, /not valid utf-16le.*line 2/],
    [little('\ufeffabc').subarray(0, -1), undefined, /cut off/],
    [hex('fffe0000 61000000'), undefined, /UTF-32/],
    [hex('61000000 62000000'), undefined, /UTF-32/],
    [hex('00 00000007 06 616263'), undefined, /Confluent's framing.*schema_registry/],
    [hex('00 000186a1 06 616263'), undefined, /Confluent's framing.*schema_registry/],
  ]) {
    const failure = { rejectCode: 'encoding', message };
    assert.throws(() => toUtf8(bytes, encoding), failure);
    await assert.rejects(collect(toUtf8Stream(inChunks(bytes, 3), encoding)), failure);
  }
});

test('plain UTF-8 is passed on as it is, bad bytes too', () => {
  for (const bytes of [Buffer.from(TEXT), hex('61 e9 0a'), hex('61'), hex('')]) {
    assert.equal(needsDecoding(bytes, 0, bytes.length), false);
    assert.deepEqual(toUtf8(bytes), bytes);
  }
});
