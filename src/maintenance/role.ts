import { maintenanceEvents } from '../telemetry/maintenance-events.ts';
import { HOUR_MS } from '../units.ts';
import { pause } from '../waiting.ts';
import { Maintainer, type MaintenanceState } from './maintainer.ts';

const PAUSE_MS = 60_000;
const MERGE_MS_PER_TABLE = 120_000;
const ORPHAN_SEARCH_INTERVAL_MS = HOUR_MS;

/** Merges, expires and removes until the signal aborts. No failure ends it. */
export async function runMaintenance(
  state: MaintenanceState,
  signal: AbortSignal,
  pauseMs = PAUSE_MS,
): Promise<void> {
  const events = maintenanceEvents(state.telemetry);
  const maintainer = new Maintainer(state);
  let nextSearchMs = 0;
  while (!signal.aborted) {
    const orphans = Date.now() >= nextSearchMs;
    try {
      const report = await maintainer.pass({
        signal,
        orphans,
        mergeMsPerTable: MERGE_MS_PER_TABLE,
      });
      if (orphans) nextSearchMs = Date.now() + ORPHAN_SEARCH_INTERVAL_MS;
      if (report.failures === 0 && !signal.aborted) events.passed();
      if (report.unfinished) continue;
    } catch (error) {
      events.failed('definitions', error);
    }
    // The spread keeps pods that started together from doing the same merges together.
    await pause(pauseMs * (0.75 + Math.random() / 2), signal);
  }
}
