import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Logins } from '../../src/http/access/logins.ts';
import { Tokens } from '../../src/http/access/tokens.ts';
import { loadUsers } from '../../src/http/access/users.ts';
import { tempDir } from '../support/files.ts';
import { userLine } from '../support/serve.ts';

const SECRET = Buffer.from('the secret of this catalog');
const DAY_MS = 24 * 60 * 60 * 1000;
const users = await loadUsers({ users: userLine('ops', 'ingest,query') }, SECRET);

test('a token lasts 24 hours, and only under its own secret and header', () => {
  const tokens = new Tokens(SECRET, users);
  const token = tokens.issue(users.get('ops'), 5000);
  assert.deepEqual(tokens.userOf(token, 5000 + DAY_MS - 1).roles, ['ingest', 'query']);
  assert.equal(tokens.userOf(token, 5000 + DAY_MS), undefined);
  assert.equal(new Tokens(Buffer.from('another'), users).userOf(token, 5000), undefined);
  const unsigned = `${btoa('{"alg":"none"}')}.${token.split('.')[1]}.`;
  for (const bad of [unsigned, `${token}.`, '', '..', `a.${btoa('null')}.c`]) {
    assert.equal(tokens.userOf(bad, 5000), undefined, bad);
  }
});

test("every pod makes the same admin, so each takes the others' tokens", async () => {
  const [one, other] = await Promise.all(
    [1, 2].map(() => loadUsers({ adminPassword: 'x' }, SECRET)),
  );
  const token = new Tokens(SECRET, one).issue(one.get('admin'), 0);
  assert.equal(new Tokens(SECRET, other).userOf(token, 0).name, 'admin');
});

test('the throttle is for one name from one address, and lifts after a minute', async () => {
  const logins = new Logins(users);
  for (let n = 0; n < 5; n++) assert.equal(await logins.check('ops', 'wrong', 'a', 0), undefined);
  await assert.rejects(logins.check('ops', 'ops-secret', 'a', 15_000), {
    status: 429,
    retryAfterSeconds: 45,
  });
  assert.equal((await logins.check('ops', 'ops-secret', 'b', 15_000)).name, 'ops');
  assert.equal((await logins.check('ops', 'ops-secret', 'a', 60_000)).name, 'ops');
});

test('many right passwords at once are not throttled, and an unknown name never passes', async () => {
  const logins = new Logins(users);
  const found = await Promise.all(
    Array.from({ length: 64 }, () => logins.check('ops', 'ops-secret', 'a', 0)),
  );
  assert.ok(found.every((user) => user.name === 'ops'));
  assert.equal(await logins.check('nobody', 'ops-secret', 'a', 0), undefined);
});

test('a bad list of users stops the server, and its passwords are not shown', async () => {
  const dir = tempDir({ empty: '# Nobody yet.\n' });
  const cases = [
    [{ usersFile: `${dir}/empty` }, /empty names no user/],
    [{ usersFile: `${dir}/missing` }, /cannot read the users file/],
    [{ users: '\nops:admin:hunter2' }, /--users, line 2: "ops" has no usable scrypt hash$/],
    [{ users: 'ops:hunter2:admin' }, /"ops" has a role that is none of admin, ingest, query$/],
    [{ users: 'ops:hunter2' }, /three parts/],
    [{ users: userLine('ops', 'admin').replace('ln=4', 'ln=40') }, /no usable scrypt hash/],
    [{ users: `${userLine('ops', 'admin')} ${userLine('ops', 'query')}` }, /given twice/],
  ];
  for (const [settings, message] of cases) {
    await assert.rejects(loadUsers(settings, SECRET), { code: 'usage', message });
  }
});
