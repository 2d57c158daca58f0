import { IncomingMessage } from 'node:http';
import { S3Client, type S3ClientConfig } from '@aws-sdk/client-s3';
import type { S3Location } from './s3-location.ts';

export interface S3Options {
  /** In place of the standard chain. */
  readonly credentials?: S3ClientConfig['credentials'];
  /** How long a connection may be silent. */
  readonly stallMs?: number;
}

const STALL_MS = 20_000;
const CONNECT_MS = 10_000;
/** For a server that is never silent and never done. A request sends at most one part. */
const REQUEST_MS = 300_000;
const MAX_ATTEMPTS = 3;

export function createS3Client(location: S3Location, options: S3Options): S3Client {
  const { endpoint, pathStyle } = location;
  const { credentials, stallMs = STALL_MS } = options;
  const region = location.region || process.env.AWS_REGION || process.env.AWS_DEFAULT_REGION;
  // Other services often lack Amazon's newer checksums. The signature still covers each body.
  const checksums = endpoint === undefined ? undefined : 'WHEN_REQUIRED';
  const client = new S3Client({
    endpoint,
    credentials,
    region: region || (endpoint === undefined ? undefined : 'us-east-1'),
    forcePathStyle: pathStyle,
    maxAttempts: MAX_ATTEMPTS,
    requestChecksumCalculation: checksums,
    responseChecksumValidation: checksums,
    requestHandler: {
      connectionTimeout: CONNECT_MS,
      socketTimeout: stallMs,
      requestTimeout: REQUEST_MS,
      throwOnRequestTimeout: true,
    },
  });
  // The client's own time-outs can end with the headers, which leaves a body free to hang.
  client.middlewareStack.add(
    (next) => async (args) => {
      const result = await next(args);
      failWhenSilent((result.response as { body?: unknown }).body, stallMs);
      return result;
    },
    { step: 'deserialize', priority: 'low' },
  );
  return client;
}

function failWhenSilent(body: unknown, stallMs: number): void {
  if (!(body instanceof IncomingMessage) || body.complete) return;
  body.setTimeout(stallMs, () => {
    const error = new Error(`the answer stopped for ${stallMs} ms`);
    // The name is what makes the client try again.
    body.destroy(Object.assign(error, { name: 'TimeoutError' }));
  });
}
