import { createHash } from 'node:crypto';
import type { FastifyInstance } from 'fastify';
import { TOKEN_SECONDS } from './access/tokens.ts';
import { readFields } from './config/documents.ts';
import { ROOT } from './config/resources.ts';
import { ORG_SCHEMA, shownOrg } from './config/routes.ts';
import type { Context } from './context.ts';
import { HttpError } from './errors.ts';
import { UUID, described, integer, list, object, refusals, text } from './schemas.ts';

const MAX_BODY_BYTES = 4096;

const SCHEMA = {
  tags: ['access'],
  summary: 'Get a bearer token, good for 24 hours on any pod',
  body: object({ username: text(), password: text() }, ['username', 'password']),
  response: {
    200: described(
      'The user and the token.',
      object({
        uuid: UUID,
        email: text("The user's name."),
        orgs: list(ORG_SCHEMA),
        roles: list(text()),
        auth_token: object({ access_token: text(), expires_in: integer(), token_type: text() }),
      }),
    ),
    ...refusals({ 401: 'The name or the password is wrong.', 429: 'Too many attempts.' }),
  },
};

export function addLoginRoute(app: FastifyInstance, context: Context): void {
  app.post(
    `${ROOT}/login/`,
    { schema: SCHEMA, config: { access: 'public' } },
    async (request, reply) => {
      using lease = context.budget.lease();
      const { username, password } = await readFields(request, context, lease, MAX_BODY_BYTES);
      if (typeof username !== 'string' || typeof password !== 'string') {
        throw new HttpError(400, '"username" and "password" must be given, as strings');
      }
      const { roles, token } = await context.gate.login(username, password, request.ip);
      const snapshot = await context.catalog.definitions.snapshot();
      reply.header('cache-control', 'no-store');
      return {
        uuid: uuidOf(snapshot.orgUuid, username),
        email: username,
        orgs: [shownOrg(snapshot)],
        roles,
        auth_token: { access_token: token, expires_in: TOKEN_SECONDS, token_type: 'Bearer' },
      };
    },
  );
}

/** Users are not in the catalog, so the UUID is made from the name, as version 8 allows. */
function uuidOf(orgUuid: string, name: string): string {
  const hex = createHash('sha256').update(`${orgUuid}/${name}`).digest('hex');
  return hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-8$3-8$4-$5');
}
