import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import * as zlib from 'node:zlib';
import * as fc from 'fast-check';
import { Zip, ZipDeflate, ZipPassThrough, zipSync } from 'fflate';
import { decompress, decompressStream } from '../../src/transform/compression/decompress.ts';
import { looksCompressed } from '../../src/transform/compression/sniff.ts';
import { tempDir } from '../support/files.ts';
import { hasProgram, needs, needsSharedData, sharedData } from '../support/needs.ts';
import { runTransform, transformDocument } from '../support/transform.ts';
import { collect, inChunks, runFile, UNTIMED, withoutTime } from './harness.ts';

const LIMIT = 16 * 1024 * 1024;
const lines = (count) =>
  Buffer.from(
    Array.from({ length: count }, (_, n) => `{"n":${n},"m":${(n * 7919) % 1013}}\n`).join(''),
  );
const TEXT = lines(40);
const noise = (length) => createHash('shake256', { outputLength: length }).update('seed').digest();
const run = (program, args, input, cwd) =>
  execFileSync(program, args, { input, cwd, maxBuffer: LIMIT });
const refused = (promise, message, rejectCode = 'compression') =>
  assert.rejects(promise, { code: 'bad_data', rejectCode, message });

const zstd = (bytes) =>
  zlib.zstdCompressSync(bytes, { params: { [zlib.constants.ZSTD_c_checksumFlag]: 1 } });

/** As a writer that cannot seek makes it: sizes and checksums follow the data. */
function streamedZip(Entry, files) {
  const parts = [];
  const zip = new Zip((_, part) => parts.push(part));
  for (const [name, bytes] of Object.entries(files)) {
    const entry = new Entry(name);
    zip.add(entry);
    entry.push(bytes, true);
  }
  zip.end();
  return Buffer.concat(parts);
}

const PACKERS = {
  gzip: ['gzip', zlib.gzipSync],
  zlib: ['deflate', zlib.deflateSync],
  'zlib declared as zip': ['zip', zlib.deflateSync],
  zstd: ['zstd', zstd],
  zip: ['zip', (bytes) => Buffer.from(zipSync({ a: bytes }))],
  'stored zip': ['zip', (bytes) => Buffer.from(zipSync({ a: bytes }, { level: 0 }))],
  'streamed zip': ['zip', (bytes) => streamedZip(ZipDeflate, { a: bytes })],
  'streamed, stored zip': ['zip', (bytes) => streamedZip(ZipPassThrough, { a: bytes })],
  bzip2: ['bzip2', (bytes) => run('bzip2', ['-1'], bytes), needs('bzip2', hasProgram('bzip2'))],
};

for (const [name, [layer, pack, options = {}]] of Object.entries(PACKERS)) {
  test(`${name}: declared or not, whole or in chunks`, options, async () => {
    for (const [plain, size] of [
      [Buffer.alloc(0), 1],
      [TEXT, 1],
      [Buffer.concat([lines(60_000), noise(150_000), Buffer.alloc(300_000, 'a')]), 50_001],
    ]) {
      const packed = pack(plain);
      assert.ok(looksCompressed(packed, 0, packed.length));
      for (const layers of [[layer], []]) {
        assert.ok(plain.equals(await decompress(packed, layers, LIMIT)));
        assert.ok(plain.equals(await collect(decompressStream(inChunks(packed, size), layers))));
      }
    }
  });

  test(`${name}: cut-off or damaged input never gives other bytes`, options, async () => {
    const plain = lines(6);
    const packed = pack(plain);
    for (let at = 0; at < packed.length; at++) {
      await refused(decompress(packed.subarray(0, at), [layer], LIMIT), /cut off|look like/);
      const damaged = Buffer.from(packed);
      damaged[at] ^= 0x10;
      await decompress(damaged, [layer], LIMIT).then(
        (bytes) => assert.deepEqual(bytes, plain, `byte ${at}`),
        (error) => assert.equal(error.rejectCode, 'compression', error.stack),
      );
    }
    const followed = Buffer.concat([packed, Buffer.from('and more text')]);
    await refused(decompress(followed, [layer], LIMIT), /other bytes follow|damaged/);
  });

  test(`${name}: a bomb is refused, and other work runs meanwhile`, options, async () => {
    const bomb = pack(Buffer.alloc(4_000_000));
    let turns = 0;
    const count = () => (turns++, (timer = setImmediate(count)));
    let timer = setImmediate(count);
    await refused(decompress(bomb, [], 3_000_000), /more than the limit of 3,000,000/, 'too_large');
    clearImmediate(timer);
    assert.ok(name.includes('stored') || turns > 5);
  });

  if (layer === 'zip') continue;
  test(`${name}: every member or frame is read`, options, async () => {
    const packed = Buffer.concat([pack(TEXT), pack(Buffer.alloc(0)), pack(lines(3))]);
    const plain = Buffer.concat([TEXT, lines(3)]);
    assert.deepEqual(await decompress(packed, [layer], LIMIT), plain);
    for (const size of [1, pack(TEXT).length]) {
      assert.deepEqual(await collect(decompressStream(inChunks(packed, size), [])), plain);
    }
  });
}

