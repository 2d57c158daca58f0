import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import type { SchemaRegistryAPIClient as Api } from '@kafkajs/confluent-schema-registry/dist/api/index.js';
import { messageOf, PenstockError } from '../errors.ts';
import type { SchemaRegistry } from '../schema/types.ts';
import type { RegisteredSchema, SchemaLookup } from '../transform/input.ts';
import { readSecret, tlsOptions } from './secrets.ts';

const TIMEOUT_MS = 10_000;
const MAX_CACHED_SCHEMAS = 1000;
/** A 404 in these words comes from a proxy or from a wrong path, and says nothing of the schema. */
const NOT_THE_REGISTRY = /HTTP 404|<html|page not found|default backend/i;

interface Answer {
  readonly schema: string;
  readonly schemaType?: RegisteredSchema['type'];
  readonly references?: readonly { name: string; subject: string; version: number }[] | null;
}

/** Schemas never change, so they are cached. An unknown id is asked for again: it may yet come. */
export function createSchemaLookup(
  settings: SchemaRegistry,
  timeoutMs: number = TIMEOUT_MS,
): SchemaLookup {
  const cache = new Map<number, RegisteredSchema>();
  return async (id) => {
    if (cache.has(id)) return cache.get(id);
    using client = await Client.open(settings, timeoutMs);
    const schema = await client.schema(id);
    if (cache.size >= MAX_CACHED_SCHEMAS) cache.delete(cache.keys().next().value!);
    if (schema) cache.set(id, schema);
    return schema;
  };
}

/** Made for each look-up, which is rare, so that rotated secrets are taken up. */
class Client {
  readonly #api: Api;
  readonly #agent: HttpAgent;
  readonly #origin: string;
  readonly #request: object;
  readonly #timeoutMs: number;

  private constructor(api: Api, agent: HttpAgent, url: string, headers: object, timeoutMs: number) {
    this.#api = api;
    this.#agent = agent;
    this.#origin = new URL(url).origin;
    this.#request = { headers };
    this.#timeoutMs = timeoutMs;
  }

  static async open(settings: SchemaRegistry, timeoutMs: number): Promise<Client> {
    // Only the library's REST client: its `getSchema` also compiles, and fails on valid schemas.
    const library = await import('@kafkajs/confluent-schema-registry/dist/api/index.js');
    const host = settings.url.replace(/\/+$/, '');
    const isTls = new URL(host).protocol === 'https:';
    const agent = isTls ? new HttpsAgent(await tlsOptions(settings.tls ?? {})) : new HttpAgent();
    // The worker retries, under back-pressure.
    const api = library.default.default({
      host,
      agent,
      clientId: 'penstock',
      retry: { retries: 0 },
    });
    return new Client(api, agent, host, await authorization(settings), timeoutMs);
  }

  [Symbol.dispose](): void {
    this.#agent.destroy();
  }

  async schema(id: number): Promise<RegisteredSchema | undefined> {
    const answer = await this.#ask(() => this.#api.Schema.find({ ...this.#request, id }));
    if (!answer) return undefined;
    const references = await this.#references(answer, new Set());
    return { type: answer.schemaType ?? 'AVRO', text: answer.schema, references };
  }

  /** One that is gone is left out, and compiling then names the type that is missing. */
  async #references(answer: Answer, seen: Set<string>): Promise<RegisteredSchema['references']> {
    const found: RegisteredSchema['references'][number][] = [];
    if (answer.schemaType === 'JSON') return found;
    for (const { name, subject, version } of answer.references ?? []) {
      if (seen.has(name)) continue;
      seen.add(name);
      const request = { ...this.#request, subject, version, deleted: true };
      const reference = await this.#ask(() => this.#api.Subject.version(request));
      if (!reference) continue;
      found.push(...(await this.#references(reference, seen)), { name, text: reference.schema });
    }
    return found;
  }

  async #ask(send: () => Promise<{ data(): unknown }>): Promise<Answer | undefined> {
    let answer: Partial<Answer> | null;
    try {
      answer = (await within(this.#timeoutMs, send())).data() as Partial<Answer> | null;
    } catch (error) {
      const { status } = error as { status?: number };
      const cause = messageOf(error).replace(/^penstock - (Error, status \d+: )?/, '');
      if (status === 404 && !NOT_THE_REGISTRY.test(cause)) return undefined;
      // The library gives 400 for a connection that failed, too.
      throw this.#unavailable(`${status && status > 400 ? `${status} ` : ''}${cause}`, status);
    }
    if (typeof answer?.schema !== 'string')
      throw this.#unavailable('its answer holds no schema', 404);
    return answer as Answer;
  }

  #unavailable(cause: string, status?: number): PenstockError {
    const message = `cannot fetch from the schema registry at ${this.#origin}: ${cause.slice(0, 200)}`;
    const setting = status === 401 || status === 403 ? 'credentials' : 'url';
    return new PenstockError('unavailable', message, {
      hint: `If this lasts, check the ${setting} in the source's schema_registry.`,
    });
  }
}

/** The library waits for ever on an answer that stops half way. */
function within<T>(timeoutMs: number, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error(`no answer in ${timeoutMs} ms`)), timeoutMs);
    void work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

async function authorization(settings: SchemaRegistry): Promise<{ authorization?: string }> {
  if (settings.token) return { authorization: `Bearer ${await readSecret(settings.token)}` };
  if (settings.username === undefined) return {};
  const password = settings.password ? await readSecret(settings.password) : '';
  const pair = Buffer.from(`${settings.username}:${password}`).toString('base64');
  return { authorization: `Basic ${pair}` };
}
