import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import type { FastifyInstance } from 'fastify';
import { PenstockError, messageOf } from '../errors.ts';
import type { Destination } from '../ingest/flush.ts';
import type { QueryService } from '../query/service.ts';
import { healthOf } from '../telemetry/health.ts';
import { httpEvents } from '../telemetry/http-events.ts';
import { Gate } from './access/gate.ts';
import { isLoopback } from './access/loopback.ts';
import { loadUsers, type UserSettings } from './access/users.ts';
import { createApp } from './app.ts';
import type { BodyLimits } from './body.ts';
import { Budget } from './budget.ts';
import { addConfigRoutes } from './config/routes.ts';
import type { Context } from './context.ts';
import { addIngestRoutes } from './ingest/routes.ts';
import { addLoginRoute } from './login.ts';
import { addOpenApi } from './openapi.ts';
import { addOperationRoutes } from './operations.ts';
import { addQueryRoutes } from './query.ts';

export type HttpRole = 'ingest' | 'query' | 'config';

// Within the 30 s that Kubernetes gives a pod unless told otherwise.
const DRAIN_MS = 20_000;
const IDLE_SWEEP_MS = 100;

interface HttpOptions {
  readonly roles: readonly HttpRole[];
  /** Undefined means every interface. Without credentials, only loopback is ever bound. */
  readonly host: string | undefined;
  readonly port: number;
  readonly users: UserSettings;
  readonly pool: string;
  readonly maxBufferBytes: number;
  readonly maxInFlightBytes: number;
  readonly bodyLimits: BodyLimits;
  /** Called for the query role. The server closes the service. */
  readonly openQueries: () => Promise<QueryService>;
  readonly onListening: (url: string) => void;
}

/** Serves until the signal aborts, and then finishes the requests that it has begun. */
export async function runHttpServer(
  { catalog, storage, telemetry }: Destination,
  options: HttpOptions,
  signal: AbortSignal,
): Promise<void> {
  const events = httpEvents(telemetry);
  const health = healthOf(telemetry).part('http');
  const secret = await catalog.sharedSecret('http-tokens');
  const gate = new Gate(await loadUsers(options.users, secret), secret);
  const budget = new Budget(options.maxInFlightBytes);
  events.watchHeldBytes(() => budget.heldBytes);
  const giveUp = new AbortController();
  const { pool, maxBufferBytes, bodyLimits } = options;
  const shared = { catalog, storage, telemetry, pool, maxBufferBytes, bodyLimits };
  const context = { ...shared, gate, budget, giveUp: giveUp.signal };

  const app = createApp(context, signal);
  try {
    await addRoutes(app, context, options);
    const url = await listen(app, hostOf(options.host, context), options.port);
    health.ready();
    events.listening(url, options.roles);
    options.onListening(url);
    if (!signal.aborted) await once(signal, 'abort');
  } finally {
    await drain(app, giveUp);
  }
}

async function addRoutes(
  app: FastifyInstance,
  context: Context,
  options: HttpOptions,
): Promise<void> {
  await addOpenApi(app);
  addOperationRoutes(app, context.telemetry);
  addLoginRoute(app, context);
  if (options.roles.includes('ingest')) addIngestRoutes(app, context);
  if (options.roles.includes('config')) addConfigRoutes(app, context);
  if (options.roles.includes('query')) {
    const service = await options.openQueries();
    app.addHook('onClose', () => service.close());
    addQueryRoutes(app, context, service);
  }
  await app.ready();
}

function hostOf(wanted: string | undefined, { gate, telemetry }: Context): string | undefined {
  if (!gate.open) return wanted;
  const allowed = wanted !== undefined && isLoopback(wanted);
  httpEvents(telemetry).keptToLoopback(allowed ? undefined : wanted);
  return allowed ? wanted : '127.0.0.1';
}

async function listen(
  { server }: FastifyInstance,
  host: string | undefined,
  port: number,
): Promise<string> {
  try {
    // Node's own listen takes IPv6 and IPv4 together where it can, and IPv4 alone elsewhere.
    await once(server.listen({ host, port }), 'listening');
  } catch (cause) {
    throw new PenstockError('usage', `cannot serve HTTP: ${messageOf(cause)}`, {
      hint: 'Choose another --port or --host; port 0 picks a free one.',
      cause,
    });
  }
  const bound = server.address() as AddressInfo;
  const name = bound.family === 'IPv6' ? `[${bound.address}]` : bound.address;
  return `http://${host === undefined ? 'localhost' : name}:${bound.port}`;
}

async function drain(app: FastifyInstance, giveUp: AbortController): Promise<void> {
  const { server } = app;
  // A connection whose answer was already under way is kept alive, and falls idle later.
  const sweep = setInterval(() => server.closeIdleConnections(), IDLE_SWEEP_MS);
  const deadline = setTimeout(() => {
    giveUp.abort();
    server.closeAllConnections();
  }, DRAIN_MS);
  try {
    if (server.listening) await once(server.close(), 'close');
    await app.close();
  } finally {
    clearInterval(sweep);
    clearTimeout(deadline);
  }
}
