import { PenstockError } from '../errors.ts';
import { queryEvents } from '../telemetry/query-events.ts';
import { Execution, type QueryRequest, type QueryResult, type QueryState } from './execution.ts';
import { DEFAULT_LIMITS, type QueryLimits } from './limits.ts';
import { SandboxPool } from './pool.ts';

export type { QueryLimits, QueryRequest, QueryResult };
export { TooManyQueries } from './pool.ts';

/** Answers users' SQL. No engine is started until the first query. */
export class QueryService {
  readonly #state: QueryState;
  readonly #limits: QueryLimits;
  readonly #pool: SandboxPool;
  readonly #live = new Set<Execution>();
  #closed = false;

  constructor(state: QueryState, limits: Partial<QueryLimits> = {}) {
    this.#state = state;
    this.#limits = { ...DEFAULT_LIMITS, ...limits };
    this.#pool = new SandboxPool(this.#limits);
    // Registers the metrics, so that they are there before the first query.
    queryEvents(state.telemetry);
  }

  /** Fails with `usage`, `not_found`, `query_failed` or `unavailable`. */
  async run(sql: string, request: QueryRequest = {}): Promise<QueryResult> {
    if (this.#closed) throw new PenstockError('unavailable', 'the query service is shutting down');
    const execution = new Execution(this.#state, this.#limits, this.#pool);
    this.#live.add(execution);
    void execution.ended.then(() => this.#live.delete(execution));
    return execution.run(sql, request);
  }

  /** Cancels the queries under way. */
  async close(): Promise<void> {
    this.#closed = true;
    for (const execution of this.#live) execution.cancel();
    await Promise.all([...this.#live].map((execution) => execution.ended));
    await this.#pool.closeIdle();
  }
}
