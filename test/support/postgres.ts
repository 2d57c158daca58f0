import { execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, globSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { Client } from 'pg';
import { needs } from './needs.ts';
import { freePorts } from './ports.ts';
import { until } from './wait.ts';

const server = globSync([
  '/usr/lib/postgresql/*/bin/postgres',
  ...(process.env.PATH ?? '').split(':').map((dir) => join(dir, 'postgres')),
])[0];

export const needsPostgres = needs('PostgreSQL', server !== undefined);

export const POSTGRES_PASSWORD = 'open-sesame';

/**
 * A throw-away server on loopback. `url` is its first database, and `createDatabase()` gives the
 * URL of an empty one. `stop()` is a crash, `start()` brings it back on the same port with the
 * same data, and `close()` removes it.
 */
export async function startPostgres() {
  const dir = mkdtempSync(join(tmpdir(), 'penstock-postgres-'));
  const options = { ...unprivileged(dir), cwd: dir };
  const [port] = await freePorts(1);
  const urlOf = (name) => `postgres://penstock:${POSTGRES_PASSWORD}@127.0.0.1:${port}/${name}`;
  const url = urlOf('postgres');
  let child;
  let databases = 0;

  writeFileSync(join(dir, 'password'), POSTGRES_PASSWORD, { mode: 0o644 });
  const flags = '-D data -U penstock --pwfile password -A scram-sha-256 -E UTF8 --no-locale -N';
  await promisify(execFile)(join(dirname(server), 'initdb'), flags.split(' '), options);

  async function start() {
    const settings = ['listen_addresses=127.0.0.1', 'unix_socket_directories=', 'fsync=off'];
    const args = ['-D', 'data', '-p', `${port}`, ...settings.flatMap((text) => ['-c', text])];
    child = spawn(server, args, { ...options, stdio: 'ignore' });
    await until('PostgreSQL answers', () => postgresQuery(url, 'select 1'));
  }

  async function stop() {
    // SIGQUIT ends every backend at once, with no checkpoint.
    if (child.kill('SIGQUIT')) await once(child, 'exit');
  }

  function cleanUp() {
    child?.kill('SIGQUIT');
    rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
  }

  process.on('exit', cleanUp);
  // A server that never answers would keep the test's process alive.
  await start().catch((error) => {
    cleanUp();
    throw error;
  });
  return {
    url,
    port,
    start,
    stop,
    async createDatabase() {
      const name = `test_${++databases}`;
      await postgresQuery(url, `create database ${name}`);
      return urlOf(name);
    },
    async close() {
      await stop();
      process.off('exit', cleanUp);
      cleanUp();
    },
  };
}

export async function postgresQuery(url, text) {
  const client = new Client(url).on('error', () => {});
  await client.connect();
  try {
    return (await client.query(text)).rows;
  } finally {
    await client.end();
  }
}

/** PostgreSQL will not run as root. */
function unprivileged(dir) {
  if (process.getuid() !== 0) return {};
  const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'nobody'])));
  chownSync(dir, uid, gid);
  return { uid, gid };
}
