import { after } from 'node:test';
import { createSchemaLookup } from '../../src/kafka/registry.ts';
import { startRegistry } from '../support/registry.ts';
import { runTransform, transformDocument } from '../support/transform.ts';
import { UNTIMED, withoutTime } from './harness.ts';

export const registry = await startRegistry();
after(() => registry.stop());

export async function decode(columns, messages, settings) {
  const document = transformDocument({ ...UNTIMED, ...columns }, settings);
  const schemas = createSchemaLookup({ url: registry.url });
  const { rows, rejects } = await runTransform(document, messages, { schemas });
  return { rows: withoutTime(rows), rejects, reasons: rejects.map(({ reason }) => reason) };
}
