// A one-hour query on a small and on a large table, which have one partition for each hour.
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { findTable, findTransform } from '../src/catalog/lookup.ts';
import { openCatalog } from '../src/catalog/open.ts';
import { applyChanges } from '../src/apply/apply.ts';
import { TableBuffer } from '../src/ingest/buffer.ts';
import { flush, type Destination } from '../src/ingest/flush.ts';
import { Plans } from '../src/ingest/plans.ts';
import { QueryService } from '../src/query/service.ts';
import { openStorage } from '../src/storage/open.ts';
import { createTelemetry } from '../src/telemetry/telemetry.ts';
import { messagesOf } from '../src/transform/messages.ts';
import { HOUR_MS } from '../src/units.ts';
import { inFolder, median, type Scenario } from './bench.ts';

const START_MS = Date.UTC(2022, 0);
const ROWS_PER_HOUR = 100;
/** A flush of many more windows would widen them. */
const HOURS_PER_FLUSH = 100;
const WARM_UP_ROUNDS = 3;

const TRANSFORM = {
  type: 'json',
  settings: {
    is_default: true,
    output_columns: [
      { name: 'time', datatype: { type: 'epoch', format: 'ms', resolution: 'ms', primary: true } },
      { name: 'hour', datatype: { type: 'uint32' } },
    ],
  },
};

interface PruningSample {
  readonly partitions: number;
  readonly opened: number;
  readonly medianMs: number;
}

export const pruning: Scenario = {
  title: 'a one-hour query on 100 and on 10,000 partitions',
  async run(bench) {
    const [small, large] = await inFolder(bench, (dir) =>
      measurePruning(dir, [100, 10_000], bench.repeats * 10),
    );
    const figures = [
      { name: 'milliseconds on 100 partitions', value: small!.medianMs },
      { name: 'milliseconds on 10,000 partitions', value: large!.medianMs },
      { name: 'files opened of 10,000', value: large!.opened, atMost: 2 },
      { name: 'time, against 100 partitions', value: large!.medianMs / small!.medianMs, atMost: 2 },
    ];
    return { measurements: [], figures };
  },
};

/** Fills a table of each size in `dir`, then queries them in turn and checks every answer. */
export async function measurePruning(
  dir: string,
  sizes: readonly number[],
  rounds: number,
): Promise<PruningSample[]> {
  const state = {
    catalog: await openCatalog(join(dir, 'catalog.sqlite')),
    storage: await openStorage(join(dir, 'files')),
    telemetry: createTelemetry('silent'),
  };
  const service = new QueryService(state);
  try {
    for (const hours of sizes) await fillTable(state, hours);
    const runs = sizes.map((): Run[] => []);
    for (let round = 0; round < WARM_UP_ROUNDS + rounds; round++) {
      for (const [at, hours] of sizes.entries()) {
        // Another hour each round, spread over the table, so that no cache answers it.
        const run = await queryHour(service, hours, (round * 7919) % (hours - 1));
        if (round >= WARM_UP_ROUNDS) runs[at]!.push(run);
      }
    }
    return sizes.map((partitions, at) => ({
      partitions,
      opened: Math.max(...runs[at]!.map(({ opened }) => opened)),
      medianMs: median(runs[at]!.map(({ ms }) => ms)),
    }));
  } finally {
    await service.close();
    await state.catalog.close();
  }
}

async function fillTable(state: Destination, hours: number): Promise<void> {
  const [project, name] = ['bench', `hours_${hours}`];
  const { snapshot } = await applyChanges(state.catalog, [
    { action: 'put', path: { kind: 'project', project, name: project }, document: {} },
    { action: 'put', path: { kind: 'table', project, name }, document: {} },
    {
      action: 'put',
      path: { kind: 'transform', project, table: name, name: 'json' },
      document: TRANSFORM,
    },
  ]);
  const table = findTable(snapshot, `${project}.${name}`);
  const plans = new Plans();
  const buffer = new TableBuffer(table, { plans, telemetry: state.telemetry, pool: 'bench' });
  for (let hour = 0; hour < hours; hour++) {
    const messages = messagesOf([rowsOfHour(hour)]);
    await buffer.append({
      table,
      transform: findTransform(table),
      origin: { method: 'stream' },
      messages,
    });
    const due = (hour + 1) % HOURS_PER_FLUSH === 0 || hour === hours - 1;
    if (due) await flush(state, await buffer.seal());
  }
  await plans.close();
  const made = (await state.catalog.summary(table.uuid)).rows.partitions;
  if (made !== hours) throw new Error(`${name} has ${made} partitions`);
}

function rowsOfHour(hour: number): Buffer {
  const lines = Array.from({ length: ROWS_PER_HOUR }, (_, row) => {
    const time = START_MS + (hour + row / ROWS_PER_HOUR) * HOUR_MS;
    return JSON.stringify({ time: Math.round(time), hour });
  });
  return Buffer.from(lines.join('\n'));
}

interface Run {
  readonly ms: number;
  readonly opened: number;
}

/** From half past `hour`, so that two files overlap. */
async function queryHour(service: QueryService, hours: number, hour: number): Promise<Run> {
  const from = new Date(START_MS + (hour + 0.5) * HOUR_MS).toISOString().slice(0, 19);
  const startMs = performance.now();
  const result = await service.run(`SELECT count(), sum(hour) FROM bench.hours_${hours}
    WHERE time >= '${from}' AND time < toDateTime('${from}') + INTERVAL 1 HOUR`);
  const answer = await text(result.chunks);
  const ms = performance.now() - startMs;
  const expected = `${ROWS_PER_HOUR},${(hour + 0.5) * ROWS_PER_HOUR}\n`;
  if (answer !== expected) throw new Error(`hour ${hour} gave ${answer}, not ${expected}`);
  return { ms, opened: result.partitionsOpened };
}
