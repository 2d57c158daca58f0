import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { it } from 'node:test';

export async function pathsIn(storage, folder) {
  return (await Array.fromAsync(storage.list(folder))).map(({ path }) => path).sort();
}

/** What both storages must do. `newStorage(t)` gives an empty one. */
export function storageContract(newStorage) {
  it('gives back what was written, whole and by range', async (t) => {
    const storage = newStorage(t);
    await storage.write('a/b/c', [
      Buffer.from('0123'),
      new Uint8Array(0),
      new TextEncoder().encode('456'),
    ]);
    assert.equal(String(await storage.read('a/b/c')), '0123456');
    for (const [start, end, text] of [
      [0, 7, '0123456'],
      [2, 3, '2'],
      [5, 99, '56'],
      [3, 3, ''],
      [7, 9, ''],
    ]) {
      assert.equal(String(await storage.read('a/b/c', { start, end })), text);
    }
  });

  it('writes a large file from a stream, and shows it only when it is whole', async (t) => {
    const storage = newStorage(t);
    const chunks = Array.from({ length: 6 }, () => randomBytes(3_000_001));
    async function* slowly() {
      for (const chunk of chunks) {
        yield chunk;
        assert.deepEqual(await pathsIn(storage, ''), []);
      }
    }
    await storage.write('big/file', slowly());
    assert.ok((await storage.read('big/file')).equals(Buffer.concat(chunks)));
  });

  it('stores nothing when the content fails, and passes its error on', async (t) => {
    const storage = newStorage(t);
    const failure = new Error('out of rows');
    for (const size of [10, 20_000_000]) {
      async function* failing() {
        yield Buffer.alloc(size);
        throw failure;
      }
      await assert.rejects(storage.write('a/b', failing()), failure);
    }
    assert.deepEqual(await pathsIn(storage, ''), []);
  });

  it('stores nothing when it is stopped', async (t) => {
    const storage = newStorage(t);
    const stop = new AbortController();
    async function* stopping() {
      yield Buffer.from('half');
      stop.abort();
      yield Buffer.from('the rest');
    }
    await assert.rejects(storage.write('a/b', stopping(), stop.signal), { code: 'unavailable' });
    await assert.rejects(storage.write('a/c', [], stop.signal), { code: 'unavailable' });
    assert.deepEqual(await pathsIn(storage, ''), []);
  });

  it('lists a folder, and not its neighbour with a longer name', async (t) => {
    const storage = newStorage(t);
    for (const path of ['t/1', 't/x/2', 'tt/3']) await storage.write(path, [Buffer.from(path)]);
    assert.deepEqual(await pathsIn(storage, 't'), ['t/1', 't/x/2']);
    assert.deepEqual(await pathsIn(storage, 'none/'), []);
    const [{ size, modifiedMs }] = await Array.fromAsync(storage.list('t/x/'));
    assert.equal(size, 5);
    assert.ok(Math.abs(modifiedMs - Date.now()) < 600_000);
  });

  it('removes a file, twice if need be, and then calls it not found', async (t) => {
    const storage = newStorage(t);
    for (const path of ['a/1', 'a/2']) await storage.write(path, [Buffer.from('x')]);
    await storage.remove('a/1');
    await storage.remove('a/1');
    await assert.rejects(storage.read('a/1'), {
      code: 'not_found',
      message: /a\/1 does not exist/,
    });
    assert.deepEqual(await pathsIn(storage, ''), ['a/2']);
    assert.equal(await storage.removeUnfinished(Date.now()), 0);
  });

  it('refuses a path that leads out of it', async (t) => {
    const storage = newStorage(t);
    for (const path of ['../x', 'a/../x', 'a//x', '']) {
      await assert.rejects(storage.write(path, []), { code: 'usage' });
      await assert.rejects(storage.read(path), { code: 'usage' });
      await assert.rejects(storage.remove(path), { code: 'usage' });
    }
  });
}
