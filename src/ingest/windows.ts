import type { Batch } from '../columns/batch.ts';
import type { NumberColumn } from '../columns/number-column.ts';
import type { TableSettings, WindowSettings } from '../schema/types.ts';

// Scattered input passes the cap on open windows with every fetch. Gathering it for a moment
// keeps that from becoming a flush for every fetch.
const MIN_OPEN_MS = 1000;

interface Window {
  readonly startMs: number;
  readonly endMs: number;
  readonly settings: WindowSettings;
  readonly openedMs: number;
  touchedMs: number;
  rows: number;
}

/** Rows from this time on are hot. It is the start of a hot window, so that it cuts none in two. */
function hotBoundary(settings: TableSettings, nowMs: number): number {
  return floorTo(nowMs - settings.hotAgeMs, settings.hot.widthMs);
}

export function floorTo(timeMs: number, widthMs: number): number {
  return Math.floor(timeMs / widthMs) * widthMs;
}

/** Tells when a buffer is due, from the time windows that its rows fall in. It holds no rows. */
export class OpenWindows {
  readonly hotFromMs: number;
  readonly #settings: TableSettings;
  readonly #openedMs: number;
  readonly #hot = new Map<number, Window>();
  readonly #cold = new Map<number, Window>();
  /** Times the input that left no row: rejects and drops must be committed too. */
  #rowless: Window | undefined;
  /** Set once a cap is reached. From then on nothing is counted, which bounds the windows. */
  #cappedDueMs = Infinity;

  constructor(settings: TableSettings, nowMs: number) {
    this.#settings = settings;
    this.#openedMs = nowMs;
    this.hotFromMs = hotBoundary(settings, nowMs);
  }

  get dueAtMs(): number {
    let dueMs = Math.min(this.#cappedDueMs, this.#rowless ? dueAt(this.#rowless) : Infinity);
    for (const window of this.#hot.values()) dueMs = Math.min(dueMs, dueAt(window));
    for (const window of this.#cold.values()) dueMs = Math.min(dueMs, dueAt(window));
    return dueMs;
  }

  /** Counts the rows from `first` up to `end`. */
  addRows(batch: Batch, primary: number, first: number, end: number, nowMs: number): void {
    if (this.#cappedDueMs !== Infinity) return;
    const times = (batch.columns[primary] as NumberColumn).values;
    const { dropped } = batch;
    let window: Window | undefined;
    for (let row = first; row < end; row++) {
      if (dropped[row] === 1) continue;
      const timeMs = times[row]!;
      if (window === undefined || timeMs < window.startMs || timeMs >= window.endMs) {
        window = this.#touch(timeMs, nowMs);
        if (window === undefined) {
          this.#cappedDueMs = this.#openedMs + MIN_OPEN_MS;
          return;
        }
      }
      if (++window.rows >= window.settings.maxRows) this.#cappedDueMs = nowMs;
    }
  }

  addRowless(nowMs: number): void {
    this.#rowless ??= newWindow(0, 0, this.#settings.hot, nowMs);
    this.#rowless.touchedMs = nowMs;
  }

  /** Undefined when the time needs one more window than may be open. */
  #touch(timeMs: number, nowMs: number): Window | undefined {
    const hot = timeMs >= this.hotFromMs;
    const settings = hot ? this.#settings.hot : this.#settings.cold;
    const windows = hot ? this.#hot : this.#cold;
    const startMs = floorTo(timeMs, settings.widthMs);
    let window = windows.get(startMs);
    if (window === undefined) {
      if (windows.size >= settings.maxOpenWindows) return undefined;
      const endMs = Math.min(startMs + settings.widthMs, hot ? Infinity : this.hotFromMs);
      window = newWindow(startMs, endMs, settings, nowMs);
      windows.set(startMs, window);
    }
    window.touchedMs = nowMs;
    return window;
  }
}

function newWindow(
  startMs: number,
  endMs: number,
  settings: WindowSettings,
  nowMs: number,
): Window {
  return { startMs, endMs, settings, openedMs: nowMs, touchedMs: nowMs, rows: 0 };
}

function dueAt({ settings, openedMs, touchedMs }: Window): number {
  return Math.min(openedMs + settings.maxOpenMs, touchedMs + settings.maxIdleMs);
}
