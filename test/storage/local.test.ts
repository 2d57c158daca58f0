import assert from 'node:assert/strict';
import { readdirSync, statSync, utimesSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { readFooter } from '../../src/storage/footer.ts';
import { isPartitionPath, newPartitionPath } from '../../src/storage/layout.ts';
import { LocalStorage } from '../../src/storage/local.ts';
import { openStorage } from '../../src/storage/open.ts';
import { duckdb } from '../support/duckdb.ts';
import { tempDir } from '../support/files.ts';
import { pathsIn, storageContract } from './contract.ts';

describe('local storage', () => {
  storageContract(() => new LocalStorage(join(tempDir(), 'files')));

  it('syncs the file and every folder that leads to it', async (t) => {
    const dir = tempDir();
    await using sample = await open(dir);
    const synced = new Set();
    t.mock.method(Object.getPrototypeOf(sample), 'sync', async function () {
      synced.add((await this.stat()).ino);
    });
    await new LocalStorage(join(dir, 'new/root')).write('a/b/c', [Buffer.from('x')]);
    for (const path of ['', 'new', 'new/root', 'new/root/a', 'new/root/a/b', 'new/root/a/b/c']) {
      assert.ok(synced.has(statSync(join(dir, path)).ino), `/${path} was not synced`);
    }
  });

  it('writes while its folders are being emptied, and leaves no empty folder', async () => {
    const dir = tempDir();
    const storage = new LocalStorage(dir);
    const churn = async (name) => {
      for (let round = 0; round < 25; round++) {
        await storage.write(`a/b/${name}`, [Buffer.from('x')]);
        await storage.remove(`a/b/${name}`);
      }
    };
    await Promise.all(['p', 'q'].map(churn));
    assert.deepEqual(readdirSync(dir, { recursive: true }), ['.unfinished']);
  });

  it('clears away the old drafts of writers that died', async () => {
    const dir = tempDir({ '.unfinished/old': 'x', '.unfinished/new': 'x' });
    utimesSync(join(dir, '.unfinished/old'), 1, 1);
    assert.equal(await new LocalStorage(dir).removeUnfinished(Date.now() - 3_600_000), 1);
    assert.deepEqual(readdirSync(join(dir, '.unfinished')), ['new']);
  });

  it('is unavailable when its folder cannot be used', async () => {
    const storage = new LocalStorage(join(tempDir({ file: 'x' }), 'file'));
    await assert.rejects(storage.write('a', []), {
      code: 'unavailable',
      message: /write .*file\/a/,
    });
    await assert.rejects(pathsIn(storage, ''), { code: 'unavailable' });
  });

  it('does not take a URL for a folder', async () => {
    await assert.rejects(openStorage('gs://bucket'), { code: 'usage', message: /gs:\/\// });
  });
});

it('lays files out by table, kind and UTC day', () => {
  const place = { projectUuid: 'p', tableUuid: 't', kind: 'rows' };
  const path = newPartitionPath({ ...place, minTimeMs: Date.UTC(2031, 0, 2, 23, 4, 5, 6) });
  assert.match(path, /^v1\/p\/t\/rows\/2031-01-02\/230405-[-\da-f]{36}\.parquet$/);
  assert.ok(isPartitionPath(path));
  assert.ok(!isPartitionPath(`${path}.bak`));
});

it('reads a long footer, and agrees with DuckDB on its sizes', async () => {
  const storage = new LocalStorage(tempDir({ cut: 'PAR1 and no more' }));
  const file = storage.locate('wide');
  const columns = Array.from({ length: 1200 }, (_, n) => `range % 3 as column_${n}`);
  await duckdb(`copy (select ${columns.join()} from range(100)) to '${file}' (format parquet)`);
  const [expected] = await duckdb(`
    select sum(total_compressed_size)::int + 4 as dataSize, sum(bloom_filter_length)::int as indexSize,
      sum(total_uncompressed_size)::int as memSize,
      (select footer_size::int + 8 from parquet_file_metadata('${file}')) as manifestSize
    from parquet_metadata('${file}')`);
  assert.ok(expected.manifestSize > 65_536);
  const { rows, sizes } = await readFooter(storage, 'wide', statSync(file).size);
  assert.deepEqual({ rows, sizes }, { rows: 100, sizes: expected });
  await assert.rejects(readFooter(storage, 'cut', 16), { code: 'bad_data', message: /cut is not/ });
});
