import swagger, { type SwaggerTransform } from '@fastify/swagger';
import type { FastifyInstance } from 'fastify';
import { readManifest } from '../manifest.ts';
import { described, object, refusals } from './schemas.ts';

const USER_SCHEMES: Record<string, string[]>[] = [{ bearer: [] }, { basic: [] }];

const OF_GUARDED_ROUTES = refusals({
  401: 'Credentials are missing or wrong.',
  403: 'The user lacks the role, or a table token is missing or wrong.',
  429: 'The server is busy. Try again after `Retry-After` seconds.',
  503: 'The catalog or the storage is away, or the server is stopping. See `Retry-After`.',
});

/** Must come before the routes that it is to describe. */
export async function addOpenApi(app: FastifyInstance): Promise<void> {
  const { description, version } = readManifest();
  await app.register(swagger, {
    openapi: {
      openapi: '3.1.0',
      info: { title: 'Penstock', description, version },
      components: {
        securitySchemes: {
          bearer: { type: 'http', scheme: 'bearer' },
          basic: { type: 'http', scheme: 'basic' },
          tableToken: { type: 'apiKey', in: 'header', name: 'x-hdx-token' },
        },
      },
    },
    refResolver: { buildLocalReference: ({ $id }) => $id as string },
    transform: withAccess,
  });
  const response = { 200: described('This document.', object({})) };
  const schema = { tags: ['operations'], summary: 'Describe the API', response };
  app.get('/openapi.json', { schema, config: { access: 'public' } }, () => app.swagger());
}

/** Says who may call a route, from the very setting that the gate enforces. */
const withAccess: SwaggerTransform = ({ schema, url, route }) => {
  const { access = 'admin', tableTokens = false } = route.config ?? {};
  if (access === 'public') return { url, schema: { ...schema, security: [] } };
  const guarded = {
    ...schema,
    description: access === 'user' ? 'For any user.' : `Needs the \`${access}\` role.`,
    security: tableTokens ? [...USER_SCHEMES, { tableToken: [] }] : USER_SCHEMES,
    response: { ...OF_GUARDED_ROUTES, ...(schema.response as object) },
  };
  return { url, schema: guarded };
};
