import { isIPv4 } from 'node:net';
import type { IncomingHttpHeaders } from 'node:http';
import { HttpError } from '../errors.ts';

export function isLoopback(host: string): boolean {
  if (isIPv4(host)) return host.startsWith('127.');
  return ['localhost', '::1', '[::1]'].includes(host) || host.endsWith('.localhost');
}

/**
 * Binding to loopback does not keep out a web page in the user's browser. It gives itself away by
 * its Origin, or by its Host when it has pointed its own name at 127.0.0.1.
 */
export function refuseForeignRequest({ host, origin }: IncomingHttpHeaders): void {
  for (const url of [host && `http://${host}`, origin]) {
    if (!url || isLoopback(URL.parse(url)?.hostname ?? '')) continue;
    throw new HttpError(
      403,
      `a server without credentials answers only to localhost, and this request names ${url}`,
    );
  }
}
