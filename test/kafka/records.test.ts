// Record batches as kafkajs's own encoder writes them, whole and damaged.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { test } from 'node:test';
import { gzipSync, zstdCompressSync } from 'node:zlib';
import * as fc from 'fast-check';
import snappy from 'snappy';
import { scanBatches } from '../../src/kafka/records/batches.ts';
import { Slicer } from '../../src/kafka/records/slicer.ts';

const internal = (path) => createRequire(import.meta.url)(`kafkajs/src/protocol/${path}`);
const encodeRecord = internal('recordBatch/record/v0');
const { RecordBatch } = internal('recordBatch/v0');
const crc32c = internal('recordBatch/crc32C');
const SEEDED = { seed: 7, numRuns: 150 };
const BASE_MS = 1_700_000_000_000;

/** An LZ4 frame around one block that is written out by hand. */
function lz4Frame(block, stored) {
  const length = Buffer.alloc(4);
  length.writeUInt32LE(block.length + (stored ? 0x8000_0000 : 0));
  return Buffer.concat([Buffer.from('04224d18604082', 'hex'), length, block, Buffer.alloc(4)]);
}

const PACKERS = [
  (data) => data,
  gzipSync,
  snappy.compressSync,
  (data) => lz4Frame(data, true),
  zstdCompressSync,
];

async function batch(
  baseOffset,
  records,
  { codec = 0, pack = PACKERS[codec], flags = 0, producerId = -1 } = {},
) {
  const { buffer } = await RecordBatch({
    firstOffset: baseOffset,
    firstTimestamp: BASE_MS,
    maxTimestamp: BASE_MS + 5,
    producerId,
    lastOffsetDelta: records.at(-1).offsetDelta ?? records.length - 1,
    records: records.map((record, offsetDelta) =>
      encodeRecord({ offsetDelta, key: null, ...record }),
    ),
  });
  const bytes = Buffer.concat([buffer.subarray(0, 61), pack(buffer.subarray(61))]);
  bytes.writeInt32BE(bytes.length - 12, 8);
  bytes.writeInt16BE(codec | flags, 21);
  bytes.writeUInt32BE(crc32c(bytes.subarray(21)), 17);
  return bytes;
}

const valued = (...values) => values.map((value) => ({ value }));

function read(batches, { from = 0, aborted = [], maxMessages = 1000, endOffset = 2 ** 50 } = {}) {
  const fetched = { topic: 't', partition: 0, records: Buffer.concat(batches), aborted, endOffset };
  const found = { records: [], damage: [], nextOffset: from };
  for (const { messages, nextOffset, damage } of new Slicer(maxMessages).slices(
    scanBatches(fetched, from),
  )) {
    if (damage) found.damage.push(`${damage.rejectCode}: ${damage.message}`);
    for (let at = 0; !damage && at < messages.count; at++) {
      const auto = (name) => messages.autoValue(`kafka_${name}`, at) as any;
      const offset = auto('offset');
      assert.ok(offset >= found.nextOffset && offset < nextOffset, 'a slice covers its messages');
      found.records.push({
        offset,
        value: messages.bytes.buffer.toString('utf8', messages.starts[at], messages.ends[at]),
        key: auto('key')?.toString() ?? null,
        timeMs: auto('timestamp').epochMs,
        headers: [...auto('headers')].map(([name, value]) => [name, value.toString()]),
      });
    }
    assert.ok(nextOffset >= found.nextOffset);
    found.nextOffset = nextOffset;
  }
  return { ...found, values: found.records.map(({ value }) => value) };
}

test('any records come back as written, from any offset, in any codec and slice size', async () => {
  const record = fc.record({
    gap: fc.nat(3),
    key: fc.option(fc.string()),
    value: fc.option(fc.string({ unit: 'grapheme', maxLength: 150, size: 'max' })),
    timestampDelta: fc.integer({ min: -(2 ** 40), max: 2 ** 40 }),
    headers: fc.dictionary(fc.stringMatching(/^[a-z]{1,4}$/), fc.string(), { maxKeys: 3 }),
  });
  const log = fc.array(fc.tuple(fc.nat(4), fc.array(record, { minLength: 1 })), {
    minLength: 1,
    maxLength: 6,
  });
  const property = fc.asyncProperty(
    log,
    fc.nat(15),
    fc.integer({ min: 1, max: 9 }),
    async (written, skip, maxMessages) => {
      const from = 2 ** 33 + skip;
      const [batches, expected] = [[], []];
      let next = 2 ** 33;
      for (const [codec, records] of written) {
        const base = next;
        const placed = records.map(({ gap, ...one }) => ({
          ...one,
          offsetDelta: (next += gap + 1) - 1 - base,
        }));
        batches.push(await batch(base, placed, { codec }));
        for (const { offsetDelta, key, value, timestampDelta, headers } of placed) {
          const timeMs = BASE_MS + timestampDelta;
          expected.push({
            offset: base + offsetDelta,
            value: value ?? '',
            key,
            timeMs,
            headers: Object.entries(headers),
          });
        }
      }
      const { records, damage, nextOffset } = read(batches, { from, maxMessages });
      assert.deepEqual(
        records,
        expected.filter(({ offset }) => offset >= from),
      );
      assert.deepEqual([damage, nextOffset], [[], Math.max(next, from)]);
    },
  );
  await fc.assert(property, SEEDED);
});

