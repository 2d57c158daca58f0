// The engine contains librdkafka, and librdkafka a broker for its own tests, which starts with the
// first consumer of a Kafka table. It needs an engine with its own config, so it gets a process.
import { fork } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { PenstockError } from '../errors.ts';

interface EmbeddedBroker {
  /** `host:port`, on loopback. Topics are made on first use, with four partitions. */
  readonly address: string;
  /** Fails if the broker ends without having been stopped. */
  readonly exited: Promise<void>;
  stop(): Promise<void>;
}

const CONFIG = `<clickhouse>
  <logger><level>notice</level><log>engine.log</log><size>1M</size><count>1</count><async>false</async></logger>
  <kafka>
    <test_mock_num_brokers>1</test_mock_num_brokers>
    <allow_auto_create_topics>true</allow_auto_create_topics>
    <statistics_interval_ms>0</statistics_interval_ms>
  </kafka>
</clickhouse>`;
// The broker lasts as long as this table's consumer, which the view keeps in use. The broker
// list is required, and is replaced by the broker's own address.
const STATEMENTS = [
  `CREATE TABLE keeper (message String) ENGINE = Kafka SETTINGS
    kafka_broker_list = '127.0.0.1:1', kafka_topic_list = '__penstock_keeper',
    kafka_group_name = '__penstock_keeper', kafka_format = 'RawBLOB',
    kafka_consumers_pool_ttl_ms = 600000`,
  'CREATE MATERIALIZED VIEW reader ENGINE = Null AS SELECT * FROM keeper',
];
const ADDRESS = /Mock cluster enabled.* (127\.0\.0\.1:\d+)\n/;
const START_TIMEOUT_MS = 60_000;

export async function startEmbeddedBroker(): Promise<EmbeddedBroker> {
  const folder = mkdtempSync(join(tmpdir(), 'penstock-broker-'));
  const child = fork(fileURLToPath(import.meta.url), {
    cwd: folder,
    execArgv: [],
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    // Out of a terminal's Ctrl-C, which is for the parent to act on.
    detached: true,
  });
  let errors = '';
  child.stderr!.on('data', (text: Buffer) => (errors = (errors + text.toString()).slice(-2000)));
  const exited = new Promise<void>((resolve, reject) => {
    child.on('error', reject).on('close', () => {
      rmSync(folder, { recursive: true, force: true });
      if (child.killed) resolve();
      else
        reject(new PenstockError('unavailable', `the embedded broker stopped: ${errors.trim()}`));
    });
  });
  const address = await new Promise<string>((resolve, reject) => {
    child.once('message', resolve);
    exited.catch(reject);
  });
  const stop = async (): Promise<void> => {
    child.kill('SIGKILL');
    await exited.catch(() => {});
  };
  return { address, exited, stop };
}

/** In the child, whose working folder is its own. */
async function host(): Promise<void> {
  const folder = process.cwd();
  const end = (): void => {
    rmSync(folder, { recursive: true, force: true });
    // An orderly exit would wait for the consumer.
    process.kill(process.pid, 'SIGKILL');
  };
  process.on('disconnect', end);
  if (!process.connected) end();
  writeFileSync('config.xml', CONFIG);
  const { default: chdb } = await import('chdb');
  const connectionArgs = [`--config-file=${join(folder, 'config.xml')}`];
  const session = new chdb.Session(join(folder, 'data'), { connectionArgs });
  for (const statement of STATEMENTS) session.query(statement);
  process.send!(await findAddress());
}

async function findAddress(): Promise<string> {
  for (
    const deadline = Date.now() + START_TIMEOUT_MS;
    Date.now() < deadline;
    await setTimeout(20)
  ) {
    const address = ADDRESS.exec(readFileSync('engine.log', 'utf8'))?.[1];
    if (address !== undefined) return address;
  }
  throw new Error("the engine's log never gave the broker's address");
}

if (import.meta.main) await host();
