// Our use of kafkajs's internals, against a server of a few lines that is told what to do.
import assert from 'node:assert/strict';
import { createHook } from 'node:async_hooks';
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { createServer } from 'node:net';
import { test } from 'node:test';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { PenstockError } from '../../src/errors.ts';
import {
  assignPartitions,
  decodeAssignment,
  encodeSubscription,
} from '../../src/kafka/client/assignment.ts';
import { isPassing, kafkaError } from '../../src/kafka/client/errors.ts';
import { requestFetch } from '../../src/kafka/client/fetch.ts';
import { errorOfCode } from '../../src/kafka/client/kafkajs.ts';
import { Link } from '../../src/kafka/client/link.ts';
import { requestMetadata } from '../../src/kafka/client/metadata.ts';
import { nameOf } from '../../src/kafka/client/partitions.ts';
import { formatAddress, parseAddress } from '../../src/kafka/client/socket.ts';
import { range } from '../support/kafka-pipeline.ts';
import { needsRealKafka, sharedKafka } from '../support/kafka.ts';

const kafka = await sharedKafka();
const API_VERSIONS = 18;
const FETCH = 1;
const HEADER_BYTES = 14 + 'penstock'.length;

function frame(request, body) {
  const head = Buffer.alloc(8);
  head.writeInt32BE(body.length + 4);
  request.copy(head, 4, 8, 12);
  return Buffer.concat([head, body]);
}

/** `answer` gets each request's reply, which is its own body, and the socket. */
async function echoServer(t, answer = (reply, socket) => socket.write(reply)) {
  const sockets = [];
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.push(socket.on('error', () => {}));
    socket.on('data', (request) => {
      // No error, no APIs and no throttling.
      if (request.readInt16BE(4) === API_VERSIONS) socket.write(frame(request, Buffer.alloc(10)));
      else answer(frame(request, request.subarray(HEADER_BYTES)), socket);
    });
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const link = new Link({ host: '127.0.0.1', port: server.address().port }, {});
  t.after(() => (link.close(), server.close()));
  const echo = async (text, { throttleMs = 0, timeoutMs } = {}) => {
    const decode = (payload) => ({ payload, throttleMs });
    const request = { apiKey: FETCH, apiVersion: 0, body: Buffer.from(text), decode };
    return (await link.call((broker) => broker.send(request), timeoutMs)).payload;
  };
  return { echo, sockets };
}

test('kafkajs is the version whose internals we use', () => {
  assert.equal(createRequire(import.meta.url)('kafkajs/package.json').version, '2.2.4');
});

test('a response that comes a byte at a time is put together', async (t) => {
  const { echo } = await echoServer(t, async (reply, socket) => {
    for (const byte of reply) await setImmediate(socket.write(Buffer.of(byte)));
  });
  assert.deepEqual([`${await echo('first')}`, `${await echo('second')}`], ['first', 'second']);
});

test('a large response is read into one buffer, and never joined', async (t) => {
  const body = Buffer.alloc(8 << 20, 'penstock');
  const { echo } = await echoServer(t, (reply, socket) => {
    reply.writeInt32BE(body.length + 4);
    socket.write(reply);
    socket.write(body);
  });
  const concat = t.mock.method(Buffer, 'concat');
  assert.ok((await echo('')).equals(body));
  assert.ok(concat.mock.calls.every(({ result }) => result.length < 1000));
});

test('an idle connection keeps no timer, and fetches share it', async (t) => {
  const { echo, sockets } = await echoServer(t);
  const timers = [];
  const init = (_, type, __, timer) => type === 'Timeout' && timers.push(timer);
  const hook = createHook({ init }).enable();
  await echo('x');
  await setTimeout(20);
  hook.disable();
  assert.deepEqual(
    timers.filter((timer) => !timer._destroyed),
    [],
  );
  assert.equal(sockets.length, 1);
});

test("a request still waits out a broker's throttle", async (t) => {
  const { echo } = await echoServer(t);
  const startMs = Date.now();
  await echo('a', { throttleMs: 200 });
  assert.equal(`${await echo('b')}`, 'b');
  assert.ok(Date.now() - startMs >= 200);
});

