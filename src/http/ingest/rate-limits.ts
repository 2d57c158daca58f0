import type { Definition } from '../../catalog/definitions.ts';
import { HttpError } from '../errors.ts';

const BLOCKED_RETRY_SECONDS = 60;

interface RateLimit {
  readonly bytesPerSecond: number;
  readonly burstBytes: number;
}

interface Bucket {
  readonly bytes: number;
  readonly atMs: number;
}

/** The `rate_limit` settings of projects, tables and transforms, as token buckets in this process. */
export class RateLimits {
  readonly #buckets = new Map<string, Bucket>();

  /** Takes the bytes from every owner's bucket, or fails and takes from none. */
  spend(owners: readonly Definition<unknown>[], bytes: number, nowMs: number): void {
    const spent = owners.flatMap((owner) => {
      const limit = rateLimitOf(owner.document);
      if (limit === undefined) return [];
      return [{ uuid: owner.uuid, bytes: this.#remainder(owner, limit, bytes, nowMs) }];
    });
    for (const { uuid, bytes } of spent) this.#buckets.set(uuid, { bytes, atMs: nowMs });
  }

  #remainder(owner: Definition<unknown>, limit: RateLimit, bytes: number, nowMs: number): number {
    const { bytesPerSecond, burstBytes } = limit;
    const name = `the rate_limit of "${owner.name}"`;
    if (burstBytes === 0) throw new HttpError(429, `${name} allows nothing`, BLOCKED_RETRY_SECONDS);
    if (bytes > burstBytes) {
      throw new HttpError(413, `the body has ${bytes} bytes, and ${name} allows ${burstBytes}`);
    }
    const bucket = this.#buckets.get(owner.uuid) ?? { bytes: burstBytes, atMs: nowMs };
    const refill = (Math.max(0, nowMs - bucket.atMs) / 1000) * bytesPerSecond;
    const remainder = Math.min(burstBytes, bucket.bytes + refill) - bytes;
    if (remainder >= 0) return remainder;
    const seconds = Math.min(BLOCKED_RETRY_SECONDS, Math.ceil(-remainder / bytesPerSecond));
    throw new HttpError(429, `${name} is ${bytesPerSecond} bytes a second`, seconds);
  }
}

interface Limited {
  readonly settings?: { readonly rate_limit?: { limit?: unknown; burst?: unknown } | null } | null;
}

function rateLimitOf(document: unknown): RateLimit | undefined {
  const { limit, burst } = (document as Limited | undefined)?.settings?.rate_limit ?? {};
  const bytesPerSecond = numberOf(limit);
  if (bytesPerSecond === undefined) return undefined;
  return { bytesPerSecond, burstBytes: numberOf(burst) ?? bytesPerSecond };
}

// A document keeps a number such as 1e6 as raw JSON.
function numberOf(value: unknown): number | undefined {
  const plain: unknown = JSON.parse(JSON.stringify(value ?? null));
  return typeof plain === 'number' ? plain : undefined;
}
