import { Transformer } from '../../src/transform/transformer.ts';
import { CONTEXT, planOf, RECEIVED, rowsOf, transformDocument } from '../support/transform.ts';

/** A primary time that the input need not have, and that rows leave out. */
export const UNTIMED = { received: RECEIVED };

export function withoutTime(rows) {
  return rows.map(({ received: _, ...rest }) => rest);
}

/** A CSV transform whose columns read the fields in order, unless they name a source. */
export function csvTransform(columns, format_details = {}, settings = {}) {
  const placed = Object.entries(columns).map(([name, type], from_input_index) => [
    name,
    { source: { from_input_index }, ...(typeof type === 'string' ? { type } : type) },
  ]);
  return transformDocument(Object.fromEntries(placed), { format_details, ...settings }, 'csv');
}

export function* inChunks(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

export async function collect(chunks) {
  return Buffer.concat(await Array.fromAsync(chunks));
}

export async function runFile(document, path) {
  const plan = await planOf(document);
  try {
    const transformer = new Transformer(plan);
    const outcomes = await Array.fromAsync(transformer.file(path, CONTEXT));
    const rejects = outcomes.flatMap((outcome) => outcome.rejects);
    return { rows: rowsOf(plan, transformer.batch), rejects };
  } finally {
    await plan.close();
  }
}
