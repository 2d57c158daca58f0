import type { Table } from '../catalog/definitions.ts';
import { libraryOf } from '../catalog/lookup.ts';
import type { ProjectLibrary } from '../schema/types.ts';
import { compilePlan, type Plan } from '../transform/plan.ts';
import type { IngestTransform } from './delivery.ts';

const DEFAULT_MAX_PLANS = 64;

/** Keeps a plan open until it is disposed of, even if the cache lets go of it meanwhile. */
interface PlanLease extends AsyncDisposable {
  readonly plan: Plan;
}

interface Entry {
  readonly plan: Promise<Plan>;
  readonly library: ProjectLibrary | undefined;
  /** The leases, and the cache itself. The last to let go closes the plan. */
  holders: number;
}

/** Compiled plans, one for each table and transform. The least recently used makes room. */
export class Plans {
  readonly #entries = new Map<string, Entry>();
  readonly #maxPlans: number;

  constructor(maxPlans: number = DEFAULT_MAX_PLANS) {
    this.#maxPlans = maxPlans;
  }

  /** Fails with a `DocumentError` when the transform does not compile. */
  async lease(table: Table, transform: IngestTransform): Promise<PlanLease> {
    const key = keyOf(table, transform);
    const library = transform.value.sql === undefined ? undefined : libraryOf(table.project);
    const cached = this.#entries.get(key);
    const entry =
      cached !== undefined && cached.library === library
        ? cached
        : { plan: compilePlan(transform.value, library), library, holders: 0 };
    entry.holders++;
    try {
      await this.#putLast(key, entry);
      return { plan: await entry.plan, [Symbol.asyncDispose]: () => release(entry) };
    } catch (error) {
      if (this.#entries.get(key) === entry) await this.#evict(key);
      await release(entry);
      throw error;
    }
  }

  async close(): Promise<void> {
    await Promise.all([...this.#entries.keys()].map((key) => this.#evict(key)));
  }

  /** Changes the map before it first waits, so that callers who overlap share one entry. */
  async #putLast(key: string, entry: Entry): Promise<void> {
    entry.holders++;
    const evictions = [this.#evict(key)];
    this.#entries.set(key, entry);
    if (this.#entries.size > this.#maxPlans) {
      evictions.push(this.#evict(this.#entries.keys().next().value!));
    }
    await Promise.all([entry.plan, ...evictions]);
  }

  async #evict(key: string): Promise<void> {
    const entry = this.#entries.get(key);
    this.#entries.delete(key);
    if (entry !== undefined) await release(entry);
  }
}

// The table is part of the key, so that scripts carry no state from one table to another.
function keyOf(table: Table, transform: IngestTransform): string {
  const name = 'uuid' in transform ? `${transform.uuid}@${transform.revision}` : transform.key;
  return `${table.uuid}/${name}`;
}

async function release(entry: Entry): Promise<void> {
  if (--entry.holders > 0) return;
  const plan = await entry.plan.catch(() => undefined);
  await plan?.close();
}
