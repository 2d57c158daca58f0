import assert from 'node:assert/strict';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { after, before, test } from 'node:test';
import { gzipSync, zstdCompressSync } from 'node:zlib';
import { needs } from '../support/needs.ts';
import { startServer } from '../support/serve.ts';
import { until } from '../support/wait.ts';
import { beginUpload, lines, numbered, range } from './fixtures.ts';

const MIB = 1024 * 1024;
const PATH = '/ingest?table=app.logs';
const BLANKS = Buffer.alloc(MIB, ' ');
const CONFIG = {
  'app/logs/transforms/json.json': numbered(),
  'app/logs/transforms/packed.json': numbered({ is_default: false, compression: 'gzip' }),
};

let server;
let stored = 0;
let startingPeak;
const hasProc = existsSync('/proc/self/status');
const peakBytes = () =>
  1024 *
  Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${server.run.child.pid}/status`, 'utf8'))[1]);
const inFlight = () => server.metric('penstock_http_in_flight_bytes');

async function goodRequest() {
  const answer = await server.ingest('app.logs', lines([stored++]));
  assert.equal(answer.status, 200, answer.text);
}

/** Ordinary requests go on, and must all succeed, for as long as `abuse` lasts. */
async function whileOthersSucceed(abuse) {
  let over = false;
  const others = async () => {
    while (!over) await goodRequest();
  };
  await Promise.all([abuse().finally(() => (over = true)), others()]);
  await until('all memory is given back', async () => (await inFlight()) === 0);
}

before(async () => {
  const args = [
    '--max-request-mib',
    '4',
    '--max-in-flight-mib',
    '16',
    '--upload-stall-seconds',
    '2',
  ];
  server = await startServer({ config: CONFIG, roles: 'ingest,config', args });
  await goodRequest();
  if (hasProc) startingPeak = peakBytes();
});
after(() => server.stop());

test('a body that declares too much is refused before it is sent', async () => {
  const upload = await beginUpload(server, PATH, { 'content-length': 10_000 * MIB });
  await until('it is refused', () => upload.answer.startsWith('HTTP/1.1 413 '));
  upload.socket.destroy();
  // A client that reads nothing until it has sent everything gets the answer too.
  assert.equal((await server.ingest('app.logs', Buffer.alloc(5 * MIB, ' '))).status, 413);
});

test('a body of 512 MiB with no declared length is refused, and not kept', () =>
  whileOthersSucceed(async () => {
    const upload = await beginUpload(server, PATH, { 'transfer-encoding': 'chunked' });
    const chunk = Buffer.concat([
      Buffer.from(`${MIB.toString(16)}\r\n`),
      BLANKS,
      Buffer.from('\r\n'),
    ]);
    for (let sent = 0; sent < 512; sent++) {
      if (!upload.socket.write(chunk)) await once(upload.socket, 'drain');
    }
    assert.match(upload.answer, /^HTTP\/1.1 413 /);
    upload.socket.destroy();
  }));

test('bombs of 1 GiB are refused, wherever their compression is declared', () =>
  whileOthersSucceed(async () => {
    const repeated = (member) => Buffer.concat(Array.from({ length: 1024 }, () => member));
    const gzip = repeated(gzipSync(BLANKS));
    const zstd = repeated(zstdCompressSync(BLANKS));
    const transform = numbered({ compression: 'zstd' });
    const bombs = [
      [gzip, { 'content-encoding': 'gzip' }],
      [gzip, { 'x-hdx-transform': 'packed' }],
      [zstd, {}],
      [gzipSync(gzip), { 'content-encoding': 'gzip, gzip' }],
      [gzipSync(gzipSync(gzip)), {}],
      [{ transform, data: zstd.toString('base64') }, {}],
    ];
    const answers = await Promise.all(
      [...bombs, ...bombs].map(([body, headers]) => server.ingest('app.logs', body, headers)),
    );
    for (const { status, text } of answers) assert.equal(status, 413, text);
  }));

test('uploads that stall get 429 once the budget is held, and 408 in the end', () =>
  whileOthersSucceed(async () => {
    const begin = () => beginUpload(server, PATH, { 'content-length': 4 * MIB });
    const silent = await Promise.all(range(0, 50).map(begin));
    const halfway = [];
    for (let count = 0; count < 100; count++) {
      const upload = await begin();
      halfway.push(upload);
      await new Promise((sent) => upload.socket.write(Buffer.alloc(3 * MIB, ' '), sent));
      if (count % 10 === 0) assert.ok((await inFlight()) <= 16 * MIB);
    }
    const uploads = [...silent, ...halfway];
    await until('all are answered', () => uploads.every(({ answer }) => answer.endsWith('}')));
    await Promise.all(silent.map(({ closed }) => closed));
    for (const { answer } of silent) assert.match(answer, /^HTTP\/1.1 408 /);
    const busy = halfway.filter(({ answer }) => !answer.startsWith('HTTP/1.1 408 '));
    assert.ok(busy.length > 0 && busy.length < halfway.length);
    for (const { answer } of busy) assert.match(answer, /^HTTP\/1.1 429 .*retry-after: 1\r/s);
    for (const { socket } of halfway) socket.destroy();
  }));

test('an upload that is cut short stores nothing', async () => {
  const upload = await beginUpload(server, PATH, { 'content-length': 1000 });
  upload.socket.write(lines([1]));
  await until('it is in flight', inFlight);
  upload.socket.destroy();
  await until('it is gone', async () => (await inFlight()) === 0);
  assert.equal(await server.metric('penstock_rows_total'), stored);
});

test(
  'all of that left the peak of memory far below any one of them',
  needs('/proc', hasProc),
  (t) => {
    const grownMib = (peakBytes() - startingPeak) / MIB;
    t.diagnostic(`the peak grew by ${Math.round(grownMib)} MiB`);
    assert.ok(grownMib < 256, `it grew by ${grownMib} MiB`);
  },
);
