// Another process on the same catalog.
import { once } from 'node:events';
import { writeSync } from 'node:fs';
import { openCatalog } from '../../src/catalog/open.ts';
import { PostgresDatabase } from '../../src/catalog/postgres.ts';
import { SqliteDatabase } from '../../src/catalog/sqlite.ts';

const [task, location] = process.argv.slice(2);

if (task === 'open') {
  console.log('waiting');
  await once(process.stdin.resume(), 'end');
  const catalog = await openCatalog(location);
  console.log((await catalog.definitions.snapshot()).orgUuid);
  await catalog.close();
} else {
  const timeouts = { idleMs: 700, statementMs: 30_000, replyMs: 35_000, connectMs: 10_000 };
  const database = location.startsWith('postgres:')
    ? new PostgresDatabase(location, timeouts)
    : new SqliteDatabase(location);
  const frozen = database.write(async (db) => {
    await db.updateTable('offsets').set({ next_offset: 666 }).execute();
    writeSync(1, 'freezing\n');
    process.kill(process.pid, 'SIGSTOP');
  });
  console.log(
    await frozen.then(
      () => 'committed',
      (error) => error.code,
    ),
  );
  await database.close();
}
