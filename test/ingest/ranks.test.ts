import assert from 'node:assert/strict';
import { test } from 'node:test';
import { shardOf } from '../../src/catalog/shard.ts';
import { Batch } from '../../src/columns/batch.ts';
import { splitByShard } from '../../src/ingest/shards.ts';
import { sortByColumn } from '../../src/ingest/sort.ts';

// So many are new that the dictionary stops sharing, and the repeats at the end get ids of their own.
const many = Array.from({ length: 40_000 }, (_, n) => `k${(n * 7919) % 40_000}`);
const values = [...many, 'k5', null, 'k5', '', 'k5', null];

const batch = new Batch([{ name: 'key', type: { kind: 'string' } }]);
const [column] = batch.columns;
batch.addRows(values.length);
values.forEach((value, row) => value === null || column.setString(row, value));

async function afterOtherWork(work) {
  let turns = 0;
  setImmediate(() => turns++);
  const result = await work();
  assert.equal(turns, 1, 'the event loop had no turn');
  return result;
}

test('a sort key with very many values is sorted while other work goes on', async () => {
  const rows = batch.liveRows();
  await afterOtherWork(() => sortByColumn(rows, column));
  const expected = [...values.filter((value) => value !== null).sort(), null, null];
  assert.deepEqual(
    Array.from(rows, (row) => values[row]),
    expected,
  );
});

test('so is a shard key, whose largest shards keep their rows together', async () => {
  const shards = await afterOtherWork(() => splitByShard(batch.liveRows(), column));
  const found = shards.map(({ shard, rows }) => [shard, Array.from(rows, (row) => values[row])]);
  assert.deepEqual(found.slice(0, 2), [
    [shardOf('k5'), ['k5', 'k5', 'k5', 'k5']],
    [shardOf(null), [null, '', null]],
  ]);
  assert.deepEqual([shards.length, shards.at(-1).shard], [257, null]);
  assert.equal(new Set(shards.flatMap(({ rows }) => [...rows])).size, values.length);
});
