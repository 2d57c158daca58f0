import { parseTransform } from '../../src/schema/transform.ts';
import { valueOrThrow } from '../../src/schema/problems.ts';
import { messagesOf } from '../../src/transform/messages.ts';
import { compilePlan } from '../../src/transform/plan.ts';
import { storedRows } from '../../src/transform/stored-rows.ts';
import { Transformer } from '../../src/transform/transformer.ts';

export const CONTEXT = {
  autoValues: {},
  variables: {},
  receivedMs: Date.UTC(2024, 4, 6, 7, 8, 9, 10),
  earliestMs: -Infinity,
  latestMs: Infinity,
};

/** A primary column that reads nothing from the input. */
export const RECEIVED = {
  type: 'datetime',
  primary: true,
  source: { from_automatic_value: 'receive_time' },
};

/** A transform document from `{ name: datatype }`; a datatype may be just the type's name. */
export function transformDocument(columns, settings = {}, type = 'json') {
  const output_columns = Object.entries(columns).map(([name, datatype]) => ({
    name,
    datatype: typeof datatype === 'string' ? { type: datatype } : datatype,
  }));
  return { type, settings: { output_columns, ...settings } };
}

export function planOf(document, library) {
  return compilePlan(valueOrThrow(parseTransform(document)), library);
}

export function rowsOf(plan, batch) {
  return storedRows(plan, batch).map((row) => Object.fromEntries(row));
}

/** Runs one message, or an array of them, through a transform document. */
export async function runTransform(document, messages, context = {}) {
  const plan = await planOf(document);
  try {
    const transformer = new Transformer(plan);
    const buffers = [messages].flat().map((message) => Buffer.from(message));
    const outcome = await transformer.append(messagesOf(buffers), { ...CONTEXT, ...context });
    return { ...outcome, rows: rowsOf(plan, transformer.batch) };
  } finally {
    await plan.close();
  }
}
