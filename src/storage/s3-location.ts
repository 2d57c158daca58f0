import { PenstockError } from '../errors.ts';
import { checkedFolder } from './paths.ts';

export interface S3Location {
  readonly bucket: string;
  /** With a final `/`, or empty. */
  readonly prefix: string;
  readonly endpoint: string | undefined;
  readonly region: string | undefined;
  /** Whether the bucket goes in the path rather than in the host's name. */
  readonly pathStyle: boolean;
}

const PARAMETERS = ['endpoint', 'region', 'path_style'];

/** Messages never repeat the URL or a value in it, in case someone has put a secret there. */
export function parseS3Location(text: string, env: NodeJS.ProcessEnv = process.env): S3Location {
  const url = URL.parse(text);
  if (url === null || !/^[\w.-]+$/.test(url.host)) throw refusal('does not name a bucket');
  refuseCredentials(url);
  const unknown = [...url.searchParams.keys()].find((name) => !PARAMETERS.includes(name));
  if (unknown !== undefined) {
    throw refusal(`has the parameter "${unknown}", which is not one of ${PARAMETERS.join(', ')}`);
  }
  const prefix = url.pathname.slice(1);
  // These are safe in a URL, and mean nothing to the readers that expand patterns in paths.
  if (!/^[\w.=/-]*$/.test(prefix) || url.hash !== '') {
    throw refusal('has a prefix with other characters than letters, digits and . _ - = /');
  }
  const endpoint = checkedEndpoint(
    url.searchParams.get('endpoint') || env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL,
  );
  const pathStyle = url.searchParams.get('path_style') ?? String(endpoint !== undefined);
  if (pathStyle !== 'true' && pathStyle !== 'false') {
    throw refusal('has a path_style that is neither true nor false');
  }
  return {
    bucket: url.host,
    prefix: checkedFolder(prefix),
    endpoint,
    region: url.searchParams.get('region') || undefined,
    pathStyle: pathStyle === 'true',
  };
}

function checkedEndpoint(text: string | undefined): string | undefined {
  if (!text) return undefined;
  const url = URL.parse(text);
  if (url === null || !/^https?:$/.test(url.protocol)) {
    throw refusal('has an endpoint that is not an http:// or https:// URL');
  }
  refuseCredentials(url);
  return text;
}

function refuseCredentials(url: URL): void {
  if (url.username === '' && url.password === '') return;
  throw new PenstockError('usage', 'the storage URL must not hold credentials', {
    hint: 'Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or give the process a role.',
  });
}

function refusal(reason: string): PenstockError {
  return new PenstockError('usage', `the storage URL ${reason}`, {
    hint: 'Write it as s3://bucket/prefix, or s3://bucket/prefix?endpoint=https://host&region=name.',
  });
}
