import assert from 'node:assert/strict';
import { once } from 'node:events';
import { after, before, describe, it } from 'node:test';
import { inspect } from 'node:util';
import { sql } from 'kysely';
import { catalogIn, openCatalog } from '../../src/catalog/open.ts';
import { partitionsQuery } from '../../src/catalog/partitions.ts';
import { PostgresDatabase } from '../../src/catalog/postgres.ts';
import { POSTGRES_PASSWORD, needsPostgres, startPostgres } from '../support/postgres.ts';
import { startProxy } from '../support/proxy.ts';
import { catalogContract, crowdedTable, startChild } from './contract.ts';
import { commitTo, newTable, offsetOf, partitionOf } from './fixtures.ts';

describe('the PostgreSQL catalog', needsPostgres, () => {
  let postgres;
  before(async () => (postgres = await startPostgres()));

  catalogContract(
    () => postgres.createDatabase(),
    (url) => new PostgresDatabase(url),
  );
  after(() => postgres.close());

  async function setUp(t, url, timeouts) {
    const database = new PostgresDatabase(url, timeouts);
    t.after(() => database.close());
    const catalog = await catalogIn(database);
    const { tableUuid, sourceUuid } = await newTable(catalog);
    const flush = (from, to) => ({
      id: `${tableUuid} ${to}`,
      add: [partitionOf(tableUuid)],
      offsets: { sourceUuid, moves: [{ from: from && offsetOf(from), to: offsetOf(to) }] },
    });
    const files = async () => (await catalog.partitions({ tableUuid, kind: 'rows' })).length;
    return { database, catalog, sourceUuid, flush, files };
  }

  async function behindProxy(t) {
    const proxy = await startProxy(postgres.port);
    t.after(() => proxy.close());
    return { proxy, url: postgres.url.replace(`:${postgres.port}/`, `:${proxy.port}/`) };
  }

  it('takes the locks from a frozen process, whose work is undone', async (t) => {
    const url = await postgres.createDatabase();
    const { catalog, sourceUuid, flush } = await setUp(t, url);
    await catalog.commit(flush(undefined, 1));
    const frozen = startChild('freeze', url);
    t.after(() => frozen.kill('SIGKILL'));
    await once(frozen.stdout, 'data');
    assert.equal(await catalog.commit(flush(1, 2)), 'committed');
    frozen.kill('SIGCONT');
    assert.deepEqual(await frozen.ended, {
      status: 0,
      stdout: 'freezing\nunavailable\n',
      stderr: '',
    });
    assert.deepEqual(await catalog.offsets(sourceUuid), [offsetOf(2)]);
  });

  it('resolves a commit whose reply was lost', async (t) => {
    const { proxy, url } = await behindProxy(t);
    const { catalog, flush, files } = await setUp(t, url);
    const commit = flush(undefined, 1);
    proxy.onRequest = (chunk) => (chunk.includes('commit\0') ? 'lose-reply' : undefined);
    await assert.rejects(catalog.commit(commit), { code: 'unavailable' });
    proxy.onRequest = undefined;
    assert.equal(await files(), 1);
    assert.equal(await catalog.commit(commit), 'committed');
    assert.equal(await files(), 1);
  });

  it('gives up on a silent connection, and commits once on another', async (t) => {
    const { proxy, url } = await behindProxy(t);
    const timeouts = { idleMs: 1500, statementMs: 1800, replyMs: 2000, connectMs: 10_000 };
    const { catalog, flush, files } = await setUp(t, url, timeouts);
    const commit = flush(undefined, 1);
    proxy.onRequest = (chunk) => (chunk.includes('commit\0') ? 'hang' : undefined);
    await assert.rejects(catalog.commit(commit), { code: 'unavailable', message: /timeout/ });
    proxy.onRequest = undefined;
    assert.equal(await files(), 0);
    assert.equal(await catalog.commit(commit), 'committed');
    assert.equal(await files(), 1);
  });

  it('commits durably where the server would not', async (t) => {
    const { database } = await setUp(t, `${postgres.url}?options=-csynchronous_commit=off`);
    const setting = async (db) => (await sql`show synchronous_commit`.execute(db)).rows;
    assert.deepEqual(await database.read(setting), [{ synchronous_commit: 'off' }]);
    assert.deepEqual(await database.write(setting), [{ synchronous_commit: 'on' }]);
  });

  it('reads a handful of rows to look up a time range', async (t) => {
    const { database, catalog } = await setUp(t, postgres.url);
    const filter = await crowdedTable(catalog);
    const plan = await database.read(async (db) => {
      await sql`analyze partitions`.execute(db);
      return partitionsQuery(db, filter).explain(undefined, sql`analyze`);
    });
    const text = plan.map((row) => row['QUERY PLAN']).join('\n');
    assert.doesNotMatch(text, /Seq Scan|Removed by Filter: \d\d|actual.* rows=\d\d/, text);
    assert.equal((await catalog.partitions(filter)).length, 2);
  });

  it('shows no password in any failure', async () => {
    const withPassword = (password) => postgres.url.replace(POSTGRES_PASSWORD, password);
    for (const [url, message] of [
      [withPassword('hush'), /127\.0\.0\.1.*password authentication failed/],
      [`${withPassword('')}?password=hush`, /password authentication failed/],
      [`${postgres.url}_absent`, /"postgres_absent" does not exist/],
      ...['hush/hush', 'hush#hush', '5/hush', '5?hush'].map((text) => [
        withPassword(text),
        /malformed/,
      ]),
    ]) {
      await assert.rejects(openCatalog(url), (error) => {
        assert.match(error.message, message);
        assert.doesNotMatch(inspect(error, { depth: 5 }), new RegExp(`hush|${POSTGRES_PASSWORD}`));
        return true;
      });
    }
  });

  it('is unavailable while the server is down, and goes on when it is back', async (t) => {
    const { catalog, flush, files } = await setUp(t, postgres.url);
    await catalog.commit(flush(undefined, 1));
    await postgres.stop();
    await assert.rejects(commitTo(catalog, {}), { code: 'unavailable' });
    await assert.rejects(catalog.definitions.snapshot(), { code: 'unavailable' });
    await postgres.start();
    assert.equal(await catalog.commit(flush(1, 2)), 'committed');
    assert.equal(await files(), 2);
  });
});
