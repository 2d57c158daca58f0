import type { FastifyInstance } from 'fastify';
import type { Snapshot } from '../../catalog/definitions.ts';
import type { Context } from '../context.ts';
import { UUID, described, object, text } from '../schemas.ts';
import { addContentRoutes } from './contents.ts';
import { addDefinitionRoutes } from './definitions.ts';
import { pageOf, pageSchema } from './pages.ts';
import { ORG, RESOURCES, ROOT, orgOf, type Ids } from './resources.ts';
import { NOT_FOUND, documentComponents } from './schemas.ts';

export const ORG_SCHEMA = described('A catalog is one org.', object({ uuid: UUID, name: text() }));

export function shownOrg({ orgUuid }: Snapshot): object {
  return { uuid: orgUuid, name: 'Penstock' };
}

/**
 * Every route here is for admins alone, reading included. A table's document holds its tokens. A
 * source makes workers read any variable or file that it names, and send that to any host.
 */
export function addConfigRoutes(app: FastifyInstance, context: Context): void {
  const { definitions } = context.catalog;
  const tags = ['config'];
  for (const component of documentComponents()) app.addSchema(component);

  const orgs = described('The one org.', pageSchema(ORG_SCHEMA));
  app.get(
    `${ROOT}/orgs/`,
    { schema: { tags, summary: 'List the orgs', response: { 200: orgs } } },
    async (request) => pageOf(request, [shownOrg(await definitions.snapshot())]),
  );
  app.get(
    `${ORG}/`,
    { schema: { tags, summary: 'Read an org', response: { ...NOT_FOUND, 200: ORG_SCHEMA } } },
    async (request) => shownOrg(orgOf(await definitions.snapshot(), request.params as Ids)),
  );
  for (const resource of RESOURCES) addDefinitionRoutes(app, context, resource);
  addContentRoutes(app, context);
}
