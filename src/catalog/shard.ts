import { hash } from 'node:crypto';

/**
 * Names the shard of a value of the shard key: the first 64 bits of its SHA-256, in hex. Null goes
 * with the empty string. Catalogs hold these names, so the function can never change.
 */
export function shardOf(value: string | null): string {
  return hash('sha256', value ?? '', 'hex').slice(0, 16);
}
