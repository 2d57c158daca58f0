import assert from 'node:assert/strict';
import { test } from 'node:test';
import { canRunApacheKafka } from '../support/apache-kafka.ts';
import { needs } from '../support/needs.ts';
import { needsPostgres } from '../support/postgres.ts';
import { runChaos, scheduleOf } from './chaos.ts';
import { FAULTS } from './faults.ts';

const needsServers = { ...needsPostgres, ...needs('Apache Kafka', canRunApacheKafka) };

test('a seed fixes the schedule, and each round has every fault', () => {
  const faults = Object.keys(FAULTS);
  const schedule = scheduleOf({ seed: 7, rounds: 2, faults });
  assert.deepEqual(scheduleOf({ seed: 7, rounds: 2, faults }), schedule);
  assert.notDeepEqual(scheduleOf({ seed: 8, rounds: 2, faults }), schedule);
  const lastRound = schedule.slice(faults.length).map(({ name }) => name);
  assert.deepEqual(new Set(lastRound), new Set(faults));
});

test('a short run of chaos loses and doubles nothing', needsServers, async () => {
  // Those left out take longest, and are in `npm run chaos`.
  const slow = ['freeze-in-commit', 'kill-merger', 'lost-merge-reply'];
  const faults = Object.keys(FAULTS).filter((name) => !slow.includes(name));
  const { audit, effects, problems } = await runChaos({
    seed: 1,
    messages: 50_000,
    rounds: 1,
    faults,
  });
  assert.deepEqual(problems, []);
  assert.ok(audit.sent >= 50_000 && audit.rejects > 0);
  assert.equal(audit.rows + audit.rejects, audit.sent);
  assert.ok(effects['commits refused for their offsets'] > 0, 'no stale commit was tried');
  assert.ok(effects.merges > 0, 'nothing was merged');
});
