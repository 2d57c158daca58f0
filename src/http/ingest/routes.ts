import type { FastifyInstance } from 'fastify';
import { httpEvents } from '../../telemetry/http-events.ts';
import type { Context } from '../context.ts';
import { described, integer, list, object, refusals, text } from '../schemas.ts';
import { Committer } from './committer.ts';
import { answerOf } from './receipt.ts';
import { Reception } from './reception.ts';
import { addValidatorRoute } from './validator.ts';

const TABLE = text('`project.table`, or the UUID of a table.');
const TRANSFORM = text("Without one: the body's own transform, else the table's default.");
const TOKEN = text('A token of the table, if it has them turned on.');
const COUNTS = object({ success_count: integer(), error_count: integer(), errors: list(text()) });

const INGEST_SCHEMA = {
  tags: ['ingest'],
  summary: 'Store events, all together or not at all',
  querystring: object({ table: TABLE, transform: TRANSFORM, token: TOKEN }),
  headers: object({
    'x-hdx-table': TABLE,
    'x-hdx-transform': TRANSFORM,
    'x-hdx-token': TOKEN,
    'x-hdx-streaming-type': text('`described` says that the body carries its transform.'),
    'content-encoding': text('Layers of compression, in the order in which they were applied.'),
    'idempotency-key': text('A repeat within 24 hours gets the first answer, and stores nothing.'),
  }),
  consumes: ['application/json', 'text/csv', 'application/vnd.apache.parquet'],
  body: { description: 'Events, `{transform, data}`, or `{namespace_id, settings, data}`.' },
  response: {
    200: described('Every row is committed.', object({ code: integer(), message: text() })),
    207: described(
      'Committed, with some rows as rejects.',
      object({ code: integer(), message: COUNTS }),
    ),
    400: described(
      'The body cannot be read, or every row is rejected. Nothing is stored.',
      object({ code: integer(), message: { oneOf: [text(), COUNTS] } }),
    ),
    ...refusals({
      404: 'There is no such table or transform.',
      408: 'The upload has stalled.',
      413: 'The body is too large, as sent or once decompressed.',
      415: 'The Content-Type or Content-Encoding cannot be read.',
      422: 'The Idempotency-Key was used for another body.',
    }),
  },
};

export function addIngestRoutes(app: FastifyInstance, context: Context): void {
  const reception = new Reception(context);
  const committer = new Committer(context);
  app.addHook('onClose', () => committer.close());
  addValidatorRoute(app, context, reception.expander, committer.untrusted);

  const options = {
    schema: INGEST_SCHEMA,
    config: { access: 'ingest', tableTokens: true },
  } as const;
  for (const path of ['/ingest/event', '/ingest']) {
    app.post(path, options, async (request, reply) => {
      using lease = context.budget.lease();
      const { receipt, repeated } = await committer.submit(await reception.receive(request, lease));
      if (repeated) {
        httpEvents(context.telemetry).repeatAnswered();
        reply.header('idempotent-replayed', 'true');
      }
      const answer = answerOf(receipt);
      reply.code(answer.code);
      return answer;
    });
  }
}
