import { mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir, totalmem } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Argument, Command } from 'commander';
import { print, tell } from '../src/cli/output.ts';
import { wholeNumber } from '../src/cli/settings.ts';
import { messageOf } from '../src/errors.ts';
import type { Bench, Scenario } from './bench.ts';
import { pruning } from './pruning.ts';
import { formatResult, isMet } from './report.ts';
import { badRows, csv, json, scripts, sparse, sql, varied } from './scenarios/files.ts';
import { http } from './scenarios/http.ts';
import { avro, engine, kafka, memory, workers } from './scenarios/kafka.ts';
import { latency } from './scenarios/latency.ts';
import { parquet } from './scenarios/parquet.ts';

const SCENARIOS: Readonly<Record<string, Scenario>> = {
  json,
  varied,
  sparse,
  csv,
  scripts,
  sql,
  'bad-rows': badRows,
  parquet,
  kafka,
  'kafka-engine': engine,
  avro,
  workers,
  memory,
  latency,
  http,
  pruning,
};

// Starting Node costs as much as a million rows do, and a worker pays that once.
const ROWS = 4_000_000;
// For scenarios that are slow, hold their rows in memory, or multiply them.
const FEWER_ROWS = 1_000_000;
const SHORT = new Set(['sparse', 'memory', 'kafka-engine', 'parquet', 'workers', 'http']);

interface Flags {
  readonly rows?: number;
  readonly repeats: number;
  readonly seconds: number;
  readonly cache: string;
  readonly json?: boolean;
}

function machine(): Record<string, string | number | undefined> {
  return {
    cpu: cpus()[0]?.model,
    cores: availableParallelism(),
    memoryGib: Math.round(totalmem() / 2 ** 30),
    node: process.version,
  };
}

/** A scenario that fails is reported, and the others still run. A missed target is no failure. */
async function runScenario(name: string, bench: Bench, flags: Flags): Promise<object> {
  const scenario = SCENARIOS[name]!;
  const { title } = scenario;
  try {
    const result = await scenario.run(bench);
    if (!flags.json) await print(formatResult(`${name}: ${title}`, result));
    const figures = result.figures.map((figure) => ({ ...figure, met: isMet(figure) }));
    return { name, title, ...result, figures };
  } catch (error) {
    tell(`${name} failed: ${messageOf(error)}`);
    process.exitCode = 1;
    return { name, title, error: messageOf(error) };
  }
}

async function run(chosen: readonly string[], flags: Flags): Promise<void> {
  const { repeats } = flags;
  const scratch = mkdtempSync(join(tmpdir(), 'penstock-bench-'));
  process.on('exit', () => rmSync(scratch, { recursive: true, force: true, maxRetries: 3 }));
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
  const cleanUps: (() => Promise<unknown>)[] = [];
  if (!flags.json) await print(`Medians of ${repeats} on ${JSON.stringify(machine())}\n\n`);
  const scenarios = [];
  for (const name of chosen.length > 0 ? chosen : Object.keys(SCENARIOS)) {
    const rows = flags.rows ?? (SHORT.has(name) ? FEWER_ROWS : ROWS);
    const bench: Bench = { ...flags, rows, scratch, defer: (step) => cleanUps.push(step) };
    scenarios.push(await runScenario(name, bench, flags));
  }
  for (const cleanUp of cleanUps.toReversed()) await cleanUp();
  const report = { machine: machine(), repeats, scenarios };
  if (flags.json) await print(`${JSON.stringify(report, undefined, 2)}\n`);
}

await new Command('npm run bench --')
  .description('Measure Penstock beside ClickHouse and DuckDB, and check every output.')
  .addArgument(new Argument('[scenarios...]', 'all by default').choices(Object.keys(SCENARIOS)))
  .option(
    '--rows <count>',
    'rows in each data set, in place of 1 or 4 million',
    wholeNumber(1000, 1e8),
  )
  .option('--repeats <count>', 'runs to take the median of', wholeNumber(1, 99), 3)
  .option(
    '--cache <dir>',
    'keeps the generated data',
    fileURLToPath(new URL('../.cache/bench', import.meta.url)),
  )
  .option('--seconds <time>', 'how long to produce for latency', wholeNumber(1, 3600), 60)
  .option('--json', 'print one JSON document')
  .action(run)
  .parseAsync();
