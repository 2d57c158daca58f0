import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { SchemaRegistry } from '@kafkajs/confluent-schema-registry';
import { createSchemaLookup } from '../../src/kafka/registry.ts';
import { messagesOf } from '../../src/transform/messages.ts';
import { Transformer } from '../../src/transform/transformer.ts';
import { tempDir, writeFiles } from '../support/files.ts';
import { hasProgram, needs } from '../support/needs.ts';
import { framed, startRegistry } from '../support/registry.ts';
import { CONTEXT, planOf, rowsOf, transformDocument } from '../support/transform.ts';
import { UNTIMED, withoutTime } from './harness.ts';
import { decode, registry } from './registry-harness.ts';

const single = (name) => ({ type: 'record', name: 'R', fields: [{ name, type: 'int' }] });

test("what the registry's own client writes is read, in all three formats", async () => {
  const client = new SchemaRegistry({ host: registry.url });
  const ids = [
    registry.register('a', single('n')),
    registry.register('p', 'syntax = "proto3"; message R { int32 n = 1; }', { type: 'PROTOBUF' }),
    registry.register('j', { type: 'object' }, { type: 'JSON' }),
  ];
  const [avro, protobuf, json] = await Promise.all(
    ids.map((id, n) => client.encode(id, { n: n + 1 })),
  );
  const { rows } = await decode({ n: 'uint8' }, [avro, protobuf, json]);
  assert.deepEqual(rows, [{ n: 1 }, { n: 2 }, { n: 3 }]);
});

test('a JSON Schema may use formats, vendor keywords and draft 2020-12', async () => {
  const schema = {
    $schema: 'https://json-schema.org/draft/2020-12/schema',
    properties: {
      at: { type: 'string', format: 'date-time', 'connect.index': 0 },
      n: { $ref: 'n.json' },
    },
  };
  const references = [{ name: 'n.json', subject: 'n', version: 1 }];
  const id = registry.register('json', schema, { type: 'JSON', references });
  const { rows } = await decode(
    { at: 'datetime', n: 'int64' },
    framed(id, '{"at":"2024-03-01T10:00:00Z","n":9007199254740993}'),
  );
  assert.deepEqual(rows, [{ at: new Date('2024-03-01T10:00:00Z'), n: 9007199254740993n }]);
});

