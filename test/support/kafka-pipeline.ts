// One source feeding the table test.events, with ways to run workers on it and to see the result.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { openCatalog } from '../../src/catalog/open.ts';
import { applyFolder } from '../../src/apply/apply.ts';
import { runWorker } from '../../src/kafka/worker.ts';
import { openStorage } from '../../src/storage/open.ts';
import { createTelemetry } from '../../src/telemetry/telemetry.ts';
import { duckdb, parquetFiles } from './duckdb.ts';
import { tempDir, writeFiles } from './files.ts';
import { uniqueName } from './kafka.ts';
import { penstock, startPenstock } from './penstock.ts';
import { until } from './wait.ts';

export const TIME = {
  name: 't',
  datatype: { type: 'epoch', format: 'ms', resolution: 'ms', primary: true },
};
export const NUMBER = { name: 'n', datatype: { type: 'int64' } };
const START_MS = Date.UTC(2026, 0, 15, 12);

/** Messages for the usual columns, numbered from `from` up to `to`. */
export function numbered(from, to, extra = {}) {
  return range(from, to).map((n) => JSON.stringify({ t: START_MS + n, n, ...extra }));
}

export function range(from, to) {
  return Array.from({ length: to - from }, (_, index) => from + index);
}

export function transformOf(...columns) {
  return {
    type: 'json',
    settings: { is_default: true, output_columns: [TIME, NUMBER, ...columns] },
  };
}

/** The sum of a metric's series whose labels contain `label`, in Prometheus's text format. */
export function metricIn(text, name, label = '') {
  const lines = text
    .split('\n')
    .filter((line) => line.split(/[{ ]/)[0] === name && line.includes(label));
  assert.ok(lines.length > 0, `there is no metric ${name} ${label}`);
  return lines.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
}

/** `t` is the test, with which everything here ends. `files` are relative to the table's folder. */
export async function pipeline(t, kafka, options = {}) {
  const { partitions, topicConfig, flushSeconds = 0.2, files = {} } = options;
  const topic = options.topic ?? (await kafka.createTopic({ partitions, config: topicConfig }));
  const groupId = uniqueName('g');
  const dir = tempDir();
  const config = join(dir, 'config');
  const env = { PENSTOCK_DATA: join(dir, 'data') };
  const catalog = await openCatalog(join(env.PENSTOCK_DATA, 'catalog.sqlite'));
  const storage = await openStorage(join(env.PENSTOCK_DATA, 'files'));
  const endings = [];
  t.after(async () => {
    await Promise.allSettled(endings.map((end) => end()));
    await catalog.close();
  });

  const sourceWith = (settings) => ({
    settings: {
      bootstrap_servers: [kafka.address],
      topics: [topic],
      group_id: groupId,
      session_timeout: '6s',
      max_wait: '100ms',
      ...settings,
    },
  });
  const stream = Object.fromEntries(
    ['hot', 'cold'].flatMap((age) => [
      [`${age}_data_max_open_seconds`, flushSeconds],
      [`${age}_data_max_idle_seconds`, flushSeconds],
    ]),
  );
  async function apply(changed) {
    writeFiles(join(config, 'test/events'), changed);
    await applyFolder(catalog, config);
  }
  await apply({
    'table.json': { settings: { stream } },
    'sources/main.json': sourceWith(options.source),
    ...(options.transform !== null && {
      'transforms/main.json': options.transform ?? transformOf(),
    }),
    ...files,
  });
  const [table] = (await catalog.definitions.snapshot()).projects[0].tables;

  const partitionsOf = (kind = 'rows') => catalog.partitions({ tableUuid: table.uuid, kind });
  const count = async (kind) => (await partitionsOf(kind)).reduce((sum, { rows }) => sum + rows, 0);
  /** Through DuckDB, over the files that the catalog lists. `{}` in the SQL stands for them. */
  async function read(sql, kind) {
    const paths = (await partitionsOf(kind)).map(({ path }) => storage.locate(path));
    return paths.length === 0 ? [] : duckdb(sql.replace('{}', parquetFiles(paths)));
  }
  const offsets = async () =>
    (await catalog.offsets(table.sources[0].uuid))
      .filter((one) => one.topic === topic)
      .map(({ offset }) => offset);

  /** A worker in this process. `faults` replaces methods of the real `storage` and `catalog`. */
  function run({ faults = {}, ...settings } = {}) {
    const log = [];
    const telemetry = createTelemetry('info', { write: (line) => log.push(JSON.parse(line)) });
    const state = {
      telemetry,
      catalog: withFaults(catalog, faults.catalog),
      storage: withFaults(storage, faults.storage),
    };
    const stopping = new AbortController();
    const all = { pool: 'test', maxBufferBytes: 256 << 20, ...settings };
    const done = runWorker(state, all, stopping.signal);
    const stop = () => (stopping.abort(), done);
    endings.push(stop);
    return {
      telemetry,
      log,
      done,
      stop,
      logged: (pattern) =>
        until(`${pattern} is logged`, () => log.find((line) => pattern.test(JSON.stringify(line)))),
      metric: async (name, label) =>
        metricIn(await telemetry.registry.metrics(), `penstock_${name}`, label),
    };
  }

  /** `penstock worker`, as a process. */
  function spawn(args = [], more = {}) {
    const worker = startPenstock(['worker', ...args], { env: { ...env, ...more } });
    endings.push(() => (worker.child.kill('SIGKILL'), worker.exited));
    async function get(path) {
      const [, port] = await until('metrics are served', () => /"port":(\d+)/.exec(worker.stderr));
      const response = await fetch(`http://127.0.0.1:${port}${path}`);
      return { status: response.status, text: await response.text() };
    }
    return Object.assign(worker, { get });
  }

  return {
    topic,
    groupId,
    config,
    env,
    catalog,
    storage,
    table,
    apply,
    sourceWith,
    run,
    spawn,
    read,
    count,
    offsets,
    partitionsOf,
    produce: (messages, more) => kafka.produce(topic, messages, more),
    catchUp: (settings) => run({ ...settings, untilCaughtUp: true }).done,
    command: async (...args) => penstock(args, { env }),
    hasRows: (rows) => until(`${rows} rows are stored`, async () => (await count()) >= rows),
    numbers: async () => (await read('SELECT n FROM {} ORDER BY n')).map(({ n }) => Number(n)),
    /** Waits until the catalog and Kafka's group both stand at the ends of the logs. */
    async hasNoLag() {
      await until('the lag is 0', async () => {
        const ends = await kafka.ends(topic);
        assert.deepEqual([await offsets(), await kafka.committed(groupId, topic)], [ends, ends]);
        return true;
      });
    },
  };
}

/** Each replacement is given the real method, and then the arguments. */
function withFaults(real, replacements = {}) {
  return new Proxy(real, {
    get(_, name) {
      const member = typeof real[name] === 'function' ? real[name].bind(real) : real[name];
      return name in replacements ? (...args) => replacements[name](member, ...args) : member;
    },
  });
}
