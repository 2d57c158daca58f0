import { Counter, Gauge, Histogram } from 'prom-client';
import { messageOf } from '../errors.ts';
import { perTelemetry } from './telemetry.ts';

/** `route` is a route's pattern, never the path that a client sent. */
export interface Exchange {
  readonly method: string;
  readonly route: string;
  readonly status: number;
}

interface HttpEvents {
  listening(url: string, roles: readonly string[]): void;
  /** No credentials are set. `wanted` is a host that is not bound for that reason. */
  keptToLoopback(wanted: string | undefined): void;
  answered(exchange: Exchange, seconds: number): void;
  refused(exchange: Exchange, address: string, error: unknown): void;
  /** An answer failed after its status had been sent. */
  answerCutShort(route: string, error: unknown): void;
  groupCommitted(requests: number): void;
  repeatAnswered(): void;
  configChanged(user: string | undefined, method: string, definition: string): void;
  watchHeldBytes(read: () => number): void;
}

export const httpEvents = perTelemetry(({ log, registry }): HttpEvents => {
  const registers = [registry];
  let heldBytes = (): number => 0;
  const requests = new Counter({
    name: 'penstock_http_requests_total',
    help: 'HTTP requests answered.',
    labelNames: ['method', 'route', 'status'],
    registers,
  });
  const duration = new Histogram({
    name: 'penstock_http_request_duration_seconds',
    help: "From a request's headers to the end of its answer.",
    labelNames: ['route'],
    buckets: [0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 60],
    registers,
  });
  const groups = new Histogram({
    name: 'penstock_http_requests_per_commit',
    help: 'Ingest requests that shared one commit.',
    buckets: [1, 4, 16, 64, 256],
    registers,
  });
  const repeats = new Counter({
    name: 'penstock_http_repeats_total',
    help: 'Requests that were not stored again, because of their Idempotency-Key.',
    registers,
  });
  new Gauge({
    name: 'penstock_http_in_flight_bytes',
    help: 'Memory held by the bodies of requests in flight.',
    registers,
    collect() {
      this.set(heldBytes());
    },
  });

  return {
    listening: (url, roles) => log.info({ url, roles }, 'serving HTTP'),
    keptToLoopback(wanted) {
      log.warn(
        { ignoredHost: wanted },
        'no credentials are set, so the server binds to loopback only and asks for no token; ' +
          'set PENSTOCK_ADMIN_PASSWORD or --users-file to serve other machines',
      );
    },
    answered({ method, route, status }, seconds) {
      requests.inc({ method, route, status });
      duration.observe({ route }, seconds);
    },
    refused(exchange, address, error) {
      const facts = { ...exchange, address, error: messageOf(error) };
      if (exchange.status === 500) log.error({ ...facts, err: error }, 'a request failed');
      else if (exchange.status > 500) log.warn(facts, 'a request could not be served');
      else log.debug(facts, 'a request was refused');
    },
    answerCutShort(route, error) {
      log.warn({ route, error: messageOf(error) }, 'an answer was cut short');
    },
    groupCommitted: (count) => groups.observe(count),
    repeatAnswered: () => repeats.inc(),
    configChanged(user, method, definition) {
      log.info({ user, method, definition }, 'a definition was changed');
    },
    watchHeldBytes: (read) => void (heldBytes = read),
  };
});
