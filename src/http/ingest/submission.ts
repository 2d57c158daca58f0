import type { Delivery } from '../../ingest/delivery.ts';
import type { Described } from '../../ingest/self-described.ts';
import type { Idempotency } from './idempotency.ts';
import type { Receipt } from './receipt.ts';

/** A request that has been read and routed, and is to be committed whole or not at all. */
export interface Submission {
  readonly delivery: Delivery;
  /** Decompressed. */
  readonly data: Buffer;
  readonly described: Described | undefined;
  readonly idempotency: Idempotency | undefined;
}

export interface Verdict {
  readonly receipt: Receipt;
  /** An earlier request with the same Idempotency-Key was committed, and this one was not. */
  readonly repeated: boolean;
}

/** A submission whose client waits for its verdict. Only the first answer counts. */
export interface Ticket extends Submission {
  readonly queuedMs: number;
  readonly resolve: (verdict: Verdict) => void;
  readonly reject: (error: unknown) => void;
}

/** True when the producer wrote scripts or SQL, which may be as slow as they like. */
export function runsUntrustedCode({ described }: Submission): boolean {
  if (described === undefined) return false;
  const { sql, columns } = described.transform;
  return sql !== undefined || columns.some(({ script }) => script !== undefined);
}
