import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Gauge, collectDefaultMetrics, type Registry } from 'prom-client';
import { PenstockError, messageOf } from '../errors.ts';
import { healthOf, type HealthReport } from './health.ts';
import { perTelemetry, type Telemetry } from './telemetry.ts';

interface TelemetryAnswer {
  readonly status: number;
  readonly contentType: string;
  readonly body: string;
}

interface TelemetryServer {
  readonly port: number;
  close(): Promise<void>;
}

// prom-client names these gauges as if they were counters, which promtool refuses.
const MISNAMED_METRICS = [
  'nodejs_active_handles_total',
  'nodejs_active_requests_total',
  'nodejs_active_resources_total',
];
// The default of 10 ms wakes an idle process a hundred times a second.
const EVENT_LOOP_SAMPLE_MS = 200;

const withProcessMetrics = perTelemetry(({ registry }): Registry => {
  collectDefaultMetrics({ register: registry, eventLoopMonitoringPrecision: EVENT_LOOP_SAMPLE_MS });
  for (const name of MISNAMED_METRICS) registry.removeSingleMetric(name);
  return registry;
});

/** Once for each process. */
export function reportBufferLimit({ registry }: Telemetry, bytes: number): void {
  const help = 'The bound on rows that wait for a commit.';
  new Gauge({ name: 'penstock_buffer_limit_bytes', help, registers: [registry] }).set(bytes);
}

/** Answers `/metrics`, `/healthz` and `/readyz`, for whichever server was asked. */
export async function answerTelemetry(
  telemetry: Telemetry,
  path: string,
): Promise<TelemetryAnswer> {
  switch (path) {
    case '/metrics': {
      const registry = withProcessMetrics(telemetry);
      return { status: 200, contentType: registry.contentType, body: await registry.metrics() };
    }
    case '/healthz':
      return healthAnswer(healthOf(telemetry).liveness());
    case '/readyz':
      return healthAnswer(healthOf(telemetry).readiness());
    default:
      return textAnswer(404, 'Try /metrics, /healthz or /readyz.');
  }
}

function healthAnswer(report: HealthReport): TelemetryAnswer {
  const body = `${JSON.stringify(report)}\n`;
  return { status: report.ok ? 200 : 503, contentType: 'application/json', body };
}

function textAnswer(status: number, text: string): TelemetryAnswer {
  return { status, contentType: 'text/plain; charset=utf-8', body: `${text}\n` };
}

export async function startTelemetryServer(
  telemetry: Telemetry,
  address: { readonly host: string; readonly port: number },
): Promise<TelemetryServer> {
  withProcessMetrics(telemetry);
  const server = createServer((request, response) => {
    void answerTelemetry(telemetry, request.url!.split('?', 1)[0]!)
      .catch((error: unknown) => textAnswer(500, messageOf(error)))
      .then(({ status, contentType, body }) =>
        response.writeHead(status, { 'content-type': contentType }).end(body),
      );
  });
  try {
    await once(server.listen(address), 'listening');
  } catch (cause) {
    throw new PenstockError('usage', `cannot serve metrics: ${messageOf(cause)}`, {
      hint: 'Choose another --metrics-port; 0 picks a free one.',
      cause,
    });
  }
  const { port } = server.address() as AddressInfo;
  telemetry.log.info({ host: address.host, port }, 'serving metrics');
  return {
    port,
    async close() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}
