import assert from 'node:assert/strict';
import { it } from 'node:test';
import * as fc from 'fast-check';
import { planMerges } from '../../src/maintenance/merge-plan.ts';
import { DAY, HOUR, partitionOf } from '../catalog/fixtures.ts';

const MINUTE = 60_000;
const MIB = 2 ** 20;

const at = (minTimeMs, facts) =>
  partitionOf('t', { minTimeMs, maxTimeMs: minTimeMs + 1, ...facts });
const sizesOf = (groups) => groups.map((group) => group.length);

it('widens from five minutes to an hour to a day as time passes', () => {
  const partitions = [0, 1, 6, 7, 61, 62].map((minute) => at(minute * MINUTE));
  assert.deepEqual(sizesOf(planMerges(partitions, 65 * MINUTE)), [2, 2, 2]);
  assert.deepEqual(sizesOf(planMerges(partitions, 70 * MINUTE)), [4, 2]);
  assert.deepEqual(sizesOf(planMerges(partitions, DAY + HOUR - 1)), [4, 2]);
  assert.deepEqual(sizesOf(planMerges(partitions, DAY + HOUR)), [6]);
});

it('does not rewrite a large file for the sake of a few late rows', () => {
  const [large, ...late] = [100 * MIB, 1000, 1000].map((memSize, n) => at(n, { memSize }));
  assert.deepEqual(planMerges([large, ...late], 9 * DAY), [late]);
  assert.deepEqual(sizesOf(planMerges([large, at(5, { memSize: 50 * MIB })], 9 * DAY)), [2]);
});

it('merges partitions that span days only with their like', () => {
  const wide = [0, 1].map((n) => at(n, { maxTimeMs: 300 * DAY }));
  const others = [at(2), at(3, { maxTimeMs: 2 * DAY })];
  assert.deepEqual(planMerges([...wide, ...others], 999 * DAY), [wide]);
});

it('takes at most 500 files at once', () => {
  const partitions = Array.from({ length: 1100 }, (_, n) => at(n));
  assert.deepEqual(sizesOf(planMerges(partitions, 9 * DAY)), [500, 500, 100]);
});

it('takes fewer rows at once from a wider table', () => {
  const partitions = Array.from({ length: 8 }, (_, n) => at(n, { rows: 50_000 }));
  assert.deepEqual(sizesOf(planMerges(partitions, 9 * DAY, 20)), [8]);
  assert.deepEqual(sizesOf(planMerges(partitions, 9 * DAY, 1000)), [4, 4]);
});

it('uses a partition once, and keeps to one shard, one day and the size limit', async () => {
  const partition = fc
    .tuple(fc.nat(71), fc.constantFrom(null, 'a'), fc.nat(700))
    .map(([hour, shard, size]) => at(hour * HOUR, { shard, memSize: size * MIB }));
  const partitions = fc.array(partition, { maxLength: 80, size: 'max' });
  const property = fc.property(partitions, fc.nat(100), (all, hours) => {
    const groups = planMerges(all, hours * HOUR);
    assert.equal(new Set(groups.flat()).size, groups.flat().length);
    for (const group of groups) {
      const places = group.map(({ shard, minTimeMs }) => `${shard} ${Math.floor(minTimeMs / DAY)}`);
      assert.equal(new Set(places).size, 1);
      assert.ok(group.reduce((sum, { memSize }) => sum + memSize, 0) <= 1024 * MIB);
    }
  });
  await fc.assert(property, { seed: 3 });
});