test('deflate may be bare', async () => {
  assert.deepEqual(await decompress(zlib.deflateRawSync(TEXT), ['deflate'], LIMIT), TEXT);
});

test('zeros round gzip members, and skippable zstd frames, hide nothing', async () => {
  const twice = Buffer.concat([TEXT, TEXT]);
  const padded = Buffer.concat([zlib.gzipSync(TEXT), Buffer.alloc(9)]);
  assert.deepEqual(await decompress(Buffer.concat([padded, padded]), [], LIMIT), twice);
  const noted = Buffer.concat([Buffer.from('502a4d1802000000abcd', 'hex'), zstd(TEXT)]);
  assert.deepEqual(await decompress(Buffer.concat([noted, noted]), [], LIMIT), twice);
});

test('a damaged byte in gzip or in an archive is a checksum error', async () => {
  const gzip = zlib.gzipSync(TEXT, { level: 0 });
  gzip[100] ^= 1;
  await refused(decompress(gzip, [], LIMIT), /gzip: the checksum does not match/);
  const zip = Buffer.from(zipSync({ 'day.json': TEXT }, { level: 0 }));
  zip[100] ^= 1;
  await refused(decompress(zip, [], LIMIT), /checksum does not match.*"day.json"/);
});

test("an archive's files follow each other on new lines, without the system's litter", async () => {
  const files = {
    'a.csv': '1,a',
    '__MACOSX/._a.csv': '\0\x05',
    'logs/': '',
    'logs/b.csv': '2,b\n',
    c: '3,c',
  };
  const zip = zipSync(
    Object.fromEntries(Object.entries(files).map(([k, v]) => [k, Buffer.from(v)])),
  );
  assert.equal(String(await decompress(Buffer.from(zip), ['zip'], LIMIT)), '1,a\n2,b\n3,c');
});

test('an archive stored in a streamed archive is not taken for its end', async () => {
  const nested = streamedZip(ZipPassThrough, { inner: streamedZip(ZipDeflate, { a: TEXT }) });
  assert.deepEqual(await decompress(nested, ['zip', 'zip'], LIMIT), TEXT);
});

