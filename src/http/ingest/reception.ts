import type { FastifyRequest } from 'fastify';
import type { Definition, Table } from '../../catalog/definitions.ts';
import { findTransform, qualifiedName } from '../../catalog/lookup.ts';
import type { IngestTransform } from '../../ingest/delivery.ts';
import {
  checkColumns,
  looksDescribed,
  namesTable,
  readDescribed,
} from '../../ingest/self-described.ts';
import type { Described } from '../../ingest/self-described.ts';
import type { Transform } from '../../schema/types.ts';
import { BadInput } from '../../transform/fault.ts';
import { toUtf8 } from '../../transform/text/decode.ts';
import { narrowed, readBody } from '../body.ts';
import type { Lease } from '../budget.ts';
import type { Context } from '../context.ts';
import { HttpError } from '../errors.ts';
import { headerOf, parameterOf, variablesOf } from '../request.ts';
import { idempotencyOf } from './idempotency.ts';
import { Expander, contentEncodingOf, contentTypeOf, type ContentType } from './payload.ts';
import { RateLimits } from './rate-limits.ts';
import type { Submission } from './submission.ts';
import { Targets, tableNameOf } from './target.ts';

/** What a request's headers and query string say. */
interface Heading {
  readonly targets: Targets;
  /** Undefined when only the body can name it. */
  readonly table: Table | undefined;
  /** Undefined when only the body can give it. */
  readonly transform: Definition<Transform> | undefined;
  /** The request names its transform, so its body is never taken for a self-described one. */
  readonly named: boolean;
  readonly contentType: ContentType;
}

interface Routed {
  readonly table: Table;
  readonly transform: IngestTransform;
  readonly described: Described | undefined;
  readonly data: Buffer;
  /** What an Idempotency-Key stands for: the data, with its transform if it carries one. */
  readonly content: Buffer;
}

/** Reads ingest requests, and works out their table, transform and data. */
export class Reception {
  readonly #context: Context;
  readonly #rateLimits = new RateLimits();
  readonly expander: Expander;

  constructor(context: Context) {
    this.#context = context;
    this.expander = new Expander(context.bodyLimits.maxBytes);
  }

  async receive(request: FastifyRequest, lease: Lease): Promise<Submission> {
    const { catalog, gate, bodyLimits } = this.#context;
    const receivedMs = Date.now();
    const targets = new Targets(await catalog.definitions.snapshot(), request, gate);
    const heading = readHeading(request, targets);
    const layers = contentEncodingOf(headerOf(request, 'content-encoding'));
    const limits = narrowed(bodyLimits, heading.table?.value.maxRequestBytes);
    const sent = await readBody(request, lease, limits);
    const body = await this.expander.undo(sent, layers, lease);

    const { table, transform, described, data, content } = await this.#route(heading, body, lease);
    this.#enforceLimits(table, transform, sent.length);
    const variables = variablesOf(request);
    const origin = { method: 'stream' } as const;
    return {
      delivery: { table, transform, origin, variables, receivedMs, plain: true },
      data,
      described,
      idempotency: idempotencyOf(headerOf(request, 'idempotency-key'), content),
    };
  }

  async #route(heading: Heading, body: Buffer, lease: Lease): Promise<Routed> {
    const { table, transform, named, contentType } = heading;
    const carriesTransform = (bytes: Buffer): boolean => !named && looksDescribed(bytes);
    // The default transform's compression says nothing of a body that does not use it.
    if (table === undefined || transform === undefined || carriesTransform(body)) {
      return this.#routeDescribed(heading, await this.expander.infer(body, lease), lease);
    }
    const data = await this.expander.plain(body, transform.value, lease, contentType.charset);
    if (!data.equals(body) && carriesTransform(data)) {
      return this.#routeDescribed({ ...heading, contentType: { format: 'any' } }, data, lease);
    }
    checkFormat(contentType, transform);
    return { table, transform, described: undefined, data, content: data };
  }

  async #routeDescribed(heading: Heading, body: Buffer, lease: Lease): Promise<Routed> {
    const content = toUtf8(body, heading.contentType.charset);
    const described = readDescribedOrExplain(content, heading.table);
    const { key, transform, data } = described;
    const table = tableOf(described, heading);
    checkColumns(table, described);
    for (const copy of new Set([content.buffer, data.buffer])) {
      if (copy !== body.buffer) lease.take(copy.byteLength);
    }
    const plain = await this.expander.plain(data, transform, lease);
    return { table, transform: { key, value: transform }, described, data: plain, content };
  }

  #enforceLimits(table: Table, transform: IngestTransform, bytes: number): void {
    const { maxRequestBytes = Infinity } = table.value;
    if (bytes > maxRequestBytes) {
      throw new HttpError(413, `the body has more than the limit of ${maxRequestBytes} bytes`);
    }
    const owners = [table.project, table, ...('uuid' in transform ? [transform] : [])];
    this.#rateLimits.spend(owners, bytes, Date.now());
  }
}

function readHeading(request: FastifyRequest, targets: Targets): Heading {
  const tableName = tableNameOf(request);
  const table = tableName === undefined ? undefined : targets.find(tableName);
  const contentType = contentTypeOf(headerOf(request, 'content-type'));
  const name = parameterOf(request, 'transform') ?? headerOf(request, 'x-hdx-transform');
  const described = headerOf(request, 'x-hdx-streaming-type')?.toLowerCase() === 'described';
  if (described || table === undefined) {
    return { targets, table, transform: undefined, named: false, contentType };
  }
  const transform =
    name === undefined
      ? table.transforms.find(({ value }) => value.isDefault)
      : findTransform(table, name);
  return { targets, table, transform, named: name !== undefined, contentType };
}

function checkFormat({ format }: ContentType, { name, value }: Definition<Transform>): void {
  if (format === 'any' || format === value.format.type) return;
  const reads = `the transform "${name}" reads ${value.format.type}`;
  throw new HttpError(415, `Content-Type says ${format}, and ${reads}`);
}

const NO_TABLE = 'name the table, as x-hdx-table: project.table or ?table=project.table';

/** Most bodies that end up here by mistake are ordinary events with a header missing. */
function readDescribedOrExplain(content: Buffer, table: Table | undefined): Described {
  try {
    return readDescribed(content);
  } catch (error) {
    if (!(error instanceof BadInput) || looksDescribed(content)) throw error;
    const advice =
      table === undefined
        ? NO_TABLE
        : `name a transform of ${qualifiedName(table)} with x-hdx-transform, or make one the default`;
    throw new HttpError(400, `the body is not self-described (${error.message}); ${advice}`);
  }
}

function tableOf({ namespace }: Described, { table, targets }: Heading): Table {
  if (table === undefined) {
    if (namespace === undefined) throw new HttpError(400, NO_TABLE);
    return targets.find(namespace);
  }
  if (namespace === undefined || namesTable(namespace, table)) return table;
  const names = `${qualifiedName(table)}, and namespace_id names ${JSON.stringify(namespace)}`;
  throw new HttpError(400, `the request is addressed to ${names}`);
}
