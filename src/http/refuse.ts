import type { FastifyReply } from 'fastify';
import { httpEvents, type Exchange } from '../telemetry/http-events.ts';
import type { Telemetry } from '../telemetry/telemetry.ts';
import { refusalOf, type Refusal } from './errors.ts';

/** Logs a failure, and sets the status and headers for it. The body is the caller's to send. */
export function refuse(telemetry: Telemetry, error: unknown, reply: FastifyReply): Refusal {
  const refusal = refusalOf(error);
  const { status, retryAfterSeconds } = refusal;
  reply.code(status).type('application/json');
  if (retryAfterSeconds !== undefined) reply.header('retry-after', retryAfterSeconds);
  if (status === 401) reply.header('www-authenticate', 'Bearer');
  if (status === 408) reply.header('connection', 'close');
  // Work that was stopped because its client went has not failed.
  if (!reply.raw.destroyed)
    httpEvents(telemetry).refused(exchangeOf(reply), reply.request.ip, error);
  return refusal;
}

export function exchangeOf({ request, statusCode }: FastifyReply): Exchange {
  if (request.is404) return { method: 'other', route: 'other', status: statusCode };
  return { method: request.method, route: request.routeOptions.url!, status: statusCode };
}
