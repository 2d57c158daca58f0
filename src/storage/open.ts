import { PenstockError } from '../errors.ts';
import { LocalStorage } from './local.ts';
import type { Storage } from './storage.ts';

/** `location` is an `s3://` URL or a folder. Nothing is touched until the storage is used. */
export async function openStorage(location: string): Promise<Storage> {
  const scheme = /^([a-z][a-z\d+.-]*):\/\//i.exec(location)?.[1]?.toLowerCase();
  if (scheme === undefined) return new LocalStorage(location);
  if (scheme === 's3') {
    const { S3Storage } = await import('./s3.ts');
    return new S3Storage(location);
  }
  throw new PenstockError('usage', `the storage cannot be a ${scheme}:// URL`, {
    hint: 'Give a folder, or s3://bucket/prefix. For another S3 service, add ?endpoint=https://host.',
  });
}
