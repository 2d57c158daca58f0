import { formatTable } from '../src/cli/output.ts';
import { MIB } from '../src/units.ts';
import type { Figure, Measurement, Result } from './bench.ts';

const HEADER = ['', 'rows', 'CPU s', 'rows/CPU-s', 'wall s', 'peak MiB', 'files MiB'];

/** Undefined for a figure that has no target. */
export function isMet({ value, atLeast, atMost }: Figure): boolean | undefined {
  if (atLeast !== undefined) return value >= atLeast;
  return atMost === undefined ? undefined : value <= atMost;
}

export function formatResult(heading: string, { measurements, figures }: Result): string {
  const table = measurements.length === 0 ? '' : formatTable(HEADER, measurements.map(cellsOf));
  return `${heading}\n${table}${figures.map(formatFigure).join('')}\n`;
}

function cellsOf(measurement: Measurement): string[] {
  const { name, rows, cpuSeconds, rowsPerCpuSecond, wallSeconds, peakBytes, fileBytes } =
    measurement;
  return [
    name,
    formatNumber(rows, 0),
    formatNumber(cpuSeconds, 2),
    formatNumber(rowsPerCpuSecond, 0),
    formatNumber(wallSeconds, 2),
    peakBytes === 0 ? '' : formatNumber(peakBytes / MIB, 0),
    formatNumber(fileBytes / MIB, 1),
  ];
}

function formatFigure(figure: Figure): string {
  const { name, value, atLeast, atMost, aim } = figure;
  const line = `  ${name}: ${formatNumber(value, value < 100 ? 2 : 0)}`;
  if (isMet(figure) === undefined) return `${line}\n`;
  const target = atLeast === undefined ? `at most ${atMost}` : `at least ${atLeast}`;
  const verdict = isMet(figure) ? 'met' : 'NOT MET';
  return `${line} (${verdict}: ${target}${aim === undefined ? '' : `; the aim is ${aim}`})\n`;
}

function formatNumber(value: number, digits: number): string {
  return value.toLocaleString('en', {
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
  });
}
