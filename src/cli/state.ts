import type { Catalog } from '../catalog/catalog.ts';
import { openCatalog } from '../catalog/open.ts';
import { openStorage } from '../storage/open.ts';
import type { Storage } from '../storage/storage.ts';
import { createTelemetry, type Telemetry } from '../telemetry/telemetry.ts';
import { catalogLocation, storageLocation, type StateSettings } from './settings.ts';
import { terminalLog } from './terminal-log.ts';

export interface State {
  readonly catalog: Catalog;
  readonly storage: Storage;
  readonly telemetry: Telemetry;
}

/** Opens the catalog and the storage for as long as `work` runs. */
export async function withState<T>(
  settings: StateSettings,
  work: (state: State) => Promise<T>,
): Promise<T> {
  const stream = process.stderr.isTTY ? terminalLog(process.stderr) : undefined;
  const telemetry = createTelemetry(settings.logLevel, stream);
  const storage = await openStorage(storageLocation(settings));
  const catalog = await openCatalog(catalogLocation(settings));
  try {
    return await work({ catalog, storage, telemetry });
  } finally {
    await catalog.close();
    storage.close();
  }
}