test('a mismatch names the layer, and what the bytes look like', async () => {
  const gzip = zlib.gzipSync(TEXT);
  const tar = Buffer.alloc(1024);
  tar.write('ustar\0', 257);
  for (const [bytes, layers, message] of [
    [gzip, ['bzip2'], 'cannot decompress bzip2: the bytes look like gzip'],
    [gzip, ['deflate'], 'cannot decompress deflate: the bytes look like gzip'],
    [TEXT, ['zip'], /zip: the bytes look like uncompressed JSON \(starting "\{/],
    [Buffer.from('a,b\n1,2\n'), ['deflate'], /deflate: the bytes look like uncompressed text/],
    [zstd(gzip), ['zstd', 'gzip'], /gzip \(layer 2 of "zstd, gzip"\): the bytes look like zstd/],
    [gzip, ['zstd', 'gzip'], /zstd \(layer 1 of "zstd, gzip"\): the bytes look like uncompressed/],
    [Buffer.from(gzip.toString('base64')), ['gzip'], /gzip written as base64/],
    [Buffer.from('fd377a585a000004', 'hex'), [], /look like xz; Penstock reads gzip, zip/],
    [zlib.gzipSync(tar), [], /look like a tar archive/],
    [Buffer.from(zipSync({ '[Content_Types].xml': TEXT })), [], /Office document; save it as CSV/],
    [[1, 2, 3, 4].reduce((inner) => zlib.gzipSync(inner), gzip), [], /more than 4 layers/],
  ]) {
    await refused(decompress(bytes, layers, LIMIT), message);
  }
});

test('text is never taken for compressed data, and zlib always is', async () => {
  const opening = fc.constantFrom('x^', 'x\x01', 'xڀ', 'xœ', 'BZh9', 'PK', 'P*M', '7z');
  const rest = fc.string({ unit: 'grapheme', size: 'medium' });
  const holds = (start, text, level) => {
    const plain = Buffer.from(start + text);
    const packed = zlib.deflateSync(plain, { level });
    return !looksCompressed(plain, 0, plain.length) && looksCompressed(packed, 0, packed.length);
  };
  await fc.assert(fc.property(opening, rest, fc.nat(9), holds), { seed: 3, numRuns: 1000 });
});

test('a failure of the source is not damage, and leaving early closes the source', async () => {
  const failure = new Error('the disk is gone');
  let closed = 0;
  async function* source(bytes, fails) {
    try {
      yield bytes.subarray(0, 20_000);
      if (fails) throw failure;
      yield bytes.subarray(20_000);
    } finally {
      closed++;
    }
  }
  for (const packed of [zlib.gzipSync(lines(60_000)), zstd(lines(60_000))]) {
    await assert.rejects(collect(decompressStream(source(packed, true), [])), failure);
    for await (const chunk of decompressStream(source(packed, false), [])) if (chunk) break;
  }
  assert.equal(closed, 4);
});

const needsTools = needs('gzip, bzip2 and zip', ['gzip', 'bzip2', 'zip'].every(hasProgram));

test('layers made by the real tools are undone from right to left', needsTools, async () => {
  const dir = tempDir({ 'tides.json': '{"port":"Brest"}\n{"port":"Cork"}\n' });
  run('gzip', ['tides.json'], '', dir);
  run('bzip2', ['tides.json.gz'], '', dir);
  const inner = readFileSync(join(dir, 'tides.json.gz.bz2'));
  run('zip', ['-q', 'plain.zip', 'tides.json.gz.bz2'], '', dir);
  run('zip', ['-q', '-fz', 'wide.zip', 'tides.json.gz.bz2'], '', dir);
  const archives = ['plain.zip', 'wide.zip'].map((name) => readFileSync(join(dir, name)));
  for (const compression of ['gzip, bzip2, zip', 'x-gzip, bz2, zip', 'zip', 'none']) {
    const document = transformDocument({ ...UNTIMED, port: 'string' }, { compression });
    for (const archive of [...archives, run('zip', ['-q'], inner)]) {
      const { rows } = await runTransform(document, archive);
      assert.deepEqual(withoutTime(rows), [{ port: 'Brest' }, { port: 'Cork' }]);
    }
  }
  run('zip', ['-q', '-P', 'secret', 'locked.zip', 'tides.json.gz.bz2'], '', dir);
  await refused(decompress(readFileSync(join(dir, 'locked.zip')), [], LIMIT), /is encrypted/);
});

test("hdxcli's compressed samples give the rows of its plain one", needsSharedData, async () => {
  const path = (name) => sharedData(`transforms/hdxcli/${name}`);
  const load = (kind, file) =>
    runFile(JSON.parse(readFileSync(path(`${kind}_transform.json`), 'utf8')), path(file));
  const plain = await load('csv', 'data.csv');
  const records = readFileSync(path('data.csv'), 'utf8').trim().split('\n').slice(1);
  assert.deepEqual(plain.rejects, []);
  assert.deepEqual(
    plain.rows.map((row) => [row._float, row._ip4, row._uint64]),
    records.map((line) => line.split(',')).map((f) => [Number(f[1]), f[2], BigInt(f[6])]),
  );
  assert.deepEqual(await load('gzip', 'data.gz'), plain);
  assert.deepEqual(await load('zip', 'data.zip'), plain);
  assert.deepEqual(await load('zlib', 'data.zlib'), plain);
});
