import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { compilePlan } from '../../src/transform/plan.ts';
import { hasProgram, needs } from '../support/needs.ts';
import { until } from '../support/wait.ts';
import { childrenOf, feed, isRunning, run, transformOf } from './harness.ts';

const needsPs = needs('ps', hasProgram('ps'));
const scriptProcesses = (parent = process.pid) => childrenOf(parent, 'scripts/child');
const numbered = (count) => Array.from({ length: count }, (_, n) => ({ n }));

/** Doubles `n`, after running `trouble` for the rows that `when` picks. */
function troubled(when, trouble) {
  const script = `(() => { if (${when}) { ${trouble} } return row.n * 2 })()`;
  return transformOf({
    n: 'uint32',
    fine: { type: 'string', script: '"#" + row.n' },
    twice: { type: 'uint32', script },
  });
}

function assertOnly(bad, count, { rows, rejects }, reason) {
  const good = numbered(count).filter(({ n }) => !bad.includes(n));
  assert.deepEqual(
    rows,
    good.map(({ n }) => ({ n, fine: `#${n}`, twice: n * 2 })),
  );
  assert.deepEqual(
    rejects.map(({ message, code }) => [message, code]),
    bad.map((n) => [n, 'script']),
  );
  for (const reject of rejects) assert.match(reject.reason, reason);
}

test('endless loops reject their rows alone, and get ever less time', async () => {
  const outcome = await run(troubled('row.n % 100 === 50', 'for (;;);'), numbered(2000));
  const bad = Array.from({ length: 20 }, (_, index) => index * 100 + 50);
  assertOnly(bad, 2000, outcome, /^column "twice": the script ran for more than \d+ ms/);
  assert.match(outcome.rejects[0].reason, / 1000 ms$/);
  assert.match(outcome.rejects[19].reason, / 20 ms, its limit while other rows/);
});

for (const [what, trouble] of Object.entries({
  'fills the heap': 'const all = []; for (;;) all.push(new Array(1e5).fill(0.5));',
  'asks for one huge array': 'new Array(2 ** 27).fill(0.5);',
  'asks for one huge buffer': 'new Uint8Array(2 ** 31).fill(1);',
  'grows a buffer':
    'const b = new ArrayBuffer(2e9, { maxByteLength: 2e9 }); new Int8Array(b).fill(1);',
  'recurses for ever': 'const f = () => f() + 1; f();',
})) {
  test(`a script that ${what} on one row rejects that row alone`, async () => {
    const outcome = await run(troubled('row.n === 70', trouble), numbered(100));
    assertOnly(
      [70],
      100,
      outcome,
      /^column "twice": the script (needed more|ran for|failed: Range)/,
    );
  });
}

test('memory that leaks from row to row is no reason to reject one', async () => {
  const leak = '(globalThis.kept ??= []).push(new Array(5e5).fill(0.5));';
  assertOnly([], 60, await run(troubled('true', leak), numbered(60)), /$/);
});

test('a row that breaks the runtime is found without being pointed at', async () => {
  const outcome = await run(
    troubled('row.n === 333', 'Array.prototype.join = null;'),
    numbered(500),
  );
  assertOnly([333], 500, outcome, /crashed its engine/);
});

test('a freeze longer than the time limit, or a kill, rejects nothing', needsPs, async () => {
  const busy = 'for (let i = 0, x = 1; i < 5e6; i++) globalThis.x = x ^= i;';
  const plan = await compilePlan(troubled('true', busy));
  const [pid] = scriptProcesses();
  const frozen = feed(plan, numbered(20));
  for (let round = 0; round < 2; round++) {
    await setTimeout(50);
    process.kill(pid, 'SIGSTOP');
    await setTimeout(1300);
    process.kill(pid, 'SIGCONT');
  }
  assertOnly([], 20, await frozen, /$/);

  const killed = feed(plan, numbered(5));
  process.kill(pid, 'SIGKILL');
  assertOnly([], 5, await killed, /$/);
  await plan.close();
});

test('any number of plans share one process, which ends with the last', needsPs, async () => {
  const plans = await Promise.all(
    numbered(70).map(({ n }) => compilePlan(transformOf({ n: { type: 'uint8', script: `${n}` } }))),
  );
  for (let round = 0; round < 2; round++) {
    const outcomes = await Promise.all(plans.map((plan) => feed(plan, [{}])));
    assert.deepEqual(
      outcomes.flatMap(({ rows }) => rows),
      numbered(70),
    );
  }
  assert.equal(scriptProcesses().length, 1);
  await Promise.all(plans.map((plan) => plan.close()));
  assert.deepEqual(scriptProcesses(), []);
});

for (const moment of ['starting', 'looping']) {
  test(`the script process dies with its parent while ${moment}`, needsPs, async () => {
    const code = `
      import { feed, transformOf } from ${JSON.stringify(import.meta.resolve('./harness.ts'))};
      import { compilePlan } from ${JSON.stringify(import.meta.resolve('../../src/transform/plan.ts'))};
      const plan = await compilePlan(transformOf({ a: { type: 'int8', script: 'for (;;);' } }));
      void feed(plan, Array(9999).fill({}));
      setTimeout(() => console.log('looping'), 100);`;
    const parent = spawn(process.execPath, ['--input-type=module', '-e', code]);
    if (moment === 'looping') await once(parent.stdout, 'data');
    const pid = await until('the script process runs', () => scriptProcesses(parent.pid)[0]);
    parent.kill('SIGKILL');
    await until('the script process is gone', () => !isRunning(pid));
  });
}