test('a last batch that is cut short waits for the next fetch', async () => {
  const [whole, last] = [await batch(0, valued('a', 'b')), await batch(2, valued('c'))];
  for (let length = 0; length < last.length; length++) {
    const { values, nextOffset } = read([whole, last.subarray(0, length)]);
    assert.deepEqual([values, nextOffset], [['a', 'b'], 2]);
  }
});

test("the broker's timestamp replaces the producer's", async () => {
  const bytes = await batch(0, [{ value: 'a', timestampDelta: 999 }], { flags: 0x08 });
  assert.equal(read([bytes]).records[0].timeMs, BASE_MS + 5);
});

test('interleaved transactions: only aborted records are left out', async () => {
  const data = (offset, producerId, value) =>
    batch(offset, valued(value), { producerId, flags: 0x10 });
  const marker = (offset, producerId) =>
    batch(offset, valued('marker'), { producerId, flags: 0x30 });
  const batches = await Promise.all([
    data(0, 1, 'kept'),
    marker(1, 1),
    data(2, 1, 'aborted'),
    data(3, 2, 'other'),
    data(4, 1, 'aborted too'),
    marker(5, 1),
    data(6, 1, 'later'),
    marker(7, 2),
    marker(8, 1),
  ]);
  const aborted = [{ producerId: 1, firstOffset: 2 }];
  assert.deepEqual(read(batches, { aborted }).values, ['kept', 'other', 'later']);
  const resumed = read(batches.slice(4), { aborted, from: 4 });
  assert.deepEqual([resumed.values, resumed.nextOffset], [['later'], 9]);
});

test('no changed byte is misread, or takes reading past the next batch', async () => {
  const batches = await Promise.all([
    batch(0, valued('a')),
    batch(1, valued('b', 'c')),
    batch(3, valued('d')),
  ]);
  // The checksum covers all from the attributes on; the magic byte and the checksum precede them.
  for (let at = 16; at < batches[1].length; at++) {
    const damaged = Buffer.from(batches[1]);
    damaged[at] ^= 0x40;
    const { values, damage, nextOffset } = read([batches[0], damaged, batches[2]]);
    assert.deepEqual([values, damage.length, nextOffset], [['a'], 1, 3], `byte ${at}`);
  }
});

test('nonsense under a right checksum costs its own batch alone', async () => {
  const [before, after] = [await batch(0, valued('a')), await batch(3, valued('d'))];
  const property = fc.asyncProperty(
    fc.nat(7),
    fc.uint8Array({ maxLength: 60 }),
    fc.boolean(),
    async (codec, noise, framed) => {
      const pack = () => (framed ? lz4Frame(noise, false) : noise);
      const { values, damage, nextOffset } = read([
        before,
        await batch(1, valued('b', 'c'), { codec, pack }),
        after,
      ]);
      assert.deepEqual([values, damage.length, nextOffset], [['a', 'd'], 1, 4]);
    },
  );
  await fc.assert(property, { ...SEEDED, numRuns: 600 });
});

test('LZ4 matches may overlap their own output', async () => {
  for (const unit of ['a', 'ab', 'abc', 'abcd', 'abcde', 'abcdefghi']) {
    const value = unit.repeat(100).slice(0, 100);
    // Literals up to the first unit's end, one match for the rest, and the count of headers.
    const pack = (plain) => {
      const head = plain.subarray(0, plain.indexOf(value) + unit.length);
      const extra = head.length >= 15 ? [head.length - 15] : [];
      const token = (Math.min(head.length, 15) << 4) | 15;
      return lz4Frame(
        Buffer.of(token, ...extra, ...head, unit.length, 0, 100 - unit.length - 19, 0x10, 0),
      );
    };
    assert.deepEqual(read([await batch(0, valued(value), { codec: 3, pack })]).values, [value]);
  }
});

test('a batch that expands without end is refused', async () => {
  const bombs = [
    [2, Buffer.from('ffffffff07', 'hex')],
    [4, zstdCompressSync(Buffer.alloc(300 << 20))],
  ];
  for (const [codec, bomb] of bombs) {
    const { damage, nextOffset } = read([await batch(0, valued('a'), { codec, pack: () => bomb })]);
    assert.match(damage[0], /^too_large: the record batch at offsets 0 to 0 /);
    assert.equal(nextOffset, 1);
  }
});
