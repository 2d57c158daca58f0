import { Readable } from 'node:stream';
import {
  AbortMultipartUploadCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  ListMultipartUploadsCommand,
  S3ServiceException,
  paginateListObjectsV2,
  type S3Client,
} from '@aws-sdk/client-s3';
import { Upload } from '@aws-sdk/lib-storage';
import { PenstockError, messageOf } from '../errors.ts';
import { MIB } from '../units.ts';
import { ContentFailure, chunksOf, type Content } from './content.ts';
import { LAYOUT_ROOT } from './layout.ts';
import { checkedFolder, checkedPath } from './paths.ts';
import { createS3Client, type S3Options } from './s3-client.ts';
import { parseS3Location, type S3Location } from './s3-location.ts';
import type { ByteRange, Storage, StorageAccess, StoredObject } from './storage.ts';

/** With S3's 10,000 parts, a file can reach 80 GB. A smaller file than this is one request. */
const PART_SIZE = 8 * MIB;
const PARTS_AT_ONCE = 3;

export class S3Storage implements Storage {
  readonly #location: S3Location;
  readonly #client: S3Client;

  constructor(url: string, options: S3Options = {}) {
    this.#location = parseS3Location(url);
    this.#client = createS3Client(this.#location, options);
  }

  async write(path: string, content: Content, signal?: AbortSignal): Promise<void> {
    const body = Readable.from(chunksOf(content), { objectMode: false });
    const upload = new Upload({
      client: this.#client,
      params: { ...this.#object(path), Body: body },
      partSize: PART_SIZE,
      queueSize: PARTS_AT_ONCE,
    });
    const abort = (): void => void upload.abort();
    signal?.addEventListener('abort', abort);
    try {
      signal?.throwIfAborted();
      await upload.done();
    } catch (error) {
      if (body.errored instanceof ContentFailure) throw body.errored.cause;
      throw failure('write', this.locate(path), error);
    } finally {
      signal?.removeEventListener('abort', abort);
      body.destroy();
    }
  }

  async read(path: string, range?: ByteRange): Promise<Buffer> {
    const object = this.#object(path);
    // HTTP cannot ask for no bytes, and a server would answer such a range with the whole file.
    const Range = range && `bytes=${range.start}-${Math.max(range.start, range.end - 1)}`;
    try {
      const { Body } = await this.#client.send(new GetObjectCommand({ ...object, Range }));
      const bytes = Buffer.concat(await (Body as Readable).toArray());
      return range ? bytes.subarray(0, Math.max(0, range.end - range.start)) : bytes;
    } catch (error) {
      if (statusOf(error) === 416) return Buffer.alloc(0);
      if (!isNamed(error, 'NoSuchKey')) throw failure('read', this.locate(path), error);
      throw new PenstockError('not_found', `${this.locate(path)} does not exist`);
    }
  }

  async *list(folder: string): AsyncGenerator<StoredObject> {
    const { bucket, prefix } = this.#location;
    const input = { Bucket: bucket, Prefix: prefix + checkedFolder(folder) };
    try {
      for await (const page of paginateListObjectsV2({ client: this.#client }, input)) {
        for (const { Key, Size = 0, LastModified } of page.Contents ?? []) {
          // Consoles make empty objects that stand for folders.
          if (Key === undefined || Key.endsWith('/')) continue;
          const modifiedMs = LastModified?.getTime() ?? Date.now();
          yield { path: Key.slice(prefix.length), size: Size, modifiedMs };
        }
      }
    } catch (error) {
      throw failure('list', `s3://${bucket}/${input.Prefix}`, error);
    }
  }

  async remove(path: string): Promise<void> {
    const object = this.#object(path);
    try {
      await this.#client.send(new DeleteObjectCommand(object));
    } catch (error) {
      if (!isNamed(error, 'NoSuchKey')) throw failure('remove', this.locate(path), error);
    }
  }

  /** Takes one page of uploads, which is a thousand. Any more are left for the next call. */
  async removeUnfinished(beforeMs: number): Promise<number> {
    const { bucket: Bucket, prefix } = this.#location;
    const Prefix = prefix + LAYOUT_ROOT;
    let removed = 0;
    try {
      const page = await this.#client.send(new ListMultipartUploadsCommand({ Bucket, Prefix }));
      for (const { Key, UploadId, Initiated } of page.Uploads ?? []) {
        if (Initiated === undefined || Initiated.getTime() >= beforeMs) continue;
        await this.#client.send(new AbortMultipartUploadCommand({ Bucket, Key, UploadId }));
        removed++;
      }
    } catch (error) {
      // Where the service or the policy does not allow this, it is left to a lifecycle rule.
      const excused = [403, 501].includes(statusOf(error)) || isNamed(error, 'NoSuchUpload');
      if (!excused) throw failure('clear the uploads in', `s3://${Bucket}/${Prefix}`, error);
    }
    return removed;
  }

  locate(path: string): string {
    const { Bucket, Key } = this.#object(path);
    return `s3://${Bucket}/${Key}`;
  }

  async access(): Promise<StorageAccess> {
    const { bucket, prefix, endpoint, pathStyle } = this.#location;
    const { config } = this.#client;
    try {
      const region = await config.region();
      const { accessKeyId, secretAccessKey, sessionToken } = await config.credentials();
      const { url } = config.endpointProvider({
        Bucket: bucket,
        Region: region,
        Endpoint: endpoint,
        ForcePathStyle: pathStyle,
        UseFIPS: await config.useFipsEndpoint(),
        UseDualStack: await config.useDualstackEndpoint(),
      });
      const root = `${url.href.replace(/\/$/, '')}/${prefix}`.slice(0, -1);
      return { kind: 's3', root, region, accessKeyId, secretAccessKey, sessionToken };
    } catch (error) {
      throw failure('reach', `s3://${bucket}`, error);
    }
  }

  close(): void {
    this.#client.destroy();
  }

  #object(path: string): { Bucket: string; Key: string } {
    return { Bucket: this.#location.bucket, Key: this.#location.prefix + checkedPath(path) };
  }
}

function isNamed(error: unknown, name: string): boolean {
  return error instanceof Error && error.name === name;
}

function statusOf(error: unknown): number {
  return (error instanceof S3ServiceException && error.$metadata.httpStatusCode) || 0;
}

function failure(verb: string, place: string, error: unknown): PenstockError {
  const code = error instanceof S3ServiceException ? `${error.name}: ` : '';
  // No `cause`: the client's errors can hold the signed request, and with it a session token.
  return new PenstockError('unavailable', `cannot ${verb} ${place}: ${code}${messageOf(error)}`);
}
