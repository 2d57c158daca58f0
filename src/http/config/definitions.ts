import { isDeepStrictEqual } from 'node:util';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { Applied, Change, Definition, Snapshot } from '../../catalog/definitions.ts';
import { describePath } from '../../catalog/lookup.ts';
import { hasCode } from '../../errors.ts';
import { applyChanges } from '../../apply/apply.ts';
import { httpEvents } from '../../telemetry/http-events.ts';
import { MIB } from '../../units.ts';
import type { Context } from '../context.ts';
import { HttpError } from '../errors.ts';
import { originOf } from '../request.ts';
import { documentOf, nameOf, patched, readFields, shown, type Fields } from './documents.ts';
import { itemOf, type Collection, type Ids, type Resource } from './resources.ts';
import { definitionSchemas } from './schemas.ts';

// A dictionary's document holds its file.
const MAX_DOCUMENT_BYTES = 32 * MIB;
const MAX_ATTEMPTS = 10;

/** Works out changes from the definition that a route names. */
type Edit = (current: Definition<unknown>, collection: Collection) => Change[];

export function addDefinitionRoutes(
  app: FastifyInstance,
  context: Context,
  resource: Resource,
): void {
  const handlers = new Handlers(context, resource);
  const schemas = definitionSchemas(resource.kind);
  const list = `${resource.route}/`;
  const item = `${list}:${resource.kind}_id/`;
  app.get(list, { schema: schemas.list }, (request) => handlers.list(request));
  app.post(list, { schema: schemas.create }, (request, reply) => handlers.create(request, reply));
  app.get(item, { schema: schemas.read }, (request) => handlers.read(request));
  app.put(item, { schema: schemas.replace }, (request) => handlers.update(request));
  app.delete(item, { schema: schemas.remove }, (request, reply) => handlers.remove(request, reply));
  if (resource.patchable) {
    app.patch(item, { schema: schemas.patch }, (request) => handlers.update(request));
  }
}

class Handlers {
  readonly #context: Context;
  readonly #resource: Resource;

  constructor(context: Context, resource: Resource) {
    this.#context = context;
    this.#resource = resource;
  }

  async list(request: FastifyRequest): Promise<Fields[]> {
    const collection = await this.#collection(request);
    return collection.items.map((item) => this.#show(request, collection, item));
  }

  async read(request: FastifyRequest): Promise<Fields> {
    const collection = await this.#collection(request);
    return this.#show(request, collection, this.#item(request, collection));
  }

  async create(request: FastifyRequest, reply: FastifyReply): Promise<Fields> {
    using lease = this.#context.budget.lease();
    const fields = await readFields(request, this.#context, lease, MAX_DOCUMENT_BYTES);
    const path = (await this.#collection(request)).pathOf(nameOf(fields));
    const changes: Change[] = [{ action: 'create', path, document: documentOf(fields) }];
    const { snapshot, warnings } = await this.#apply(request, changes);
    const collection = await this.#collection(request, snapshot);
    const created = collection.items.find(({ name }) => name === path.name)!;
    reply.code(201);
    return { ...this.#show(request, collection, created), warnings };
  }

  /** PUT and PATCH. Either may rename. */
  async update(request: FastifyRequest): Promise<Fields> {
    using lease = this.#context.budget.lease();
    const fields = await readFields(request, this.#context, lease, MAX_DOCUMENT_BYTES);
    const { snapshot, warnings } = await this.#edit(request, (current, collection) => {
      const name = nameOf(fields, current.name);
      const before = documentOf(current.document as Fields);
      const after = documentOf(request.method === 'PUT' ? fields : patched(before, fields));
      // Sending back what was read changes nothing, though it has more in it than is stored.
      const same = isDeepStrictEqual(after, this.#contentOf(current));
      const document = same ? current.document : after;
      const put: Change = { action: 'put', path: collection.pathOf(name), document };
      if (name === current.name) return [put];
      return [{ action: 'rename', path: collection.pathOf(current.name), name }, put];
    });
    const collection = await this.#collection(request, snapshot);
    return { ...this.#show(request, collection, this.#item(request, collection)), warnings };
  }

  async remove(request: FastifyRequest, reply: FastifyReply): Promise<void> {
    await this.#edit(request, ({ name }, collection) => [
      { action: 'delete', path: collection.pathOf(name) },
    ]);
    await reply.code(204).send();
  }

  /** Starts again if another request changes the definition first, so that no patch is lost. */
  async #edit(request: FastifyRequest, edit: Edit): Promise<Applied> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const collection = await this.#collection(request);
      const current = this.#item(request, collection);
      const [first, ...rest] = edit(current, collection);
      try {
        return await this.#apply(request, [{ ...first!, expected: current }, ...rest]);
      } catch (error) {
        if (!hasCode(error, 'conflict')) throw error;
        const { name, revision } = this.#item(request, await this.#collection(request));
        if (name === current.name && revision === current.revision) throw error;
      }
    }
    throw new HttpError(429, `other requests keep changing this ${this.#resource.kind}`, 1);
  }

  async #apply(request: FastifyRequest, changes: readonly Change[]): Promise<Applied> {
    const { catalog, telemetry } = this.#context;
    const applied = await applyChanges(catalog, changes);
    const definition = describePath(changes.at(-1)!.path);
    httpEvents(telemetry).configChanged(request.userName, request.method, definition);
    return applied;
  }

  async #collection(request: FastifyRequest, snapshot?: Snapshot): Promise<Collection> {
    const current = snapshot ?? (await this.#context.catalog.definitions.snapshot());
    return this.#resource.collection(current, request.params as Ids);
  }

  #item(request: FastifyRequest, { items }: Collection): Definition<unknown> {
    return itemOf(items, this.#resource.kind, request.params as Ids);
  }

  #show(request: FastifyRequest, collection: Collection, item: Definition<unknown>): Fields {
    const ids = request.params as Ids;
    const list = this.#resource.route.replace(/:(\w+)/g, (_, name: string) => ids[name]!);
    const fields = { ...this.#contentOf(item), ...collection.parentFields };
    return shown(item, fields, `${originOf(request)}${list}/${item.uuid}/`);
  }

  #contentOf({ document }: Definition<unknown>): Fields {
    return patched(this.#resource.defaults ?? {}, documentOf(document as Fields));
  }
}
