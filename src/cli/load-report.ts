import { counted } from '../schema/problems.ts';
import type { Outcome } from '../transform/input.ts';
import { CLEAR_LINE, print, printable, tell } from './output.ts';

const REJECTS_SHOWN = 5;
const REDRAW_MS = 200;

/** Follows the load of one file: progress on a terminal, the first rejects, and the totals. */
export class LoadReport {
  rejects = 0;
  readonly #name: string;
  readonly #startedMs = performance.now();
  #drawnMs = this.#startedMs;
  #rows = 0;
  #dropped = 0;

  constructor(name: string) {
    this.#name = name;
  }

  add({ rows, rejects, filteredRows }: Outcome): void {
    for (const { line, reason } of rejects.slice(0, Math.max(0, REJECTS_SHOWN - this.rejects))) {
      this.clearProgress();
      tell(printable(`${this.#name}:${line}: ${reason}`));
    }
    this.#rows += rows;
    this.#dropped += filteredRows;
    this.rejects += rejects.length;
    if (!process.stderr.isTTY || performance.now() - this.#drawnMs < REDRAW_MS) return;
    this.#drawnMs = performance.now();
    // A line that wraps could not be drawn over.
    const line = this.#summary().slice(-(process.stderr.columns || 80) + 1);
    process.stderr.write(CLEAR_LINE + line);
  }

  clearProgress(): void {
    if (process.stderr.isTTY) process.stderr.write(CLEAR_LINE);
  }

  async printTotals(): Promise<void> {
    const { rejects } = this;
    const totals = { file: this.#name, rows: this.#rows, rejects, dropped: this.#dropped };
    await print(`${process.stdout.isTTY ? this.#summary() : JSON.stringify(totals)}\n`);
  }

  #summary(): string {
    const seconds = (performance.now() - this.#startedMs) / 1000;
    const counts = [counted(this.#rows, 'row')];
    if (this.rejects > 0) counts.push(counted(this.rejects, 'reject'));
    if (this.#dropped > 0) counts.push(`${counted(this.#dropped, 'row')} left out by SQL`);
    const rate = `${counted(Math.round(this.#rows / seconds), 'row')}/s`;
    return `${printable(this.#name)}: ${counts.join(', ')} in ${seconds.toFixed(1)} s (${rate})`;
  }
}
