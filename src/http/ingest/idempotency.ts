import { createHash } from 'node:crypto';
import type { Claim } from '../../catalog/catalog.ts';
import { HttpError } from '../errors.ts';
import type { Receipt } from './receipt.ts';

const KEPT_MS = 24 * 60 * 60 * 1000;
const MAX_KEY_LENGTH = 255;

export interface Idempotency {
  /** Of the claim, in the request's table. */
  readonly key: string;
  /** Of the decompressed body, since compressing it again may give other bytes. */
  readonly digest: string;
}

interface Claimed {
  readonly digest: string;
  readonly receipt: Receipt;
}

export function idempotencyOf(header: string | undefined, body: Buffer): Idempotency | undefined {
  if (header === undefined) return undefined;
  if (header.length > MAX_KEY_LENGTH) {
    throw new HttpError(400, `Idempotency-Key has more than ${MAX_KEY_LENGTH} characters`);
  }
  return { key: `http:${header}`, digest: createHash('sha256').update(body).digest('base64') };
}

export function claimOf(tableUuid: string, { key, digest }: Idempotency, receipt: Receipt): Claim {
  const value = JSON.stringify({ digest, receipt } satisfies Claimed);
  return { tableUuid, key, value, expiresMs: Date.now() + KEPT_MS };
}

/** What the first request was told. Calling other data a repeat would lose it without a word. */
export function receiptOfClaim(value: string, { digest }: Idempotency): Receipt {
  const claimed = JSON.parse(value) as Claimed;
  if (claimed.digest === digest) return claimed.receipt;
  throw new HttpError(422, 'this Idempotency-Key was used for another body; nothing was stored');
}
