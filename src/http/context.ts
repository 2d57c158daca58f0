import type { Catalog } from '../catalog/catalog.ts';
import type { Storage } from '../storage/storage.ts';
import type { Telemetry } from '../telemetry/telemetry.ts';
import type { Gate } from './access/gate.ts';
import type { BodyLimits } from './body.ts';
import type { Budget } from './budget.ts';

/** What the routes of one server share. */
export interface Context {
  readonly catalog: Catalog;
  readonly storage: Storage;
  readonly telemetry: Telemetry;
  readonly pool: string;
  readonly maxBufferBytes: number;
  readonly gate: Gate;
  readonly budget: Budget;
  /** For ingest. Other routes take less. */
  readonly bodyLimits: BodyLimits;
  /** Aborts when a shutdown has waited long enough. */
  readonly giveUp: AbortSignal;
}
