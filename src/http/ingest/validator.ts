import type { FastifyInstance, FastifyRequest, FastifySchema } from 'fastify';
import type { Table } from '../../catalog/definitions.ts';
import { libraryOf } from '../../catalog/lookup.ts';
import { typeName } from '../../columns/column-type.ts';
import { contextOf } from '../../ingest/delivery.ts';
import { readDescribed, type Described } from '../../ingest/self-described.ts';
import type { InputContext } from '../../transform/input.ts';
import { formatJson } from '../../transform/json/format.ts';
import { compilePlan, type Plan } from '../../transform/plan.ts';
import { Transformer } from '../../transform/transformer.ts';
import { MIB } from '../../units.ts';
import type { Slots } from '../../waiting.ts';
import { narrowed, readBody } from '../body.ts';
import type { Context } from '../context.ts';
import { headerOf, variablesOf } from '../request.ts';
import { described, integer, list, object, refusals, text } from '../schemas.ts';
import { contentEncodingOf, type Expander } from './payload.ts';
import { addToReceipt, answerOf, emptyReceipt, isOneDocument, type Answer } from './receipt.ts';
import { sliceBytesFor, slicesOf } from './slices.ts';
import { tableNamed, tableNameOf } from './target.ts';

const MAX_BODY_BYTES = 4 * MIB;
/** Rows past this much of an answer are checked and counted, but not shown. */
const MAX_SHOWN_CHARACTERS = 4 * MIB;

const PARSED = object({
  code: integer(),
  message: {},
  parsed: list(list(object({ name: text(), datatype: text(), value: {} }))),
  omitted_count: integer('Good rows that are not shown, because the answer would be too long.'),
});

const SCHEMA: FastifySchema = {
  tags: ['ingest'],
  summary: 'Run a transform on some data, and store nothing',
  querystring: object({
    table: text("Lends its project's functions, its limits and auto values."),
  }),
  body: object({ transform: { type: 'object' }, data: {} }, ['transform', 'data']),
  response: {
    200: described('Every row would be stored.', PARSED),
    207: described('Some rows would be rejected.', PARSED),
    ...refusals({
      400: 'The transform is refused, or every row is.',
      413: 'The body is too large.',
    }),
  },
};

interface Trial extends Answer {
  /** For each row, its columns as JSON text, which keeps every digit. */
  readonly rows: readonly string[];
  readonly omitted: number;
}

export function addValidatorRoute(
  app: FastifyInstance,
  context: Context,
  expander: Expander,
  untrusted: Slots,
): void {
  const limits = narrowed(context.bodyLimits, MAX_BODY_BYTES);
  app.post(
    '/validator',
    { schema: SCHEMA, config: { access: 'ingest' } },
    async (request, reply) => {
      using lease = context.budget.lease();
      const name = tableNameOf(request);
      const table = name
        ? tableNamed(await context.catalog.definitions.snapshot(), name)
        : undefined;
      const layers = contentEncodingOf(headerOf(request, 'content-encoding'));
      const body = await expander.undo(await readBody(request, lease, limits), layers, lease);
      const message = readDescribed(await expander.infer(body, lease));
      const data = await expander.plain(message.data, message.transform, lease);

      const trial = await untrusted.run(async () => {
        const plan = await compilePlan(message.transform, table && libraryOf(table.project));
        const input = inputContext(request, message, table, context.pool);
        return tryPlan(plan, data, input).finally(() => plan.close());
      });
      reply.code(trial.code).type('application/json');
      const counts = `"message":${JSON.stringify(trial.message)},"omitted_count":${trial.omitted}`;
      return `{"code":${trial.code},${counts},"parsed":[${trial.rows.join(',')}]}`;
    },
  );
}

function inputContext(
  request: FastifyRequest,
  { key, transform }: Described,
  table: Table | undefined,
  pool: string,
): InputContext {
  const nowMs = Date.now();
  const shared = { variables: variablesOf(request), receivedMs: nowMs, plain: true };
  if (table === undefined) {
    return { ...shared, autoValues: {}, earliestMs: -Infinity, latestMs: Infinity };
  }
  const origin = { method: 'stream' } as const;
  return contextOf({ ...shared, table, transform: { key, value: transform }, origin }, pool, nowMs);
}

async function tryPlan(plan: Plan, data: Buffer, input: InputContext): Promise<Trial> {
  const transformer = new Transformer(plan);
  const oneDocument = isOneDocument(plan.transform, data);
  const receipt = emptyReceipt();
  const rows: string[] = [];
  const pieceBytes = sliceBytesFor(plan.transform, true);
  let characters = 0;
  for await (const outcome of transformer.stream(slicesOf(data, pieceBytes), {
    ...input,
    pieceBytes,
  })) {
    addToReceipt(receipt, outcome, oneDocument);
    const batch = transformer.takeBatch();
    for (const row of batch.liveRows()) {
      if (characters > MAX_SHOWN_CHARACTERS) break;
      const columns = plan.stored.map((index) => {
        const { name, type } = plan.fields[index]!;
        const about = `"name":${JSON.stringify(name)},"datatype":"${typeName(type)}"`;
        return `{${about},"value":${formatJson(batch.columns[index]!.get(row))}}`;
      });
      rows.push(`[${columns.join(',')}]`);
      characters += rows.at(-1)!.length;
    }
  }
  return { ...answerOf(receipt), rows, omitted: receipt.rows - rows.length };
}