test('an unknown id, a broken schema and a message with no frame are rejected alone', async () => {
  const id = registry.register('good', single('n'));
  const broken = registry.register('broken', {
    type: 'record',
    name: 'R',
    fields: [{ name: 'n', type: 'Gone' }],
  });
  const messages = [
    framed(9999, [2]),
    framed(broken, [2]),
    '{"n":1}',
    Buffer.from([0, 0]),
    framed(id, [2]),
  ];
  const { rows, rejects, reasons } = await decode({ n: 'uint8' }, messages);
  assert.deepEqual(rows, [{ n: 1 }]);
  assert.deepEqual(
    rejects.map(({ code }) => code),
    ['schema', 'schema', 'schema', 'schema'],
  );
  assert.match(reasons[0], /no schema with the id 9999/);
  assert.match(reasons[1], /is not valid: undefined type name: Gone/);
  assert.match(reasons[2], /not in Confluent's framing.*uncompressed JSON/);
});

test('an outage rejects nothing, and the same messages are stored once it is over', async (t) => {
  const flaky = await startRegistry();
  t.after(() => flaky.stop());
  const plan = await planOf(transformDocument({ ...UNTIMED, n: 'uint8' }));
  const transformer = new Transformer(plan);
  const context = { ...CONTEXT, schemas: createSchemaLookup({ url: flaky.url }) };
  const messages = messagesOf([framed(flaky.register('s', single('n')), [2])]);
  const answer =
    (status, body, type = 'application/json') =>
    (_, response) =>
      response.writeHead(status, { 'content-type': type }).end(body);
  for (const [intercept, message] of [
    [answer(503, '{"error_code":50003,"message":"no leader"}'), /503 no leader/],
    [answer(503, ''), /503/],
    [answer(429, 'slow down', 'text/plain'), /429 slow down/],
    [answer(404, '<html>Not Found</html>', 'text/html'), /404 <html>/],
    [answer(200, '<html>Sign in</html>', 'text/html'), /holds no schema/],
    [(request) => request.socket.destroy(), /hang up/],
  ]) {
    flaky.intercept = intercept;
    await assert.rejects(transformer.append(messages, context), { code: 'unavailable', message });
  }
  const stalled = (_, response) => response.writeHead(200).write('{"sch');
  const broken = (request, response) =>
    response.writeHead(200).write('{"sch', () => request.socket.destroy());
  for (flaky.intercept of [() => {}, stalled, broken]) {
    await assert.rejects(createSchemaLookup({ url: flaky.url }, 100)(1), { code: 'unavailable' });
  }
  flaky.intercept = undefined;
  await assert.rejects(createSchemaLookup({ url: `${flaky.url}/wrong` })(1), {
    code: 'unavailable',
  });

  flaky.requests.length = 0;
  await transformer.append(messages, context);
  await new Transformer(plan).append(messages, context);
  assert.deepEqual(withoutTime(rowsOf(plan, transformer.batch)), [{ n: 1 }]);
  assert.deepEqual(flaky.requests, ['/schemas/ids/1']);
});

test('one id in two registries is two schemas', async (t) => {
  const plan = await planOf(transformDocument({ ...UNTIMED, a: 'uint8', b: 'uint8' }));
  const transformer = new Transformer(plan);
  for (const name of ['a', 'b']) {
    const own = await startRegistry();
    t.after(() => own.stop());
    const messages = messagesOf([framed(own.register('s', single(name)), [2])]);
    await transformer.append(messages, {
      ...CONTEXT,
      schemas: createSchemaLookup({ url: own.url }),
    });
  }
  assert.deepEqual(withoutTime(rowsOf(plan, transformer.batch)), [
    { a: 1, b: null },
    { a: null, b: 1 },
  ]);
});

for (const [name, authorization, settings] of [
  [
    'a password',
    `Basic ${btoa('ann:s3cret')}`,
    (file) => ({ username: 'ann', password: { file } }),
  ],
  ['a token', 'Bearer s3cret', (file) => ({ token: { file } })],
]) {
  test(`${name} that is wrong is an outage, is never shown, and can be rotated`, async (t) => {
    const guarded = await startRegistry({ authorization });
    t.after(() => guarded.stop());
    const id = guarded.register('s', single('n'));
    const dir = tempDir({ secret: 'stale-one' });
    const lookup = createSchemaLookup({ url: `${guarded.url}/`, ...settings(join(dir, 'secret')) });
    const message = `cannot fetch from the schema registry at ${guarded.url}: 401 Unauthorized`;
    await assert.rejects(lookup(id), { code: 'unavailable', message, hint: /credentials/ });
    writeFiles(dir, { secret: 's3cret\n' });
    assert.equal((await lookup(id)).type, 'AVRO');
  });
}

test('mutual TLS', needs('openssl', hasProgram('openssl')), async (t) => {
  const dir = tempDir();
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert';
  const names = '-subj /CN=registry -addext subjectAltName=IP:127.0.0.1';
  execFileSync('openssl', `${request} ${names}`.split(' '), { cwd: dir, stdio: 'ignore' });
  const [cert, key] = ['cert', 'key'].map((name) => ({ file: join(dir, name) }));
  const pem = readFileSync(cert.file);
  const secure = await startRegistry({
    tls: { cert: pem, ca: pem, key: readFileSync(key.file), requestCert: true },
  });
  t.after(() => secure.stop());
  const id = secure.register('s', single('n'));
  const lookup = (tls) => createSchemaLookup({ url: secure.url, tls })(id);
  assert.equal((await lookup({ ca: cert, cert, key })).type, 'AVRO');
  await assert.rejects(lookup({ ca: cert }), { code: 'unavailable' });
  await assert.rejects(lookup({ cert, key }), { code: 'unavailable', message: /self-signed/ });
});
