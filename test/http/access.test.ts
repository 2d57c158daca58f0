import assert from 'node:assert/strict';
import { get } from 'node:http';
import { after, before, describe, test } from 'node:test';
import SwaggerParser from '@apidevtools/swagger-parser';
import { tempDir } from '../support/files.ts';
import { penstock } from '../support/penstock.ts';
import { startServer, userLine } from '../support/serve.ts';
import { AT, lines, numbered } from './fixtures.ts';

const CONFIG = {
  'app/open/transforms/json.json': numbered(),
  'app/locked/transforms/json.json': numbered(),
  'app/locked/table.json': {
    settings: { stream: { token_auth_enabled: true, token_list: ['first-token', 'second-token'] } },
  },
};
const USERS = [
  '# Who may do what.',
  userLine('root', 'admin'),
  userLine('shipper', 'ingest'),
  userLine('reader', 'query'),
  userLine('forgetful', 'query'),
];
const PUBLIC = ['GET /healthz', 'GET /openapi.json', 'GET /readyz', 'POST /config/v1/login/'];

/** The users who may call a route. Written out here, and not taken from the server. */
function allowedOn(path) {
  if (path.startsWith('/config/')) return ['root'];
  if (path === '/query') return ['root', 'reader'];
  if (path === '/metrics') return ['root', 'reader', 'shipper'];
  assert.ok(['/ingest', '/ingest/event', '/validator'].includes(path), `who may call ${path}?`);
  return ['root', 'shipper'];
}

