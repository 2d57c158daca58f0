import assert from 'node:assert/strict';
import { scryptSync } from 'node:crypto';
import { tempDir } from './files.ts';
import { startPenstock } from './penstock.ts';
import { until } from './wait.ts';

/** A line for `--users`, with a hash that is cheap to check. The password is `<name>-secret`. */
export function userLine(name, roles, password = `${name}-secret`) {
  const salt = Buffer.from(`salt of ${name}`);
  const key = scryptSync(password, salt, 32, { N: 16, r: 8, p: 1 });
  const unpadded = (bytes) => bytes.toString('base64').replaceAll('=', '');
  return `${name}:${roles}:$scrypt$ln=4,r=8,p=1$${unpadded(salt)}$${unpadded(key)}`;
}

/** Runs `penstock serve` on a free port of loopback. `config` is the files of a config folder. */
export async function startServer({
  config,
  data = tempDir(),
  roles = 'ingest,query,config',
  host = '127.0.0.1',
  args = [],
  env = {},
} = {}) {
  const flags = ['--data', data, '--roles', roles, '--host', host, '--port', '0', ...args];
  if (config !== undefined) flags.push('--config', tempDir(config));
  const run = startPenstock(['serve', ...flags], { env });
  await until('the server listens', () => run.stdout.includes('\n') || run.child.exitCode !== null);
  assert.match(run.stdout, /^http:/, run.stderr);
  const url = run.stdout.trim();

  const server = {
    url,
    data,
    run,
    /** Sent with every request that names no other. Null sends none. */
    token: null,

    /** A body that is neither text nor bytes is sent as JSON. */
    async request(method, path, { body, headers = {}, token = server.token } = {}) {
      const raw = body === undefined || typeof body === 'string' || body instanceof Uint8Array;
      const response = await fetch(url + path, {
        method,
        body: raw ? body : JSON.stringify(body),
        headers: {
          ...(raw ? {} : { 'content-type': 'application/json' }),
          ...(token ? { authorization: `Bearer ${token}` } : {}),
          ...headers,
        },
      });
      const text = await response.text();
      return {
        status: response.status,
        headers: response.headers,
        text,
        get json() {
          return JSON.parse(text);
        },
      };
    },

    ingest(table, body, headers = {}) {
      return server.request('POST', '/ingest/event', {
        body,
        headers: { 'x-hdx-table': table, ...headers },
      });
    },

    async login(username, password = `${username}-secret`) {
      const answer = await server.request('POST', '/config/v1/login/', {
        body: { username, password },
      });
      assert.equal(answer.status, 200, answer.text);
      return answer.json.auth_token.access_token;
    },

    /** Each row as an array of texts, with `\N` for null. */
    async rows(sql) {
      const answer = await server.request('POST', '/query', { body: `${sql} FORMAT TSVRaw` });
      assert.equal(answer.status, 200, answer.text);
      return answer.text
        .split('\n')
        .slice(0, -1)
        .map((line) => line.split('\t'));
    },

    /** The sum of a metric's series. */
    async metric(name) {
      const { text } = await server.request('GET', '/metrics');
      const lines = text
        .split('\n')
        .filter((line) => line.startsWith(`${name} `) || line.startsWith(`${name}{`));
      assert.notEqual(lines.length, 0, `there is no metric ${name}`);
      return lines.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
    },

    stop(signal = 'SIGTERM') {
      run.child.kill(signal);
      return run.exited;
    },
  };
  return server;
}
