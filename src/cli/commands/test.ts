import { readdir } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import type { Command } from 'commander';
import { PenstockError } from '../../errors.ts';
import { parseCases, type TestCase } from '../../schema/cases.ts';
import { CASES_SUFFIX } from '../../schema/config-folder.ts';
import { readDocument } from '../../schema/document-text.ts';
import { counted, valueOrThrow } from '../../schema/problems.ts';
import { parseTime } from '../../schema/time-text.ts';
import { differences, type Difference, type Result } from '../../transform/cases/difference.ts';
import { Instant, valueOf, type Value } from '../../transform/value.ts';
import { openTrial, runTrial, type Trial, type TrialInput } from '../dry-run.ts';
import { print, printable, tell } from '../output.ts';
import { isFolder, requireFile } from '../paths.ts';
import { addExample } from '../settings.ts';

interface Tally {
  passed: number;
  failed: number;
  /** Files whose transform or cases are refused. */
  broken: number;
}

const DIFFERENCES_SHOWN = 10;

export function define(command: Command): void {
  command
    .description(`Run the cases that lie beside transforms, in <transform>${CASES_SUFFIX}`)
    .argument('<path>', 'a folder to search, a transform, or one file of cases')
    .action(run);
  addExample(command, 'penstock test config');
}

async function run(path: string): Promise<void> {
  const files = await findCases(path);
  if (files.length === 0) {
    throw new PenstockError('not_found', `There are no test cases in ${path}.`, {
      hint: `Put those of transforms/<name>.json in transforms/<name>${CASES_SUFFIX}.`,
    });
  }
  const tally = { passed: 0, failed: 0, broken: 0 };
  for (const file of files) {
    try {
      await runFile(file, tally);
    } catch (error) {
      if (!(error instanceof PenstockError)) throw error;
      await print(`ERROR ${printable(file)}\n  ${error.message}\n`);
      tally.broken++;
    }
  }
  const broken = tally.broken === 0 ? '' : `; ${counted(tally.broken, 'file')} could not be run`;
  tell(`${counted(tally.passed, 'case')} passed, ${tally.failed} failed${broken}.`);
  if (tally.broken + tally.failed > 0) process.exitCode = tally.broken > 0 ? 2 : 1;
}

async function findCases(path: string): Promise<string[]> {
  if (!(await isFolder(path))) {
    return [path.endsWith(CASES_SUFFIX) ? path : path.replace(/(\.json)?$/, CASES_SUFFIX)];
  }
  const files: string[] = [];
  for (const name of (await readdir(path)).sort()) {
    if (name.startsWith('.') || name === 'node_modules') continue;
    const child = join(path, name);
    if (name.endsWith(CASES_SUFFIX) || (await isFolder(child)))
      files.push(...(await findCases(child)));
  }
  return files;
}

async function runFile(file: string, tally: Tally): Promise<void> {
  const document = await readDocument(file);
  const transformFile = `${file.slice(0, -CASES_SUFFIX.length)}.json`;
  await using trial = await openTrial(transformFile);
  for (const testCase of valueOrThrow(parseCases(document, trial.plan.transform), file)) {
    const result = await runCase(trial, testCase, dirname(file));
    const found = differences(testCase, result, trial.plan.fields);
    tally[found.length === 0 ? 'passed' : 'failed']++;
    const heading = `${found.length === 0 ? 'ok   ' : 'FAIL '} ${transformFile}: ${testCase.name}`;
    await print(`${[heading, ...describe(found)].map(printable).join('\n')}\n`);
  }
}

async function runCase(trial: Trial, testCase: TestCase, dir: string): Promise<Result> {
  const { variables, nowMs } = testCase;
  const autoValues = Object.fromEntries(
    Object.entries(testCase.autoValues).map(([name, value]) => [name, autoValueOf(name, value)]),
  );
  const input = await inputOf(testCase, dir);
  const steps: Result[] = [];
  for await (const step of runTrial(trial, input, { variables, autoValues, nowMs }))
    steps.push(step);
  return {
    rows: steps.flatMap(({ rows }) => rows),
    rejects: steps.flatMap(({ rejects }) => rejects),
  };
}

async function inputOf({ input }: TestCase, dir: string): Promise<TrialInput> {
  if ('text' in input) return { kind: 'sample', text: input.text };
  const path = resolve(dir, input.file);
  await requireFile(path);
  return { kind: 'file', path };
}

/** JSON has no times, and Kafka's is one whatever the layout of the column that reads it. */
function autoValueOf(name: string, value: unknown): Value {
  if (name !== 'kafka_timestamp') return valueOf(value);
  const time = typeof value === 'string' ? parseTime(value) : value;
  return typeof time === 'number' ? new Instant(time) : valueOf(value);
}

function describe(found: readonly Difference[]): string[] {
  const lines = found
    .slice(0, DIFFERENCES_SHOWN)
    .flatMap(({ place, expected, actual }) => [
      `  ${place}`,
      `    expected  ${expected ?? 'none'}`,
      `    actual    ${actual ?? 'none'}`,
    ]);
  const more = found.length - DIFFERENCES_SHOWN;
  return more > 0 ? [...lines, `  and ${counted(more, 'more difference')}`] : lines;
}
