import { fastify, type FastifyInstance } from 'fastify';
import { httpEvents } from '../telemetry/http-events.ts';
import type { Context } from './context.ts';
import { HttpError } from './errors.ts';
import { exchangeOf, refuse } from './refuse.ts';

// For a whole upload, and so also for the rest of one that has been refused.
const REQUEST_TIMEOUT_MS = 600_000;
const HEADERS_TIMEOUT_MS = 30_000;
const MAX_CONNECTIONS = 8192;

/** A server with no routes yet: access, refusals and metrics. It drains once `stopping` aborts. */
export function createApp(context: Context, stopping: AbortSignal): FastifyInstance {
  const { gate, telemetry } = context;
  const app = fastify({
    requestTimeout: REQUEST_TIMEOUT_MS,
    exposeHeadRoutes: false,
    return503OnClosing: false,
    routerOptions: { ignoreTrailingSlash: true },
  });
  app.server.headersTimeout = HEADERS_TIMEOUT_MS;
  app.server.maxConnections = MAX_CONNECTIONS;
  leaveBodiesToRoutes(app);

  app.decorateRequest('userName', undefined);
  app.addHook('onRequest', async (request) => {
    if (stopping.aborted) throw new HttpError(503, 'the server is stopping', 1);
    await gate.admit(request);
  });
  app.addHook('onSend', async (_request, reply) => {
    if (stopping.aborted) reply.header('connection', 'close');
  });
  app.addHook('onResponse', async (_request, reply) => {
    httpEvents(telemetry).answered(exchangeOf(reply), reply.elapsedTime / 1000);
  });

  app.setNotFoundHandler(({ method, url }) => {
    const route = `${method} ${url.split('?', 1)[0]}`;
    throw new HttpError(404, `this server has no route ${route}; /openapi.json lists its routes`);
  });
  app.setErrorHandler((error, _request, reply) => {
    const { status, message, problems } = refuse(telemetry, error, reply);
    return reply.send({ code: status, message, problems });
  });
  return app;
}

/**
 * Routes read their own bodies, against the budget, and documents have checks of their own. Schemas
 * only describe: fastify's parser and serializer would round 64-bit integers.
 */
function leaveBodiesToRoutes(app: FastifyInstance): void {
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', (_request, _payload, done) => done(null));
  app.setValidatorCompiler(() => () => true);
  app.setSerializerCompiler(() => (data) => JSON.stringify(data));
}
