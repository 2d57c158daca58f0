import { MIMEType } from 'node:util';
import { messageOf } from '../../errors.ts';
import { parseCompression } from '../../schema/compression.ts';
import type { Compression, Transform } from '../../schema/types.ts';
import { decompress } from '../../transform/compression/decompress.ts';
import { describeBytes, looksCompressed } from '../../transform/compression/sniff.ts';
import { BadInput } from '../../transform/fault.ts';
import { startsAsParquet } from '../../transform/records.ts';
import { toUtf8 } from '../../transform/text/decode.ts';
import { MIB } from '../../units.ts';
import { Turns } from '../../waiting.ts';
import type { Lease } from '../budget.ts';
import { HttpError } from '../errors.ts';

type Format = Transform['format']['type'];

const SMALL_BYTES = MIB / 2;

/** `any` says nothing of the format. The form type is what curl sends unless told otherwise. */
const MEDIA_TYPES: readonly [RegExp, Format | 'any'][] = [
  [/^(application|text)\/(x-)?(json|ndjson|jsonl|jsonlines|json-lines|.+\+json)$/, 'json'],
  [/^(application|text)\/(x-)?(csv|tsv|tab-separated-values)$/, 'csv'],
  [/^application\/(vnd\.apache\.|x-)?parquet$/, 'parquet'],
  [/^application\/(x-)?(octet-stream|www-form-urlencoded|gzip|zip|zlib|bzip2|zstd)$/, 'any'],
  [/^text\/plain$/, 'any'],
];

export interface ContentType {
  readonly format: Format | 'any';
  /** Undefined for UTF-8. */
  readonly charset?: string;
}

export function contentTypeOf(header = 'application/octet-stream'): ContentType {
  try {
    const { essence, params } = new MIMEType(header);
    const format = MEDIA_TYPES.find(([pattern]) => pattern.test(essence))?.[1];
    const charset = new TextDecoder(params.get('charset') ?? undefined).encoding;
    if (format !== undefined) return charset === 'utf-8' ? { format } : { format, charset };
  } catch {
    // A malformed type and an unknown charset get the same answer as an unknown type.
  }
  const known = 'application/json, text/csv or application/vnd.apache.parquet';
  throw new HttpError(415, `cannot read Content-Type ${JSON.stringify(header)}; send ${known}`);
}

export function contentEncodingOf(header = ''): Compression[] {
  try {
    return parseCompression(header);
  } catch (error) {
    throw new HttpError(415, `Content-Encoding: ${messageOf(error)}`);
  }
}

/**
 * Undoes compression. That happens here and not in the transformer, so that it is held to the size
 * limit, is charged to the budget, and does not delay the other requests to the table.
 */
export class Expander {
  readonly #maxBytes: number;
  /** A large body's size is unknown until the end, so only one at a time is outside the budget. */
  readonly #large = new Turns();

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  /** Takes the layers in the order in which they were applied. */
  async undo(bytes: Buffer, layers: readonly Compression[], lease: Lease): Promise<Buffer> {
    return layers.length === 0 ? bytes : this.#expand(bytes, layers, lease);
  }

  /** Undoes what nobody declared, going by magic bytes. */
  async infer(bytes: Buffer, lease: Lease): Promise<Buffer> {
    return looksCompressed(bytes, 0, bytes.length) ? this.#expand(bytes, [], lease) : bytes;
  }

  /** The input of a transform, with no compression left, and in UTF-8 if it is text. */
  async plain(
    bytes: Buffer,
    transform: Transform,
    lease: Lease,
    charset?: string,
  ): Promise<Buffer> {
    const expanded = await this.infer(await this.undo(bytes, transform.compression, lease), lease);
    if (transform.format.type === 'parquet') return requireParquet(expanded);
    const text = toUtf8(expanded, transform.encoding ?? charset);
    if (text.buffer !== expanded.buffer) lease.take(text.length);
    return text;
  }

  async #expand(bytes: Buffer, layers: readonly Compression[], lease: Lease): Promise<Buffer> {
    const expanded =
      (await expandSmall(bytes, layers, lease)) ??
      (await this.#large.run(() => decompress(bytes, layers, this.#maxBytes)));
    lease.take(expanded.length);
    return expanded;
  }
}

/** A transformer would read any other plain input as JSON, as it does a transform's sample. */
function requireParquet(bytes: Buffer): Buffer {
  if (startsAsParquet(bytes)) return bytes;
  const found = describeBytes(bytes);
  throw new BadInput('syntax', `the transform reads Parquet, and the bytes look like ${found}`);
}

/** Undefined when the result is not small. */
async function expandSmall(
  bytes: Buffer,
  layers: readonly Compression[],
  lease: Lease,
): Promise<Buffer | undefined> {
  if (bytes.length > SMALL_BYTES) return undefined;
  lease.take(SMALL_BYTES);
  try {
    return await decompress(bytes, layers, SMALL_BYTES);
  } catch (error) {
    if (error instanceof BadInput && error.rejectCode === 'too_large') return undefined;
    throw error;
  } finally {
    lease.release(SMALL_BYTES);
  }
}
