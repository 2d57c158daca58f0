// What needs a broker of its own: listeners with TLS and SASL, outages, and a damaged disk.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { healthOf } from '../../src/telemetry/health.ts';
import { canRunApacheKafka, startApacheKafka } from '../support/apache-kafka.ts';
import { tempDir } from '../support/files.ts';
import { numbered, pipeline, range } from '../support/kafka-pipeline.ts';
import { kafkaClient, kcat, needsKcat, uniqueName } from '../support/kafka.ts';
import { hasProgram, needs } from '../support/needs.ts';
import { until } from '../support/wait.ts';

// The full case is 120. By default the outage lasts as long as the broker takes to restart.
const OUTAGE_SECONDS = Number(process.env.PENSTOCK_TEST_OUTAGE_SECONDS ?? 0);
const PASSWORD = 'correct-horse-battery';
const dir = tempDir({ password: `${PASSWORD}\n`, wrong: 'not-the-password' });
const secret = (name) => ({ file: join(dir, name) });

function makeCertificates() {
  const openssl = (line) => execFileSync('openssl', line.split(' '), { cwd: dir, stdio: 'pipe' });
  const make = (name, more) =>
    openssl(
      `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -days 2 -subj /CN=${name} -keyout ${name}.key -out ${name}.pem ${more}`,
    );
  const signed = '-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE';
  make('ca', '-nodes');
  make('stranger', '-nodes');
  make('broker', `-nodes ${signed} -addext subjectAltName=IP:127.0.0.1,DNS:kafka.test`);
  make('client', `-passout pass:${PASSWORD} ${signed}`);
  const parts = ['broker.key', 'broker.pem'].map((name) => readFileSync(join(dir, name)));
  writeFileSync(join(dir, 'keystore.pem'), Buffer.concat(parts));
}

/** Kafka's built-in validator takes unsigned tokens. */
function writeToken(name, seconds) {
  const part = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
  const now = Math.floor(Date.now() / 1000);
  writeFileSync(
    join(dir, name),
    `${part({ alg: 'none' })}.${part({ sub: 'reader', iat: now - 100, exp: now + seconds })}.`,
  );
  return secret(name);
}

function startSecureKafka() {
  const jaas = (mechanism, module, options = '') => [
    `listener.name.sasl.${mechanism}.sasl.jaas.config`,
    `org.apache.kafka.common.security.${module} required ${options};`,
  ];
  const user = (mechanism) => ['--add-scram', `${mechanism}=[name=reader,password=${PASSWORD}]`];
  return startApacheKafka({
    listeners: { TLS: 'SSL', MUTUAL: 'SSL', SASL: 'SASL_SSL' },
    format: [...user('SCRAM-SHA-256'), ...user('SCRAM-SHA-512')],
    properties: {
      'ssl.keystore.type': 'PEM',
      'ssl.keystore.location': join(dir, 'keystore.pem'),
      'ssl.truststore.type': 'PEM',
      'ssl.truststore.location': join(dir, 'ca.pem'),
      'listener.name.mutual.ssl.client.auth': 'required',
      'listener.name.sasl.sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER',
      ...Object.fromEntries([
        jaas('plain', 'plain.PlainLoginModule', `user_reader="${PASSWORD}"`),
        jaas('scram-sha-256', 'scram.ScramLoginModule'),
        jaas('scram-sha-512', 'scram.ScramLoginModule'),
        jaas(
          'oauthbearer',
          'oauthbearer.OAuthBearerLoginModule',
          'unsecuredLoginStringClaim_sub="broker"',
        ),
      ]),
    },
  });
}

