// Real Apache Kafka without Docker: one KRaft node on loopback, run from Maven Central's jars.
import { execFile, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { tempDir } from './files.ts';
import { hasProgram } from './needs.ts';
import { freePorts } from './ports.ts';

const VERSION = '4.1.1';
const CACHE = fileURLToPath(new URL('../../.cache/', import.meta.url));
const JARS = join(CACHE, `kafka-${VERSION}`);
const POM = `<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>penstock</groupId><artifactId>test-kafka</artifactId><version>1</version>
  <dependencies>
    <dependency><groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId><version>${VERSION}</version></dependency>
    <dependency><groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version></dependency>
  </dependencies>
</project>`;
// Chosen for a quick start and a small footprint, not for peak throughput.
const JVM_FLAGS = [
  '-Xmx512m',
  '-XX:+UseSerialGC',
  '-XX:TieredStopAtLevel=1',
  '-XX:-UsePerfData',
  '-Dorg.slf4j.simpleLogger.defaultLogLevel=error',
  '-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info',
];
const SINGLE_NODE = {
  'controller.listener.names': 'CONTROLLER',
  'inter.broker.listener.name': 'PLAINTEXT',
  'auto.create.topics.enable': true,
  'group.initial.rebalance.delay.ms': 0,
  'group.min.session.timeout.ms': 1000,
  'offsets.topic.num.partitions': 1,
  'offsets.topic.replication.factor': 1,
  'transaction.state.log.num.partitions': 1,
  'transaction.state.log.replication.factor': 1,
  'transaction.state.log.min.isr': 1,
  'log.cleaner.backoff.ms': 500,
  'log.cleaner.dedupe.buffer.size': 4 << 20,
  'log.index.size.max.bytes': 1 << 20,
  'message.max.bytes': 16 << 20,
  // A restarted node waits for its last session to end.
  'broker.heartbeat.interval.ms': 500,
  'broker.session.timeout.ms': 4000,
};

const run = promisify(execFile);
const running = new Set();
process.on('exit', () => {
  for (const child of running) child.kill('SIGKILL');
});

export const canRunApacheKafka = hasProgram('java') && (existsSync(JARS) || hasProgram('mvn'));

async function fetchJars() {
  if (existsSync(JARS)) return;
  mkdirSync(CACHE, { recursive: true });
  const dir = mkdtempSync(join(CACHE, 'download-'));
  try {
    writeFileSync(join(dir, 'pom.xml'), POM);
    const goal = [
      'dependency:copy-dependencies',
      '-DincludeScope=runtime',
      '-DoutputDirectory=jars',
    ];
    await run('mvn', ['--quiet', '--batch-mode', ...goal], { cwd: dir });
    // The folder appears whole, and another process may have been quicker.
    if (!existsSync(JARS)) renameSync(join(dir, 'jars'), JARS);
  } catch (error) {
    throw new Error(`Maven could not fetch Kafka ${VERSION}:\n${error.stdout ?? error.message}`);
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}

function javaArguments(args) {
  return [...JVM_FLAGS, '-cp', join(JARS, '*'), ...args];
}

/** Runs a class or a single-file Java program with Kafka's jars on the class path. */
export async function runJava(args) {
  await fetchJars();
  return run('java', javaArguments(args));
}

async function launch(config) {
  const child = spawn('java', javaArguments(['kafka.Kafka', config]));
  running.add(child);
  child.on('exit', () => running.delete(child));
  let log = '';
  await new Promise((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding('utf8').on('data', (text) => {
        log = (log + text).slice(-8000);
        if (log.includes('Kafka Server started')) resolve();
      });
    }
    child.on('error', reject).on('close', () => reject(new Error(`Kafka did not start:\n${log}`)));
  });
  return child;
}

/**
 * Starts a broker with an empty log. `stop` kills it, and `start` brings it back with its data
 * and ports. `listeners` maps further listeners' names to their security protocols. With `cluster`,
 * an earlier broker, it joins that one's cluster as node `id`.
 */
export async function startApacheKafka({
  port,
  listeners = {},
  properties = {},
  format = [],
  cluster,
  id = 1,
} = {}) {
  await fetchJars();
  const protocols = { PLAINTEXT: 'PLAINTEXT', CONTROLLER: 'PLAINTEXT', ...listeners };
  const names = Object.keys(protocols);
  const ports = await freePorts(names.length);
  if (port !== undefined) ports[0] = port;
  const addresses = Object.fromEntries(names.map((name, i) => [name, `127.0.0.1:${ports[i]}`]));
  const dir = tempDir();
  const settings = {
    ...SINGLE_NODE,
    'node.id': id,
    'process.roles': cluster ? 'broker' : 'broker,controller',
    'log.dirs': join(dir, 'log'),
    'controller.quorum.voters': `1@${(cluster?.addresses ?? addresses).CONTROLLER}`,
    listeners: names
      .filter((name) => !cluster || name !== 'CONTROLLER')
      .map((name) => `${name}://${addresses[name]}`),
    'listener.security.protocol.map': names.map((name) => `${name}:${protocols[name]}`),
    ...properties,
  };
  const config = join(dir, 'server.properties');
  const lines = Object.entries(settings).map(([name, value]) => `${name}=${String(value)}\n`);
  writeFileSync(config, lines.join(''));
  const clusterId = cluster?.clusterId ?? randomBytes(16).toString('base64url');
  await runJava([
    'kafka.tools.StorageTool',
    'format',
    `--cluster-id=${clusterId}`,
    '--config',
    config,
    ...format,
  ]);

  let child = await launch(config);
  return {
    address: addresses.PLAINTEXT,
    addresses,
    clusterId,
    logDir: settings['log.dirs'],
    async start() {
      child = await launch(config);
    },
    async stop() {
      if (running.has(child) && child.kill('SIGKILL')) await once(child, 'close');
    },
  };
}
