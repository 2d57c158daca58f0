// The last step alone, from columns to sorted Parquet: the reason for having a writer of our own.
// Neither side is charged for starting up, or for getting the columns ready.
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { openSession } from '../../src/clickhouse/engine.ts';
import { quoteString } from '../../src/clickhouse/sql-text.ts';
import type { Batch } from '../../src/columns/batch.ts';
import type { NumberColumn } from '../../src/columns/number-column.ts';
import { writeParquet } from '../../src/ingest/parquet/file.ts';
import { sortByTime } from '../../src/ingest/sort.ts';
import { valueOrThrow } from '../../src/schema/problems.ts';
import { parseTransform } from '../../src/schema/transform.ts';
import { compilePlan } from '../../src/transform/plan.ts';
import { Transformer } from '../../src/transform/transformer.ts';
import { againstPeers, race, type Contender, type Scenario } from '../bench.ts';
import { LOGS } from '../data/datasets.ts';
import { TUNE_CLICKHOUSE, clickhouseQuery, clickhouseWrite } from '../peers.ts';
import { verify, type Expected } from '../verify.ts';
import { plainLoad } from './files.ts';

export const parquet: Scenario = {
  title: 'Columns to sorted Parquet, beside ClickHouse starting from Native',
  async run(bench) {
    const { path, transform, expected } = await plainLoad(bench, LOGS);
    const batch = await batchOf(transform, path);
    const session = await openSession();
    try {
      const native = `file(${quoteString(join(bench.scratch, 'logs.native'))}, Native)`;
      await session.query(TUNE_CLICKHOUSE);
      await session.query(`INSERT INTO FUNCTION ${native} ${clickhouseQuery(LOGS, path)}`);
      const [ours, peer] = await race(bench, [
        writer('Penstock', expected, (output) => writeSorted(batch, output)),
        writer('ClickHouse', expected, (output) =>
          session.query(clickhouseWrite(`SELECT * FROM ${native}`, output)),
        ),
      ]);
      return { measurements: [ours, peer], figures: againstPeers(ours, [peer], {}) };
    } finally {
      await session.close();
    }
  },
};

async function batchOf(document: object, path: string): Promise<Batch> {
  const parsed = parseTransform(JSON.parse(JSON.stringify(document)));
  const transformer = new Transformer(await compilePlan(valueOrThrow(parsed)));
  const context = {
    autoValues: {},
    variables: {},
    receivedMs: 0,
    earliestMs: 0,
    latestMs: Infinity,
  };
  for await (const { rejects } of transformer.file(path, context)) {
    if (rejects.length > 0) throw new Error(rejects[0]!.reason);
  }
  return transformer.takeBatch();
}

async function writeSorted(batch: Batch, output: string): Promise<void> {
  const columns = batch.fields.map(({ name }, at) => ({
    name,
    column: batch.columns[at]!,
    index: true,
  }));
  const rows = batch.liveRows();
  sortByTime(rows, (batch.columns[0] as NumberColumn).values);
  await writeFile(output, (await writeParquet({ columns, rows, sortedBy: ['timestamp'] })).chunks);
}

function writer(
  name: string,
  expected: Expected,
  write: (output: string) => Promise<unknown>,
): Contender {
  return {
    name,
    async run(dir) {
      const output = join(dir, 'output.parquet');
      const [before, startedMs] = [process.cpuUsage(), performance.now()];
      await write(output);
      const { user, system } = process.cpuUsage(before);
      const wallSeconds = (performance.now() - startedMs) / 1000;
      const usage = { cpuSeconds: (user + system) / 1e6, wallSeconds, peakBytes: 0 };
      return { ...usage, ...(await verify([output], expected)) };
    },
  };
}
