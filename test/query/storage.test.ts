import assert from 'node:assert/strict';
import { linkSync, truncateSync } from 'node:fs';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { QueryService } from '../../src/query/service.ts';
import { openStorage } from '../../src/storage/open.ts';
import { S3Storage } from '../../src/storage/s3.ts';
import { tempDir } from '../support/files.ts';
import { S3_CREDENTIALS, startS3 } from '../support/s3.ts';
import { SECONDS, openLake, readerOf, transform } from './lake.ts';

const DOCUMENTS = { 'p/t/transforms/main.json': transform({ at: SECONDS, n: 'int32' }) };
const ROWS = [1, 2, 3].map((n) => ({ at: `2024-01-0${n}T00:00:00Z`, n }));

const s3 = await startS3();
after(() => s3.stop());
const s3Storage = (url, credentials = S3_CREDENTIALS) =>
  new S3Storage(`${url}&region=us-east-1`, { credentials });

const STORAGES = {
  'a folder whose name looks like a pattern': () => openStorage(join(tempDir(), "{a,b}*?'n=9")),
  S3: () => s3Storage(s3.url),
};

for (const [name, open] of Object.entries(STORAGES)) {
  test(`files are read from ${name}, and a missing one is an error`, async () => {
    const lake = await openLake(DOCUMENTS, { storage: await open() });
    await lake.ingest('p.t', ROWS);
    assert.deepEqual(await lake.column('SELECT sum(n) FROM p.t'), ['6']);
    assert.deepEqual(await lake.column("SELECT n FROM p.t WHERE at = '2024-01-02'"), ['2']);
    assert.deepEqual(await lake.column('SELECT sum(column_unique_values) FROM p.`t#.metadata`'), [
      '6',
    ]);

    const [first] = await lake.partitions('p.t');
    await lake.storage.remove(first.path);
    await assert.rejects(lake.query('SELECT sum(n) FROM p.t'), { code: 'unavailable' });
    await assert.rejects(lake.query('SELECT count() FROM p.t'), { code: 'unavailable' });
    assert.deepEqual(await lake.column("SELECT sum(n) FROM p.t WHERE at > '2024-01-01'"), ['5']);
  });
}

test('a failure of S3 is told as such, without the credentials', async (t) => {
  const credentials = {
    accessKeyId: 'KEY-hush',
    secretAccessKey: 'SECRET-hush',
    sessionToken: 'TOKEN-hush',
  };
  const seen = [];
  // As S3 itself does, it repeats in its refusal what it was sent.
  const server = createServer(({ headers }, response) => {
    seen.push(`${headers.authorization} ${headers['x-amz-security-token']}`);
    response
      .writeHead(403)
      .end(`<Error><Code>AccessDenied</Code><Message>${seen.at(-1)}</Message></Error>`);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const lake = await openLake(DOCUMENTS);
  await lake.ingest('p.t', ROWS);
  const storage = s3Storage(
    s3.urlOf('data', `http://127.0.0.1:${server.address().port}`),
    credentials,
  );
  const service = new QueryService({ ...lake.state, storage });
  t.after(() => service.close());
  const { query } = readerOf(service);

  const discreet = (code) => (error) => {
    assert.doesNotMatch(error.message, /hush/);
    assert.equal(error.code, code, error.message);
    return true;
  };
  await assert.rejects(query('SELECT * FROM p.t'), discreet('unavailable'));
  assert.match(seen[0], /Credential=KEY-hush.*us-east-1.* TOKEN-hush/);
  await assert.rejects(query('SELECT nothing FROM p.t'), discreet('query_failed'));
  assert.doesNotMatch((await query('SHOW CREATE TABLE p.t')).text, /hush/);
  server.close();
  server.closeAllConnections();
  await assert.rejects(query('SELECT * FROM p.t'), discreet('unavailable'));
});

test('a table of 12,000 files can be read whole, and a damaged one is named', async () => {
  const lake = await openLake(DOCUMENTS);
  await lake.ingest('p.t', [ROWS[0]]);
  const [first] = await lake.partitions('p.t');
  const file = lake.storage.locate(first.path);
  const add = Array.from({ length: 11_999 }, (_, n) => ({ ...first, path: `${first.path}.${n}` }));
  for (const { path } of add) linkSync(file, lake.storage.locate(path));
  await lake.catalog.commit({ id: 'copies', add });
  const { text, partitionsOpened } = await lake.query('SELECT sum(n) FROM p.t');
  assert.deepEqual([text, partitionsOpened], ['12000\n', 12_000]);

  await lake.ingest('p.t', [ROWS[1]]);
  const last = (await lake.partitions('p.t')).at(-1);
  truncateSync(lake.storage.locate(last.path));
  await assert.rejects(lake.query("SELECT n FROM p.t WHERE at > '2024-01-01'"), ({ message }) =>
    message.includes(last.path),
  );
});
