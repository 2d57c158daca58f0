import { readFile } from 'node:fs/promises';
import type { ConnectionOptions } from 'node:tls';
import { PenstockError, messageOf } from '../errors.ts';
import type { Secret, Tls } from '../schema/types.ts';

/**
 * Reads a secret afresh, so that it can be rotated. A file's final line end is not part of it.
 * One that is missing is `unavailable`: it may yet be mounted, and no data is at fault.
 */
export async function readSecret(secret: Secret): Promise<string> {
  if ('env' in secret) {
    const value = process.env[secret.env];
    if (value) return value;
    throw new PenstockError('unavailable', `the variable ${secret.env} is empty or not set`, {
      hint: 'Set it in the environment of every process that reads this source.',
    });
  }
  try {
    return (await readFile(secret.file, 'utf8')).replace(/\r?\n$/, '');
  } catch (cause) {
    throw new PenstockError('unavailable', `cannot read a secret: ${messageOf(cause)}`, { cause });
  }
}

/** For `tls.connect` and `https.Agent`. The server's certificate is always verified. */
export async function tlsOptions(tls: Tls): Promise<ConnectionOptions> {
  return {
    ...(tls.ca && { ca: await readSecret(tls.ca) }),
    ...(tls.cert && { cert: await readSecret(tls.cert) }),
    ...(tls.key && { key: await readSecret(tls.key) }),
    ...(tls.keyPassphrase && { passphrase: await readSecret(tls.keyPassphrase) }),
    ...(tls.serverName !== undefined && { servername: tls.serverName }),
  };
}
