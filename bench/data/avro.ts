import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import avsc from 'avsc';
import type { Bench } from '../bench.ts';
import { TYPES, topFields, type Column } from './columns.ts';

const SCHEMA_ID = 1;
/** Confluent's framing: a zero, then the schema's id. */
const FRAME = Buffer.from([0, 0, 0, 0, SCHEMA_ID]);

export interface Avro {
  readonly registryUrl: string;
  /** From a line of JSON to a framed message. */
  readonly encode: (line: string) => Buffer;
}

/** Serves the columns' schema as a registry would. */
export async function startAvro(bench: Bench, columns: readonly Column[]): Promise<Avro> {
  const fields = topFields<unknown>(columns, ({ type }) => TYPES[type].avro, recordOf);
  const schema = recordOf(fields, 'event');
  const type = avsc.Type.forSchema(schema as avsc.Schema);
  const server = createServer((request, response) => {
    const known = request.url?.split('?')[0] === `/schemas/ids/${SCHEMA_ID}`;
    response.writeHead(known ? 200 : 404, { 'content-type': 'application/json' });
    response.end(JSON.stringify(known ? { schema: JSON.stringify(schema) } : {}));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  bench.defer(() => server[Symbol.asyncDispose]());
  return {
    registryUrl: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    encode: (line) => Buffer.concat([FRAME, type.toBuffer(JSON.parse(line))]),
  };
}

function recordOf(fields: [string, unknown][], name: string): object {
  return { type: 'record', name, fields: fields.map(([field, type]) => ({ name: field, type })) };
}
