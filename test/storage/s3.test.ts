import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { after, before, describe, it } from 'node:test';
import { inspect } from 'node:util';
import { parseS3Location } from '../../src/storage/s3-location.ts';
import { S3Storage } from '../../src/storage/s3.ts';
import { S3_CREDENTIALS, startS3 } from '../support/s3.ts';
import { pathsIn, storageContract } from './contract.ts';

function storageAt(t, url, options = {}) {
  const storage = new S3Storage(url, { credentials: S3_CREDENTIALS, ...options });
  t.after(() => storage.close());
  return storage;
}

/** For what s3rver cannot be made to do. `answer` is given the count of requests so far. */
async function scripted(t, answer, options) {
  const requests = [];
  const server = createServer((request, response) => {
    requests.push(`${request.method} ${request.url}`);
    request.resume().on('end', () => answer(response, requests.length));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  t.after(() => server.close().closeAllConnections());
  const url = `s3://bucket/data?endpoint=http://127.0.0.1:${server.address().port}`;
  return { requests, storage: storageAt(t, url, options) };
}

describe('S3 storage', () => {
  let s3;
  before(async () => (s3 = await startS3()));
  after(() => s3.close());

  storageContract((t) => storageAt(t, s3.urlOf(`${randomUUID()}/nested`)));

  it('lists more than one page', async (t) => {
    const storage = storageAt(t, s3.urlOf('many'));
    const paths = Array.from({ length: 1010 }, (_, n) => `t/${n}`).sort();
    for (let start = 0; start < paths.length; start += 20) {
      await Promise.all(paths.slice(start, start + 20).map((path) => storage.write(path, [])));
    }
    assert.deepEqual(await pathsIn(storage, 't'), paths);
  });

  it('says where other programs find a file', async (t) => {
    for (const prefix of ['a/b/', '']) {
      const storage = storageAt(t, s3.urlOf(prefix));
      await storage.write('c', [Buffer.from(`in ${prefix}`)]);
      assert.equal(storage.locate('c'), `s3://penstock/${prefix}c`);
      const { root, accessKeyId } = await storage.access();
      assert.equal(accessKeyId, S3_CREDENTIALS.accessKeyId);
      assert.equal(await (await fetch(`${root}/c`)).text(), `in ${prefix}`);
    }
  });

  it('does not take a missing bucket or a refused key for a missing file', async (t) => {
    const absent = storageAt(t, `s3://absent?endpoint=${s3.endpoint}`);
    await assert.rejects(absent.read('a'), { code: 'unavailable', message: /NoSuchBucket/ });
    const credentials = { accessKeyId: 'other', secretAccessKey: 'hush', sessionToken: 'hush' };
    await assert.rejects(storageAt(t, s3.url, { credentials }).read('a'), (error) => {
      assert.match(error.message, /s3:\/\/penstock\/data\/a: InvalidAccessKeyId/);
      assert.doesNotMatch(inspect(error, { depth: 9 }), /hush/);
      return true;
    });
  });

  it('is unavailable while the server is down, and goes on when it is back', async (t) => {
    const storage = storageAt(t, s3.url);
    await storage.write('kept', [Buffer.from('x')]);
    await s3.stop();
    await assert.rejects(storage.write('lost', []), { code: 'unavailable' });
    await s3.start();
    assert.deepEqual(await pathsIn(storage, ''), ['kept']);
  });
});

describe('S3 storage on a server that misbehaves', () => {
  it('tries again after an error', async (t) => {
    const { storage, requests } = await scripted(t, (response, count) =>
      response.writeHead(count < 3 ? 500 : 200).end(),
    );
    await storage.write('a', [Buffer.from('x')]);
    assert.equal(requests.length, 3);
  });

  it('gives up on an answer that never starts, or never ends', async (t) => {
    const halfway = (response) => response.writeHead(200, { 'content-length': 99 }).write('<');
    for (const answer of [() => {}, halfway]) {
      const { storage } = await scripted(t, answer, { stallMs: 100 });
      const calls = [storage.read('a'), storage.write('a', []), pathsIn(storage, 'a')];
      await Promise.all(calls.map((call) => assert.rejects(call, { code: 'unavailable' })));
    }
  });

  it('fails on a file that is cut short', async (t) => {
    const { storage } = await scripted(t, (response) =>
      response.writeHead(200, { 'content-length': 99 }).write('x', () => response.destroy()),
    );
    await assert.rejects(storage.read('a'), { code: 'unavailable' });
  });

  it('aborts the old uploads of writers that died, and no others', async (t) => {
    const upload = (id, year) =>
      `<Upload><Key>data/v1/${id}</Key><UploadId>${id}</UploadId>` +
      `<Initiated>${year}-01-01T00:00:00Z</Initiated></Upload>`;
    const page = `<ListMultipartUploadsResult>${upload('old', 2020)}${upload('new', 2022)}</ListMultipartUploadsResult>`;
    const { storage, requests } = await scripted(t, (response, count) =>
      response.end(count === 1 ? page : ''),
    );
    assert.equal(await storage.removeUnfinished(Date.UTC(2021, 0)), 1);
    assert.match(requests[0], /prefix=data%2Fv1%2F/);
    assert.match(requests[1], /^DELETE \/bucket\/data\/v1\/old\?uploadId=old/);
    assert.equal(requests.length, 2);
  });
});

describe('an s3:// URL', () => {
  it('takes its endpoint from a parameter first, then from the environment', () => {
    const env = { AWS_ENDPOINT_URL: 'http://127.0.0.1:1' };
    assert.deepEqual(parseS3Location('s3://b/p/q?region=r', env), {
      bucket: 'b',
      prefix: 'p/q/',
      endpoint: 'http://127.0.0.1:1',
      region: 'r',
      pathStyle: true,
    });
    const own = parseS3Location('s3://b?endpoint=http://127.0.0.1:2&path_style=false', env);
    assert.deepEqual([own.endpoint, own.pathStyle], ['http://127.0.0.1:2', false]);
  });

  it('is refused with its fault named, and no secret repeated', () => {
    for (const [url, message] of [
      ['s3:///p', /bucket/],
      ['s3://key:hush@b/p', /credentials/],
      ['s3://key:hush/hush@b/p', /bucket/],
      ['s3://b?endpoint=http://key:hush@127.0.0.1', /credentials/],
      ['s3://b?endpoint=127.0.0.1:9000', /endpoint/],
      ['s3://b?secret=hush', /"secret"/],
      ['s3://b/p*', /prefix/],
      ['s3://b?path_style=1', /path_style/],
    ]) {
      assert.throws(() => parseS3Location(url, {}), { code: 'usage', message });
      assert.throws(() => parseS3Location(url, {}), { message: /^(?!.*hush)/ });
    }
  });
});
