import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { json } from 'node:stream/consumers';

/**
 * A server on loopback that speaks the part of Confluent's schema registry API that producers and
 * consumers use. `authorization` is the header that it demands; `tls` is options for `https`.
 * Setting `intercept` to `(request, response) => …` answers in its place, to stage an outage.
 */
export async function startRegistry({ authorization, tls } = {}) {
  const schemas = [];
  const subjects = new Map();

  /** Gives the id. `schema` is its text, or a value as JSON. */
  function register(subject, schema, { type = 'AVRO', references = [] } = {}) {
    const text = typeof schema === 'string' ? schema : JSON.stringify(schema);
    // Like the real one, it leaves out the type for Avro, and an empty list of references.
    const id = schemas.push({
      schema: text,
      ...(type !== 'AVRO' && { schemaType: type }),
      ...(references.length > 0 && { references }),
    });
    subjects.set(subject, [...(subjects.get(subject) ?? []), id]);
    return id;
  }

  async function answer(request) {
    if (authorization && request.headers.authorization !== authorization) {
      return [401, { error_code: 401, message: 'Unauthorized' }];
    }
    const path = request.url.split('?')[0].split('/').slice(1).map(decodeURIComponent);
    if (path[0] === 'schemas' && path[1] === 'ids') {
      const found = schemas[path[2] - 1];
      return found ? [200, found] : [404, { error_code: 40403, message: 'Schema not found' }];
    }
    if (path[0] !== 'subjects' || path[2] !== 'versions') {
      return [404, { error_code: 404, message: 'HTTP 404 Not Found' }];
    }
    const subject = path[1];
    if (request.method === 'POST') {
      const { schema, schemaType, references } = await json(request);
      return [200, { id: register(subject, schema, { type: schemaType, references }) }];
    }
    const ids = subjects.get(subject) ?? [];
    const version = path[3] === 'latest' ? ids.length : Number(path[3]);
    const id = ids[version - 1];
    if (!id) return [404, { error_code: 40402, message: 'Version not found' }];
    return [200, { subject, version, id, ...schemas[id - 1] }];
  }

  async function handle(request, response) {
    registry.requests.push(request.url);
    if (registry.intercept) return registry.intercept(request, response);
    const [status, body] = await answer(request);
    response.writeHead(status, { 'content-type': 'application/vnd.schemaregistry.v1+json' });
    response.end(JSON.stringify(body));
  }

  const server = tls ? createTlsServer(tls, handle) : createServer(handle);
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  const registry = {
    url: `${tls ? 'https' : 'http'}://127.0.0.1:${server.address().port}`,
    requests: [],
    intercept: undefined,
    register,
    async stop() {
      const closed = once(server.close(), 'close');
      server.closeAllConnections();
      await closed;
    },
  };
  return registry;
}

/** Confluent's framing. Protobuf also takes the message's indexes, such as `[0]`. */
export function framed(id, payload, indexes) {
  const frame = Buffer.alloc(5);
  frame.writeInt32BE(id, 1);
  const isFirst = indexes?.length === 1 && indexes[0] === 0;
  const path = indexes === undefined ? [] : isFirst ? [0] : [indexes.length, ...indexes];
  return Buffer.concat([frame, Buffer.from(path.map((n) => 2 * n)), Buffer.from(payload)]);
}
