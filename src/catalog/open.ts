import { randomBytes } from 'node:crypto';
import { PenstockError } from '../errors.ts';
import type { Catalog } from './catalog.ts';
import { readClaims } from './claims.ts';
import { commit } from './commit.ts';
import type { Database } from './database.ts';
import { DefinitionStore } from './definition-store.ts';
import { migrate } from './migrations.ts';
import { readOffsets } from './offsets.ts';
import { livePartitions, summarize } from './partitions.ts';
import { SqlUpkeep } from './upkeep.ts';

/** `location` is a `postgres://` URL, or the path of a SQLite file, which is made if need be. */
export async function openCatalog(location: string): Promise<Catalog> {
  return catalogIn(await openDatabase(location));
}

export async function catalogIn(database: Database): Promise<Catalog> {
  try {
    await migrate(database);
  } catch (error) {
    await database.close();
    throw error;
  }
  return {
    definitions: new DefinitionStore(database),
    upkeep: new SqlUpkeep(database),
    commit: (request) => commit(database, request),
    partitions: (filter) => database.read((db) => livePartitions(db, filter)),
    summary: (tableUuid) => database.read((db) => summarize(db, tableUuid)),
    offsets: (sourceUuid) => database.read((db) => readOffsets(db, sourceUuid)),
    claims: (tableUuid, keys) => database.read((db) => readClaims(db, tableUuid, keys)),
    sharedSecret: (name) => sharedSecret(database, name),
    close: () => database.close(),
  };
}

async function openDatabase(location: string): Promise<Database> {
  if (/^postgres(ql)?:\/\//i.test(location)) {
    const { PostgresDatabase } = await import('./postgres.ts');
    return new PostgresDatabase(location);
  }
  // Taken for a path, a mistyped URL would quietly give each pod a catalog of its own.
  if (/:\/\/|^\s*postgres(ql)?:|\b(host|dbname|password)=/i.test(location)) {
    throw new PenstockError('usage', 'the catalog is neither a postgres:// URL nor a path', {
      hint: 'Write it as postgres://user:password@host:5432/database.',
    });
  }
  const { SqliteDatabase } = await import('./sqlite.ts');
  return new SqliteDatabase(location);
}

async function sharedSecret(database: Database, name: string): Promise<Buffer> {
  for (;;) {
    const stored = await database.read((db) =>
      db.selectFrom('secrets').select('value').where('name', '=', name).executeTakeFirst(),
    );
    if (stored !== undefined) return Buffer.from(stored.value, 'hex');
    await database.write((db) =>
      db
        .insertInto('secrets')
        .values({ name, value: randomBytes(32).toString('hex') })
        .onConflict((conflict) => conflict.doNothing())
        .execute(),
    );
  }
}