test('silence, a hang-up and another protocol each fail one request, and the next connects anew', async (t) => {
  const faults = [
    () => {},
    (reply, socket) => socket.end(reply.subarray(0, 6)),
    (_, socket) => socket.write('HTTP/1.1 400'),
  ];
  const { echo, sockets } = await echoServer(t, (reply, socket) =>
    faults.length > 0 ? faults.shift()(reply, socket) : socket.write(reply),
  );
  await assert.rejects(
    echo('a', { timeoutMs: 300 }),
    /127\.0\.0\.1:\d+ did not answer within 300 ms/,
  );
  await assert.rejects(echo('b'), /closed the connection/);
  await assert.rejects(echo('c'), /not in the Kafka protocol/);
  assert.equal(`${await echo('d')}`, 'd');
  assert.equal(sockets.length, 4);
});

test('only what waiting can mend is passing', () => {
  const thrown = (message, more) => Object.assign(new Error(message), more);
  const sasl = { name: 'KafkaJSSASLAuthenticationError' };
  const cases = [
    [thrown('connect', { code: 'ECONNREFUSED' }), true],
    [errorOfCode(6), true], // not the leader
    [errorOfCode(100), true], // unknown topic id
    [errorOfCode(9999), true],
    [thrown('SASL PLAIN authentication failed: Closed connection', sasl), true],
    [thrown('SASL PLAIN authentication failed: Invalid username or password', sasl), false],
    [errorOfCode(29), false], // topic authorization
    [errorOfCode(26), false], // invalid session time-out
    [thrown('expired', { code: 'CERT_HAS_EXPIRED' }), false],
    [new PenstockError('unavailable', 'the variable X is empty or not set'), false],
  ];
  for (const [error, passing] of cases) {
    assert.equal(isPassing(kafkaError('here', error)), passing, error.message);
  }
  assert.equal(isPassing(new PenstockError('unavailable', 'the catalog is down')), true);
  assert.equal(isPassing(new TypeError('a bug')), false);
});

test('addresses may be IPv6', () => {
  assert.deepEqual(parseAddress('[::1]:9092'), { host: '::1', port: 9092 });
  assert.equal(formatAddress({ host: '::1', port: 9092 }), '[::1]:9092');
});

test('partitions are shared evenly, each to a member that knows it', () => {
  const member = (memberId, counts) => ({
    memberId,
    memberMetadata: encodeSubscription(
      Object.entries(counts).flatMap(([topic, count]) =>
        range(0, count).map((partition) => ({ topic, partition })),
      ),
    ),
  });
  const members = [
    member('a', { x: 3, y: 1 }),
    member('b', { x: 4, y: 1, constructor: 1 }),
    member('c', { x: 3, y: 1 }),
  ];
  const shares = assignPartitions(members).map(({ memberAssignment }) =>
    decodeAssignment(memberAssignment).map(nameOf),
  );
  assert.deepEqual(shares, [['x/0', 'y/0'], ['x/1', 'x/3', 'constructor/0'], ['x/2']]);
});

test('the request versions of older brokers give the same answers', needsRealKafka, async (t) => {
  const topic = await kafka.createTopic();
  await kafka.produce(topic, ['one', 'two']);
  const link = new Link(parseAddress(kafka.address.split(',')[0]), {});
  t.after(() => link.close());
  const limits = { maxWaitMs: 0, minBytes: 0, maxBytes: 1 << 20 };
  const ask = (fetch, metadata) =>
    link.call(async (real) => {
      const broker = {
        ...real,
        versions: { 1: { maxVersion: fetch }, 3: { maxVersion: metadata } },
      };
      const [live] = (await requestMetadata(broker, [topic], false)).topics[0].partitions;
      const [fetched] = await requestFetch(broker, [{ ...live, offset: 0 }], limits);
      return { live, fetched };
    });
  const newest = await ask(17, 12);
  assert.ok(newest.fetched.records.includes('two') && newest.fetched.endOffset === 2);
  assert.match(newest.live.topicId, /^[\w-]{22}$/);
  for (const version of range(4, 13)) {
    assert.deepEqual(await ask(version, 9), { ...newest, live: { ...newest.live, topicId: null } });
  }
});
