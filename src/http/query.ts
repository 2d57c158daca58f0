import { isUtf8 } from 'node:buffer';
import { Readable } from 'node:stream';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { TooManyQueries, type QueryService } from '../query/service.ts';
import { httpEvents } from '../telemetry/http-events.ts';
import { MIB } from '../units.ts';
import { narrowed, readBody } from './body.ts';
import type { Lease } from './budget.ts';
import type { Context } from './context.ts';
import { HttpError } from './errors.ts';
import { refuse } from './refuse.ts';
import { clientGone, headerOf, parameterOf } from './request.ts';
import { described, object, text } from './schemas.ts';

const MAX_SQL_BYTES = MIB;

const SCHEMA = {
  tags: ['query'],
  summary: 'Run ClickHouse SQL',
  querystring: object({
    query: text('The SQL, unless the body has it.'),
    hdx_query_output_format: text('Any ClickHouse output format. The default is CSV.'),
    hdx_query_debug: text('`true` adds the X-HDX-Query-Stats header.'),
  }),
  headers: object({ 'x-hdx-query-settings': text('Options, as `name=value,name=value`.') }),
  response: {
    200: described('The result, streamed in the format asked for.', text()),
    400: described(
      'The SQL is refused or fails, or the bearer token is not valid.',
      object({ error: text(), query: text() }),
    ),
  },
};
const POST_SCHEMA = { ...SCHEMA, consumes: ['text/plain'], body: text('The SQL.') };

export function addQueryRoutes(
  app: FastifyInstance,
  context: Context,
  service: QueryService,
): void {
  const statements = new WeakMap<FastifyRequest, string>();

  async function handler(request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> {
    using lease = context.budget.lease();
    const sql = await sqlOf(request, context, lease);
    statements.set(request, sql);
    const { hdx_query_debug: debug = '', ...settings } = settingsOf(request);
    const signal = clientGone(reply);
    const result = await service.run(sql, { settings, signal }).catch((error: unknown) => {
      throw error instanceof TooManyQueries ? new HttpError(429, error.message, 1) : error;
    });
    if (/^(true|1)$/i.test(debug)) {
      const stats = `exec_time=${Math.round(reply.elapsedTime)} num_partitions=${result.partitionsOpened}`;
      reply.header('x-hdx-query-stats', stats);
    }
    // After a failure the connection is dropped, so part of a result never passes for all of it.
    const body = Readable.from(result.chunks, { objectMode: false }).on('error', (error) => {
      if (!signal.aborted) httpEvents(context.telemetry).answerCutShort('/query', error);
    });
    return reply.type(result.contentType).header('x-clickhouse-format', result.format).send(body);
  }

  function errorHandler(error: unknown, request: FastifyRequest, reply: FastifyReply): void {
    const { status, message } = refuse(context.telemetry, error, reply);
    // Hydrolix answers 400 here for a table that does not exist, and for a bad token.
    const badToken = status === 401 && /^bearer /i.test(request.headers.authorization ?? '');
    if (badToken || status === 404) reply.code(400);
    reply.send({ error: message, query: statements.get(request) ?? '' });
  }

  const options = { config: { access: 'query' }, errorHandler } as const;
  app.get('/query', { ...options, schema: SCHEMA }, handler);
  app.post('/query', { ...options, schema: POST_SCHEMA }, handler);
}

async function sqlOf(request: FastifyRequest, context: Context, lease: Lease): Promise<string> {
  const body = await readBody(request, lease, narrowed(context.bodyLimits, MAX_SQL_BYTES));
  if (!isUtf8(body)) throw new HttpError(400, 'the SQL is not valid UTF-8');
  const posted = body.toString();
  // curl calls every body a form, so only the field's name tells a real one.
  const inBody = posted.startsWith('query=') ? new URLSearchParams(posted).get('query')! : posted;
  const given = [inBody, parameterOf(request, 'query') ?? ''].filter((sql) => sql.trim() !== '');
  if (given.length === 1) return given[0]!;
  throw new HttpError(400, 'give the SQL once: as the body, or as the parameter "query"');
}

/** The URL wins over the header. */
function settingsOf(request: FastifyRequest): Record<string, string> {
  const listed = headerOf(request, 'x-hdx-query-settings')?.split(',') ?? [];
  const names = Object.keys(request.query as object).filter((name) => name !== 'query');
  return Object.fromEntries([
    ...listed.filter((pair) => pair.trim() !== '').map(parseSetting),
    ...names.map((name): [string, string] => [name, parameterOf(request, name) ?? '']),
  ]);
}

function parseSetting(pair: string): [string, string] {
  const equals = pair.indexOf('=');
  if (equals > 0) return [pair.slice(0, equals).trim(), pair.slice(equals + 1).trim()];
  throw new HttpError(400, `X-HDX-query-settings has ${JSON.stringify(pair)}, and not name=value`);
}
