import { againstPeers, race, speedAgainst } from '../bench.ts';
import type { Bench, Contender, Scenario } from '../bench.ts';
import type { Column } from '../data/columns.ts';
import { CSV_LOGS, DAMAGED_LOGS, LOGS, SPARSE, VARIED_LOGS } from '../data/datasets.ts';
import type { Dataset } from '../data/datasets.ts';
import { fileOf } from '../data/files.ts';
import { duckdbQuery, peersOn } from '../peers.ts';
import { TABLE, createTable, liveFiles, penstock, transformOf, withData } from '../penstock.ts';
import { digestOf, verify, type Expected } from '../verify.ts';

interface Load {
  readonly path: string;
  readonly transform: object;
  readonly expected: Expected;
  readonly status?: number;
}

export async function plainLoad(bench: Bench, dataset: Dataset): Promise<Load> {
  const path = await fileOf(bench, dataset);
  const expected = await digestOf(dataset.columns, duckdbQuery(dataset, path));
  return { path, expected, transform: transformOf(dataset) };
}

function ingest(name: string, { path, transform, expected, status }: Load): Contender {
  return {
    name,
    async run(dir) {
      await createTable(dir, { transform });
      const usage = await penstock(dir, ['ingest', TABLE, path], status).finished;
      return { ...usage, ...(await verify(await withData(dir, liveFiles), expected)) };
    },
  };
}

function besidePeers(title: string, dataset: Dataset, atLeast: number, aim: number): Scenario {
  return {
    title,
    async run(bench) {
      const load = await plainLoad(bench, dataset);
      const contenders = peersOn(dataset, load.path, load.expected);
      const [ours, ...peers] = await race(bench, [ingest('Penstock', load), ...contenders]);
      return {
        measurements: [ours, ...peers],
        figures: againstPeers(ours, peers, { atLeast, aim }),
      };
    },
  };
}

/** `vary` is given the query that reads the plain file, from which to say what it expects. */
function besidePlain(
  title: string,
  vary: (bench: Bench, plainQuery: string) => Promise<Partial<Load>>,
): Scenario {
  return {
    title,
    async run(bench) {
      const load = await plainLoad(bench, LOGS);
      const varied = { ...load, ...(await vary(bench, duckdbQuery(LOGS, load.path))) };
      const [ours, plain] = await race(bench, [
        ingest('Penstock', varied),
        ingest('a plain run', load),
      ]);
      const figure = speedAgainst(ours, plain, { atLeast: 0.7, aim: 0.9 });
      return { measurements: [ours, plain], figures: [figure] };
    },
  };
}

const COMPUTED: Column[] = [
  { name: 'status_class', type: 'uint8' },
  { name: 'cache_lower', type: 'string' },
];

function withComputed(plainQuery: string): Promise<Expected> {
  const computed = 'status // 100 AS status_class, lower(cache) AS cache_lower';
  return digestOf([...LOGS.columns, ...COMPUTED], `SELECT *, ${computed} FROM (${plainQuery})`);
}

function computedColumns(scripts: readonly string[] = []): object[] {
  return COMPUTED.map(({ name, type }, at) => ({
    name,
    datatype: { type, virtual: true, script: scripts[at] },
  }));
}

export const json = besidePeers('A file of JSON logs', LOGS, 1.3, 2.5);
export const varied = besidePeers('JSON with varying keys and escapes', VARIED_LOGS, 1, 2);
export const sparse = besidePeers('JSON with 150 sparse columns', SPARSE, 1, 2);
export const csv = besidePeers('A file of CSV logs', CSV_LOGS, 0.8, 1.5);

export const scripts = besidePlain('Two script columns', async (_, plainQuery) => {
  const columns = computedColumns(['Math.floor(row.status / 100)', 'row.cache.toLowerCase()']);
  return { transform: transformOf(LOGS, columns), expected: await withComputed(plainQuery) };
});

export const sql = besidePlain('A simple sql_transform', async (_, plainQuery) => {
  const select = 'SELECT intDiv(status, 100) AS status_class, lower(cache) AS cache_lower, *';
  const transform = transformOf(LOGS, computedColumns(), `${select} FROM {STREAM}`);
  return { transform, expected: await withComputed(plainQuery) };
});

export const badRows = besidePlain('One row in a hundred is bad', async (bench, plainQuery) => ({
  path: await fileOf(bench, DAMAGED_LOGS),
  expected: await digestOf(LOGS.columns, `FROM (${plainQuery}) WHERE sequence % 100 <> 99`),
  status: 1,
}));
