import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { Turns } from '../src/waiting.ts';

test('turns are taken in order, and go on after a failure', async () => {
  const turns = new Turns();
  const order = [];
  const [slow, failed] = await Promise.allSettled([
    turns.run(() => setImmediate().then(() => order.push('slow'))),
    turns.run(() => Promise.reject(new Error('no'))),
    turns.run(() => order.push('quick')),
  ]);
  assert.deepEqual([order, slow.value, failed.reason.message], [['slow', 'quick'], 1, 'no']);
});

test('the last result is not held', async () => {
  setFlagsFromString('--expose-gc');
  const turns = new Turns();
  const result = await turns.run(() => ({})).then((value) => new WeakRef(value));
  await setImmediate();
  runInNewContext('gc')();
  assert.deepEqual([result.deref(), await turns.run(() => 1)], [undefined, 1]);
});
