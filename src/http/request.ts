import type { FastifyReply, FastifyRequest } from 'fastify';
import { HttpError } from './errors.ts';

/** An empty header counts as absent. */
export function headerOf(request: FastifyRequest, name: string): string | undefined {
  const value = request.headers[name];
  return (Array.isArray(value) ? value.join(', ') : value) || undefined;
}

/** From the query string. An empty one counts as absent. */
export function parameterOf(request: FastifyRequest, name: string): string | undefined {
  const value = (request.query as Record<string, string | string[] | undefined>)[name];
  if (Array.isArray(value)) throw new HttpError(400, `the parameter "${name}" is given twice`);
  return value || undefined;
}

/** Aborts when the client goes before it has the whole answer. */
export function clientGone(reply: FastifyReply): AbortSignal {
  if (reply.raw.destroyed) return AbortSignal.abort();
  const controller = new AbortController();
  reply.raw.once('close', () => {
    if (!reply.raw.writableFinished) controller.abort();
  });
  return controller.signal;
}

const VARIABLE_PREFIX = 'var.';

/** For a transform: `?var.region=eu` gives `region`. */
export function variablesOf(request: FastifyRequest): Record<string, string> {
  const names = Object.keys(request.query as object).filter((name) =>
    name.startsWith(VARIABLE_PREFIX),
  );
  return Object.fromEntries(
    names.map((name) => [name.slice(VARIABLE_PREFIX.length), parameterOf(request, name) ?? '']),
  );
}

/** For links in an answer. They go back only to the client whose headers they are made from. */
export function originOf(request: FastifyRequest): string {
  const secure = headerOf(request, 'x-forwarded-proto') === 'https';
  return `${secure ? 'https' : 'http'}://${request.host}`;
}
