import type { FastifyInstance } from 'fastify';
import { healthOf } from '../telemetry/health.ts';
import { answerTelemetry } from '../telemetry/server.ts';
import type { Telemetry } from '../telemetry/telemetry.ts';
import { described, object, text } from './schemas.ts';

const VERDICT = object({ ok: { type: 'boolean' } });
const PROBES = [
  { path: '/healthz', verdict: 'liveness', summary: 'Tell whether the process is alive' },
  { path: '/readyz', verdict: 'readiness', summary: 'Tell whether every role is doing its job' },
] as const;

/** For load balancers. Reasons name brokers and tables, so only the metrics port gives them. */
export function addOperationRoutes(app: FastifyInstance, telemetry: Telemetry): void {
  const tags = ['operations'];
  for (const { path, verdict, summary } of PROBES) {
    const response = { 200: described('Yes.', VERDICT), 503: described('No.', VERDICT) };
    app.get(
      path,
      { schema: { tags, summary, response }, config: { access: 'public' } },
      (_, reply) => {
        const { ok } = healthOf(telemetry)[verdict]();
        return reply.code(ok ? 200 : 503).send({ ok });
      },
    );
  }
  const response = { 200: described("In Prometheus's text format.", text()) };
  const schema = { tags, summary: 'Read the metrics', response };
  app.get('/metrics', { schema, config: { access: 'user' } }, async (_, reply) => {
    const { contentType, body } = await answerTelemetry(telemetry, '/metrics');
    return reply.type(contentType).send(body);
  });
}