describe(
  'with a broker of its own',
  needs('Java, Maven and openssl', canRunApacheKafka && hasProgram('openssl')),
  () => {
    let broker, kafka, topic;
    before(async () => {
      makeCertificates();
      broker = await startSecureKafka();
      kafka = kafkaClient(broker.address);
      topic = await kafka.createTopic();
      // Larger than a TLS record, and than a socket's buffer.
      await kafka.produce(topic, numbered(0, 2000, { padding: 'x'.repeat(500) }));
    });
    after(async () => {
      await kafka?.close();
      await broker?.stop();
    });

    const through = (t, listener, settings) =>
      pipeline(t, kafka, {
        topic,
        source: { bootstrap_servers: [broker.addresses[listener]], ...settings },
      });
    const tls = { ca: secret('ca.pem') };
    const mutual = {
      ...tls,
      cert: secret('client.pem'),
      key: secret('client.key'),
      key_passphrase: secret('password'),
    };
    const login = (mechanism, password) => ({
      tls,
      sasl: { mechanism, username: 'reader', password: secret(password) },
    });
    const bearer = (token) => ({ tls, sasl: { mechanism: 'OAUTHBEARER', token } });

    const admitted = {
      TLS: ['TLS', { tls }],
      'TLS with a server name': ['TLS', { tls: { ...tls, server_name: 'kafka.test' } }],
      'mutual TLS': ['MUTUAL', { tls: mutual }],
      PLAIN: ['SASL', login('PLAIN', 'password')],
      'SCRAM-SHA-256': ['SASL', login('SCRAM-SHA-256', 'password')],
      'SCRAM-SHA-512': ['SASL', login('SCRAM-SHA-512', 'password')],
      OAUTHBEARER: ['SASL', bearer(writeToken('token', 3600))],
    };
    for (const [name, [listener, settings]] of Object.entries(admitted)) {
      test(`reads through ${name}`, async (t) => {
        const events = await through(t, listener, settings);
        await events.catchUp();
        assert.deepEqual(await events.numbers(), range(0, 2000));
      });
    }

    const refused = {
      'an unknown authority': ['TLS', { tls: { ca: secret('stranger.pem') } }, /certificate/],
      'a certificate for another name': [
        'TLS',
        { tls: { ...tls, server_name: 'other.test' } },
        /other\.test/,
      ],
      'no client certificate': ['MUTUAL', { tls }, /alert|closed the connection/],
      'a wrong passphrase': [
        'MUTUAL',
        { tls: { ...mutual, key_passphrase: secret('wrong') } },
        /decrypt|tls settings/,
      ],
      'no TLS': ['TLS', {}, /expects? TLS/],
      'no SASL': ['SASL', { tls }, /TLS or SASL/],
      'a wrong PLAIN password': ['SASL', login('PLAIN', 'wrong'), /PLAIN authentication failed/],
      'a wrong SCRAM password': [
        'SASL',
        login('SCRAM-SHA-512', 'wrong'),
        /SCRAM SHA512 authentication failed/,
      ],
      'an expired token': [
        'SASL',
        bearer(writeToken('expired', -50)),
        /OAUTHBEARER.*invalid_token/,
      ],
      'a missing secret': ['SASL', login('PLAIN', 'absent'), /cannot read a secret.*absent/],
    };
    for (const [name, [listener, settings, message]] of Object.entries(refused)) {
      test(`says what is wrong with ${name}`, async (t) => {
        const worker = (await through(t, listener, settings)).run();
        assert.match(JSON.stringify(await worker.logged(/held up/)), message);
        assert.equal(healthOf(worker.telemetry).readiness().ok, false);
        await worker.stop();
        assert.doesNotMatch(JSON.stringify(worker.log), /correct-horse|not-the-password|eyJ|BEGIN/);
      });
    }

    test('a wrong password ends --until-caught-up, and a mended one is picked up live', async (t) => {
      writeFileSync(join(dir, 'rotated'), 'stale');
      const events = await through(t, 'SASL', login('PLAIN', 'rotated'));
      const { status, stderr } = await events.command('worker', '--until-caught-up');
      assert.equal(status, 1);
      assert.match(
        stderr,
        /^penstock: .*authentication failed.*\nCheck the source's sasl settings/m,
      );
      await events.run().logged(/authentication failed/);
      writeFileSync(join(dir, 'rotated'), PASSWORD);
      await events.hasRows(2000);
    });

    test('a token is renewed before it expires, on the same connections', async (t) => {
      const events = await through(t, 'SASL', bearer(writeToken('short', 14)));
      const expiresMs = Date.now() + 14_000;
      const worker = events.run();
      await events.hasRows(2000);
      writeToken('short', 3600);
      // The broker closes a connection on its first request after this moment.
      await setTimeout(expiresMs - Date.now());
      await kafka.produce(topic, numbered(2000, 2001));
      await events.hasRows(2001);
      assert.deepEqual(
        worker.log.filter(({ level }) => level !== 'info'),
        [],
      );
    });

    test("a batch that is damaged on the broker's disk is rejected whole, and its neighbours kept", async (t) => {
      const events = await pipeline(t, kafka);
      for (const from of [0, 10, 20]) await events.produce(numbered(from, from + 10));
      const segment = join(broker.logDir, `${events.topic}-0`, `${'0'.repeat(20)}.log`);
      const bytes = readFileSync(segment);
      bytes.write('"n":99', bytes.indexOf('"n":15'));
      writeFileSync(segment, bytes, { flag: 'r+' });
      await events.catchUp();
      assert.deepEqual(await events.numbers(), [...range(0, 10), ...range(20, 30)]);
      const [reject, ...others] = await events.read('SELECT reason, data FROM {}', 'rejects');
      assert.match(reject.reason, /offsets 10 to 19 cannot be read: its checksum/);
      assert.ok(Buffer.from(reject.data).includes('"n":99') && others.length === 0);
    });

    test('the broker is absent at one start, and goes away under another worker', async (t) => {
      const [early, late] = [await pipeline(t, kafka), await pipeline(t, kafka)];
      const probe = async (worker, path) => (await worker.get(path)).status;
      const running = early.spawn();
      await Promise.all([early, late].map((events) => events.produce(numbered(0, 50))));
      await early.hasNoLag();
      assert.equal(await probe(running, '/readyz'), 200);

      await broker.stop();
      const stoppedMs = Date.now();
      const workers = [running, late.spawn()];
      for (const worker of workers) {
        await until('it knows', () => worker.stderr.includes('ECONNREFUSED'));
      }
      const { status, stdout } = await early.command('status');
      assert.deepEqual(
        [status, JSON.parse(stdout).rows, JSON.parse(stdout).sources[0].lag],
        [1, 50, null],
      );
      do {
        for (const worker of workers) {
          assert.deepEqual(
            [await probe(worker, '/readyz'), await probe(worker, '/healthz')],
            [503, 200],
          );
        }
        await setTimeout(250);
      } while (Date.now() < stoppedMs + OUTAGE_SECONDS * 1000);

      await broker.start();
      await kafka.close();
      kafka = kafkaClient(broker.address);
      for (const events of [early, late]) await kafka.produce(events.topic, numbered(50, 100));
      for (const [at, events] of [early, late].entries()) {
        await events.hasRows(100);
        await until('it is ready', async () => (await probe(workers[at], '/readyz')) === 200);
        await until(
          'Kafka is told',
          async () => (await kafka.committed(events.groupId, events.topic))[0] === 100,
        );
        assert.deepEqual(await events.numbers(), range(0, 100));
      }
    });

    // Last, because Kafka may give later topics to the broker that this one takes away.
    test(
      'one broker of two dies: leaders move, and only its own partition waits',
      needsKcat,
      async (t) => {
        // Makes the topic of groups' offsets, which has one copy, while there is one broker for it.
        await (await pipeline(t, kafka)).catchUp();
        const second = await startApacheKafka({ cluster: broker, id: 2 });
        t.after(() => second.stop());
        const [spread, lonely] = [uniqueName('t'), uniqueName('t')];
        const topics = Object.entries({
          [spread]: [
            [1, 2],
            [2, 1],
          ],
          [lonely]: [[2]],
        }).map(([topic, nodes]) => ({
          topic,
          replicaAssignment: nodes.map((replicas, partition) => ({ partition, replicas })),
        }));
        await (await kafka.admin()).createTopics({ topics, waitForLeaders: false });
        const source = { bootstrap_servers: [second.address], topics: [spread, lonely] };
        const events = await pipeline(t, kafka, { topic: spread, source });
        // The third is the one partition that only the second broker has.
        function send(place, from) {
          const flags = ['-p', `${place % 2}`, '-X', 'enable.idempotence=true'];
          return kcat(
            broker.address,
            place < 2 ? spread : lonely,
            numbered(from, from + 10).join('\n'),
            flags,
          );
        }
        await until('they have leaders', () =>
          Promise.all([spread, lonely].map((one) => kafka.ends(one))),
        );
        const worker = events.run();
        for (const place of [0, 1, 2]) await send(place, place * 10);
        await events.hasRows(30);

        await second.stop();
        for (const place of [0, 1]) await send(place, 30 + place * 10);
        await events.hasRows(50);
        await worker.logged(/0 has no leader/);
        assert.equal(healthOf(worker.telemetry).readiness().ok, false);

        await second.start();
        await send(2, 50);
        await events.hasRows(60);
        await until('it is ready', () => healthOf(worker.telemetry).readiness().ok);
        assert.deepEqual(await events.numbers(), range(0, 60));
      },
    );
  },
);