describe('a server with users', () => {
  let server;
  const tokens = {};
  before(async () => {
    const args = ['--users-file', `${tempDir({ users: USERS.join('\r\n') })}/users`];
    server = await startServer({ config: CONFIG, args });
    for (const name of ['root', 'shipper', 'reader']) tokens[name] = await server.login(name);
  });
  after(() => server.stop());

  test('its OpenAPI document is valid, and has the documents in it', async () => {
    const api = await SwaggerParser.validate((await server.request('GET', '/openapi.json')).json, {
      resolve: { external: false },
    });
    const { post } =
      api.paths['/config/v1/orgs/{org_id}/projects/{project_id}/tables/{table_id}/transforms/'];
    const [document] = post.requestBody.content['application/json'].schema.allOf;
    assert.ok('output_columns' in document.properties.settings.properties);
    assert.deepEqual(
      post.parameters.map(({ name }) => name),
      ['org_id', 'project_id', 'table_id'],
    );
    assert.ok('207' in api.paths['/ingest/event'].post.responses);
  });

  test('every route refuses no token, a forged one and the wrong role', async () => {
    const { paths } = (await server.request('GET', '/openapi.json')).json;
    const routes = Object.entries(paths).flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`),
    );
    assert.deepEqual(routes.filter((route) => PUBLIC.includes(route)).sort(), PUBLIC);
    assert.equal(routes.length, 57);
    // The reader's signature on the admin's claims.
    const forged = [...tokens.root.split('.').slice(0, 2), tokens.reader.split('.')[2]].join('.');
    for (const route of routes.filter((one) => !PUBLIC.includes(one))) {
      const [method, path] = route.split(' ');
      const call = (token, headers) =>
        server.request(method, path.replaceAll(/\{\w+\}/g, crypto.randomUUID()), {
          token,
          headers,
        });
      const anonymous = await call(null);
      assert.equal(anonymous.status, 401, route);
      assert.equal(anonymous.headers.get('www-authenticate'), 'Bearer');
      assert.equal((await call(forged)).status, path === '/query' ? 400 : 401, route);
      if (!path.startsWith('/ingest')) {
        assert.equal((await call(null, { 'x-hdx-token': 'first-token' })).status, 401, route);
      }
      for (const [name, token] of Object.entries(tokens)) {
        const { status } = await call(token);
        const expected = allowedOn(path).includes(name) ? [200, 400, 404] : [403];
        assert.ok(expected.includes(status), `${route} gave ${name} ${status}`);
      }
    }
  });

  test("login answers in Hydrolix's shape", async () => {
    const body = { username: 'shipper', password: 'shipper-secret' };
    const { uuid, email, orgs, roles, auth_token } = (
      await server.request('POST', '/config/v1/login', { body })
    ).json;
    assert.match(uuid, /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/);
    assert.deepEqual([email, roles, orgs.length], ['shipper', ['ingest'], 1]);
    assert.deepEqual([auth_token.expires_in, auth_token.token_type], [86_400, 'Bearer']);
  });

  test('a bad token on /query gives 400, with an error and a query', async () => {
    const { json } = await server.request('POST', '/query', { body: 'SELECT 1', token: 'stale' });
    assert.deepEqual(Object.keys(json), ['error', 'query']);
    assert.match(json.error, /token is not valid/);
  });

  test('guessing is throttled, by login and by Basic alike, and others still get in', async () => {
    const login = (password, username = 'forgetful') =>
      server.request('POST', '/config/v1/login/', { body: { username, password } });
    const basic = (pair) =>
      server.request('GET', '/metrics', { headers: { authorization: `Basic ${btoa(pair)}` } });
    assert.equal((await basic('forgetful:forgetful-secret')).status, 200);
    const guesses = await Promise.all(Array.from({ length: 12 }, (_, n) => login(`guess ${n}`)));
    assert.equal(guesses.filter(({ status }) => status === 401).length, 5);
    assert.equal(guesses.filter(({ status }) => status === 429).length, 7);
    const right = await login('forgetful-secret');
    assert.equal(right.status, 429);
    assert.ok(Number(right.headers.get('retry-after')) > 0);
    assert.equal((await basic('forgetful:forgetful-secret')).status, 429);
    assert.equal((await basic('reader:reader-secret')).status, 200);
    assert.equal(
      (await login('x', 'nobody')).text,
      guesses.find(({ status }) => status === 401).text,
    );
  });

  test("a table's token is needed for it, is enough for it, and opens no other", async () => {
    const post = async (query, { token = null, headers, body = lines([1]) } = {}) =>
      server.request('POST', `/ingest/event?${query}`, { body, token, headers });
    const status = async (...args) => (await post(...args)).status;
    assert.equal(await status('table=app.locked', { token: tokens.root }), 403);
    assert.equal(await status('table=app.locked&token=wrong', { token: tokens.shipper }), 403);
    assert.equal(await status('table=app.locked&token=first-token', { token: tokens.reader }), 403);
    assert.equal(
      await status('table=app.locked&token=first-token', { token: tokens.shipper }),
      200,
    );
    assert.equal(
      await status('table=app.locked', { headers: { 'x-hdx-token': 'second-token' } }),
      200,
    );
    const refusals = await Promise.all(
      ['app.locked&token=wrong', 'app.open&token=first-token', 'app.none&token=first-token'].map(
        (rest) => post(`table=${rest}`),
      ),
    );
    for (const { json } of refusals)
      assert.deepEqual(json, { code: 403, message: 'the table token is wrong' });

    const schema = [{ name: 'at', type: 'epoch', format: 's', treatment: 'primary' }];
    const batch = (namespace_id) => ({
      body: { namespace_id, settings: { schema }, data: [[AT]] },
    });
    assert.equal(await status('token=first-token', batch('app.open')), 403);
    assert.equal(await status('', { ...batch('app.locked'), token: tokens.shipper }), 403);
    assert.equal(await status('token=first-token', batch('app.locked')), 200);

    server.token = tokens.reader;
    const counts = 'SELECT (SELECT count() FROM app.locked), (SELECT count() FROM app.open)';
    assert.deepEqual(await server.rows(counts), [['3', '0']]);
    server.token = null;
    assert.doesNotMatch(server.run.stderr, /first-token|-secret/);
  });

  test('another pod takes the token, unless the password has changed; it serves only its roles', async () => {
    const hashed = await penstock(['serve', 'hash-password'], { input: 'a new: password\n' });
    const users = [userLine('shipper', 'ingest'), `root:admin:${hashed.stdout}`].join(' ');
    const env = { PENSTOCK_USERS: users, PENSTOCK_ADMIN_PASSWORD: 'from the variable' };
    const other = await startServer({ data: server.data, roles: 'ingest', env });
    try {
      const status = async (token, path = '/metrics') =>
        (await other.request('GET', path, { token })).status;
      assert.equal(await status(tokens.shipper), 200);
      assert.equal(await status(tokens.root), 401);
      assert.equal(await status(tokens.reader), 401);
      assert.equal(await status(await other.login('root', 'a new: password')), 200);
      const admin = await other.login('admin', 'from the variable');
      assert.equal(await status(admin, '/config/v1/orgs/'), 404);
      assert.equal(await status(admin, '/query?query=SELECT+1'), 404);
    } finally {
      await other.stop();
    }
  });
});

test('without credentials the server keeps to loopback, says so, and refuses web pages', async (t) => {
  const server = await startServer({ roles: 'config', host: '0.0.0.0' });
  t.after(() => server.stop());
  assert.match(server.url, /^http:\/\/127\.0\.0\.1:/);
  assert.match(server.run.stderr, /no credentials are set, so the server binds to loopback only/);
  const status = (headers) =>
    new Promise((resolve) => {
      get(`${server.url}/config/v1/orgs/`, { headers }, (answer) =>
        resolve(answer.resume().statusCode),
      );
    });
  assert.equal(await status({}), 200);
  assert.equal(await status({ authorization: `Bearer ${await server.login('anyone')}` }), 200);
  assert.equal(await status({ host: 'localhost:8080', origin: 'http://localhost:3000' }), 200);
  assert.equal(await status({ origin: 'https://pages.example' }), 403);
  assert.equal(await status({ origin: 'null' }), 403);
  assert.equal(await status({ host: 'rebound.example' }), 403);
});
