// What every scenario is given, and what it gives back.
import { mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';

export interface Bench {
  readonly rows: number;
  readonly repeats: number;
  /** How long the delay from produce to query is sampled. */
  readonly seconds: number;
  /** Keeps generated data from run to run. */
  readonly cache: string;
  /** Removed at the end. */
  readonly scratch: string;
  /** Undoes something at the end of the whole run; the last one given goes first. */
  readonly defer: (cleanUp: () => Promise<unknown>) => void;
}

/** One run whose output was checked. */
export interface Sample {
  readonly rows: number;
  readonly cpuSeconds: number;
  readonly wallSeconds: number;
  /** 0 where the system does not tell. */
  readonly peakBytes: number;
  readonly fileBytes: number;
}

export interface Contender {
  readonly name: string;
  /** `dir` is empty, and is removed afterwards. */
  run(dir: string): Promise<Sample>;
}

/** The medians of a contender's samples. */
export interface Measurement extends Sample {
  readonly name: string;
  readonly rowsPerCpuSecond: number;
  readonly cpuSamples: readonly number[];
}

export interface Figure {
  readonly name: string;
  readonly value: number;
  readonly atLeast?: number;
  readonly atMost?: number;
  readonly aim?: number;
}

export interface Result {
  readonly measurements: readonly Measurement[];
  readonly figures: readonly Figure[];
}

export interface Scenario {
  readonly title: string;
  run(bench: Bench): Promise<Result>;
}

/** Runs the contenders in turn, so that a busy spell of the machine falls on all of them. */
export async function race<const T extends readonly Contender[]>(
  bench: Bench,
  contenders: T,
): Promise<{ [K in keyof T]: Measurement }> {
  const samples = contenders.map((): Sample[] => []);
  for (let round = 0; round < bench.repeats; round++) {
    for (const [at, contender] of contenders.entries()) {
      samples[at]!.push(await inFolder(bench, (dir) => contender.run(dir)));
    }
  }
  const measurements = contenders.map(({ name }, at) => summarise(name, samples[at]!));
  return measurements as { [K in keyof T]: Measurement };
}

export async function inFolder<T>(bench: Bench, work: (dir: string) => Promise<T>): Promise<T> {
  const dir = mkdtempSync(join(bench.scratch, 'run-'));
  try {
    return await work(dir);
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}

function summarise(name: string, samples: readonly Sample[]): Measurement {
  const middle = (key: keyof Sample): number => median(samples.map((sample) => sample[key]));
  return {
    name,
    rows: middle('rows'),
    cpuSeconds: middle('cpuSeconds'),
    rowsPerCpuSecond: middle('rows') / middle('cpuSeconds'),
    wallSeconds: middle('wallSeconds'),
    peakBytes: middle('peakBytes'),
    fileBytes: middle('fileBytes'),
    cpuSamples: samples.map((sample) => sample.cpuSeconds),
  };
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

type Target = Pick<Figure, 'atLeast' | 'aim'>;

export function speedAgainst(ours: Measurement, other: Measurement, target: Target = {}): Figure {
  const value = ours.rowsPerCpuSecond / other.rowsPerCpuSecond;
  return { name: `rows per CPU-second, against ${other.name}`, value, ...target };
}

/** Speed and file size against the faster of the peers. */
export function againstPeers(ours: Measurement, peers: Measurement[], target: Target): Figure[] {
  const peer = peers.reduce((a, b) => (a.rowsPerCpuSecond > b.rowsPerCpuSecond ? a : b));
  const value = ours.fileBytes / peer.fileBytes;
  return [
    speedAgainst(ours, peer, target),
    { name: `file size, against ${peer.name}`, value, atMost: 1.1 },
  ];
}
