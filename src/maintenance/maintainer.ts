import type { Catalog, Partition } from '../catalog/catalog.ts';
import type { Table } from '../catalog/definitions.ts';
import { allTables, findTable, qualifiedName } from '../catalog/lookup.ts';
import { hasCode } from '../errors.ts';
import { ORPHAN_GRACE_MS } from '../storage/layout.ts';
import type { Storage } from '../storage/storage.ts';
import { maintenanceEvents } from '../telemetry/maintenance-events.ts';
import type { MaintenanceEvents, MaintenanceStep } from '../telemetry/maintenance-events.ts';
import type { Telemetry } from '../telemetry/telemetry.ts';
import { HOUR_MS } from '../units.ts';
import { MAX_INPUTS, planMerges } from './merge-plan.ts';
import { mergePartitions } from './merge.ts';
import { reap, removeDeletedTable, removeOrphans, type RemovalTools } from './removal.ts';
import { DamagedInput, Rewriter } from './rewrite.ts';

/** Files that failed to merge are left alone this long, so they do not burn a core on each pass. */
const SHUN_MS = HOUR_MS;

export interface MaintenanceState {
  readonly catalog: Catalog;
  readonly storage: Storage;
  readonly telemetry: Telemetry;
}

interface PassOptions {
  readonly signal: AbortSignal;
  /** As `project.table`. Without any: every table, and what belongs to none. */
  readonly tables?: readonly string[];
  /** Whether to list the storage for orphans, which costs a request for each thousand files. */
  readonly orphans: boolean;
  /** No merge of a table is begun after this long, so that its backlog cannot hold up the others. */
  readonly mergeMsPerTable?: number;
  readonly nowMs?: number;
  readonly onProgress?: (report: TableReport) => void;
}

export interface TableReport {
  readonly table: string;
  /** Partitions that went into merges, and that came out. */
  merged: number;
  written: number;
  /** Partitions deactivated for their age. */
  expired: number;
  /** Files removed: of inactive partitions, and that no partition ever had. */
  reaped: number;
  orphans: number;
}

interface PassReport {
  readonly tables: TableReport[];
  failures: number;
  /** Merges were left for lack of time. */
  unfinished: boolean;
}

/** Takes no lock and no lease: any number may run, and the catalog refuses the slower of two. */
export class Maintainer {
  readonly #state: MaintenanceState;
  /** Until when, by path. */
  readonly #shunned = new Map<string, number>();

  constructor(state: MaintenanceState) {
    this.#state = state;
  }

