import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { startS3 } from '../support/s3.ts';
import { startServer } from '../support/serve.ts';
import { lines, numbered, range } from './fixtures.ts';

let s3;
let server;
before(async () => {
  s3 = await startS3();
  server = await startServer({
    config: { 'app/logs/transforms/json.json': numbered() },
    env: { ...s3.env, PENSTOCK_STORAGE: s3.url },
  });
});
after(async () => {
  await server?.stop();
  await s3.close();
});

test('rows go to S3 and come back, and a request retried after an outage is stored once', async () => {
  const send = (from) =>
    server.ingest('app.logs', lines(range(from, 10)), { 'idempotency-key': `from ${from}` });
  assert.equal((await send(1)).status, 200);

  await s3.stop();
  const refused = await send(11);
  assert.deepEqual([refused.status, refused.headers.get('retry-after')], [503, '5']);
  assert.ok(!refused.text.includes(s3.endpoint));

  await s3.start();
  for (const from of [11, 11, 1]) assert.equal((await send(from)).status, 200);
  assert.deepEqual(await server.rows('SELECT count(), sum(n) FROM app.logs'), [['20', '210']]);
});