  /** A step that fails is logged and counted, and the others go on. */
  async pass(options: PassOptions): Promise<PassReport> {
    for (const [path, untilMs] of this.#shunned)
      if (untilMs < Date.now()) this.#shunned.delete(path);
    const snapshot = await this.#state.catalog.definitions.snapshot();
    const named = options.tables?.map((name) => findTable(snapshot, name)) ?? [];
    await using pass = new Pass(this.#state, options, this.#shunned);
    for (const table of named.length > 0 ? named : allTables(snapshot)) await pass.maintain(table);
    if (named.length === 0) await pass.tidy();
    return pass.report;
  }
}

class Pass {
  readonly report: PassReport = { tables: [], failures: 0, unfinished: false };
  readonly #options: PassOptions;
  readonly #tools: RemovalTools;
  readonly #events: MaintenanceEvents;
  readonly #shunned: Map<string, number>;
  readonly #stopEngine = (): void => void this.#rewriter?.close();
  /** Made on first use: a pass with nothing to merge starts no engine. */
  #rewriter: Rewriter | undefined;

  constructor(state: MaintenanceState, options: PassOptions, shunned: Map<string, number>) {
    const { signal, nowMs = Date.now() } = options;
    this.#options = options;
    this.#tools = { catalog: state.catalog, storage: state.storage, signal, nowMs };
    this.#events = maintenanceEvents(state.telemetry);
    this.#shunned = shunned;
    signal.addEventListener('abort', this.#stopEngine);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#options.signal.removeEventListener('abort', this.#stopEngine);
    await this.#rewriter?.close();
  }

  async maintain(table: Table): Promise<void> {
    const { catalog, nowMs } = this.#tools;
    const { retentionMs, reaperMs, mergeEnabled } = table.value;
    const name = qualifiedName(table);
    const report = { table: name, merged: 0, written: 0, expired: 0, reaped: 0, orphans: 0 };
    this.report.tables.push(report);
    await this.#step('retention', name, async () => {
      if (retentionMs !== Infinity) {
        report.expired = await catalog.upkeep.expirePartitions(table.uuid, nowMs - retentionMs);
        this.#events.expired(name, report.expired);
      }
      report.reaped = await reap(this.#tools, table.uuid, reaperMs);
      this.#events.removed('inactive', report.reaped, name);
    });
    if (mergeEnabled) await this.#step('merge', name, () => this.#mergeTable(table, report));
    if (!this.#options.orphans) return;
    await this.#step('orphans', name, async () => {
      const place = { projectUuid: table.project.uuid, tableUuid: table.uuid };
      report.orphans = await removeOrphans(this.#tools, place);
      this.#events.removed('orphan', report.orphans, name);
    });
  }

  /** What belongs to no table. */
  async tidy(): Promise<void> {
    const { catalog, storage, nowMs } = this.#tools;
    await this.#step('retention', undefined, () => catalog.upkeep.forgetExpired(nowMs));
    if (!this.#options.orphans) return;
    await this.#step('orphans', undefined, async () => {
      for (const table of await catalog.upkeep.deletedTables()) {
        this.#events.removed('deleted_table', await removeDeletedTable(this.#tools, table));
      }
      this.#events.removed('unfinished', await storage.removeUnfinished(nowMs - ORPHAN_GRACE_MS));
    });
  }

  /** Only rows: a file of rejects stays as it is, for `replay` to take or leave whole. */
  async #mergeTable({ uuid }: Table, report: TableReport): Promise<void> {
    const { catalog, nowMs } = this.#tools;
    const deadlineMs = Date.now() + (this.#options.mergeMsPerTable ?? Infinity);
    for (let again = true; again;) {
      again = false;
      const live = await catalog.partitions({ tableUuid: uuid, kind: 'rows' });
      // Read after the partitions, so that it has every column that they have.
      const table = allTables(await catalog.definitions.snapshot()).find(
        (one) => one.uuid === uuid,
      );
      if (table === undefined) return;
      const candidates = live.filter(({ path }) => !this.#shunned.has(path));
      for (const inputs of shuffled(planMerges(candidates, nowMs, table.columns.length))) {
        if (Date.now() > deadlineMs) {
          this.report.unfinished = true;
          return;
        }
        again = (await this.#mergeGroup(table, inputs, report)) || again;
      }
    }
  }

  /** True if planning again would find more to do among these partitions. */
  async #mergeGroup(table: Table, inputs: Partition[], report: TableReport): Promise<boolean> {
    this.#tools.signal.throwIfAborted();
    const startedMs = Date.now();
    try {
      const rewriter = (this.#rewriter ??= new Rewriter(this.#tools.storage));
      const merged = await mergePartitions({ ...this.#tools, rewriter }, table, inputs);
      const seconds = (Date.now() - startedMs) / 1000;
      this.#events.merged(report.table, { inputs: inputs.length, rows: merged?.rows, seconds });
      if (merged === undefined) return false;
      report.merged += inputs.length;
      report.written++;
      this.#options.onProgress?.(report);
      return inputs.length === MAX_INPUTS;
    } catch (error) {
      if (hasCode(error, 'unavailable') || this.#tools.signal.aborted) throw error;
      this.#fail('merge', report.table, error);
      const damaged = error instanceof DamagedInput;
      for (const { path } of damaged ? [error] : inputs)
        this.#shunned.set(path, Date.now() + SHUN_MS);
      return damaged;
    }
  }

  async #step(
    step: MaintenanceStep,
    table: string | undefined,
    work: () => Promise<void>,
  ): Promise<void> {
    const { signal } = this.#tools;
    try {
      if (!signal.aborted) await work();
    } catch (error) {
      if (!signal.aborted) this.#fail(step, table, error);
    }
  }

  #fail(step: MaintenanceStep, table: string | undefined, error: unknown): void {
    this.report.failures++;
    this.#events.failed(step, error, table);
  }
}

/** Mergers that go through one plan in different orders share it, and seldom collide. */
function shuffled<T>(items: readonly T[]): T[] {
  const ranked = items.map((item) => ({ item, rank: Math.random() }));
  return ranked.sort((left, right) => left.rank - right.rank).map(({ item }) => item);
}
