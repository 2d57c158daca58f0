// Feeds a topic while faults strike its workers, and then counts what was stored.
import { Random } from '../../bench/data/random.ts';
import { until } from '../support/wait.ts';
import { audit, problemsIn } from './audit.ts';
import { FAULTS } from './faults.ts';
import { Feeder } from './feeder.ts';
import { Fleet, WORKERS } from './fleet.ts';
import { startServers } from './servers.ts';

/** What the processes logged: the proof that the faults met work in progress. */
const EFFECTS = {
  'flushes committed': /"msg":"committed"/,
  'commits refused for their offsets': /"reason":"offsets_moved"/,
  'commits tried again': /"step":"commit".*a flush failed/,
  'uploads tried again': /"step":"upload".*a flush failed/,
  'flushes given up': /gave up a flush/,
  'fetches failed': /"step":"fetch".*held up/,
  'group joins': /joined the group/,
  merges: /merged partitions/,
};

/** Each round has every fault once. The seed fixes order, victims and lengths, but not races. */
export function scheduleOf({ seed, rounds, faults }) {
  const random = new Random(seed);
  return Array.from({ length: rounds }, () => random.shuffled(faults))
    .flat()
    .map((name) => ({
      name,
      victim: random.below(WORKERS),
      lengthMs: 200 + random.below(1800),
      withKill: random.below(2) === 1,
    }));
}

export async function runChaos({ messages, logs, tell = () => {}, ...plan }) {
  const schedule = scheduleOf(plan);
  const servers = await startServers();
  const feeder = new Feeder(servers.client, servers.topic);
  const fleet = new Fleet(servers);
  const faults = Object.fromEntries(plan.faults.map((name) => [name, 0]));
  const problems = [];
  try {
    await fleet.start();
    try {
      for (const [index, step] of schedule.entries()) {
        tell(`${index + 1} of ${schedule.length}: ${step.name}, at message ${feeder.sent}`);
        const goal = Math.floor((messages * (index + 1)) / (schedule.length + 1));
        await feeder.feedDuring(goal, () => FAULTS[step.name]({ servers, fleet, feeder }, step));
        faults[step.name]++;
      }
      await feeder.feedUpTo(messages);
      tell(`draining, at message ${feeder.sent}`);
      await drain(servers, fleet, feeder.sent);
    } catch (error) {
      problems.push(`The run did not finish: ${error.message}`);
    }
    await fleet.stop();
    const found = await audit(servers, feeder.sent);
    const effects = Object.entries(EFFECTS).map(([name, pattern]) => [name, fleet.count(pattern)]);
    return {
      faults,
      effects: { ...Object.fromEntries(effects), 'processes killed': fleet.kills },
      audit: found,
      problems: [...problems, ...fleet.problems, ...problemsIn(found)],
    };
  } finally {
    await fleet.stop();
    if (logs) fleet.saveLogs(logs);
    await servers.close();
  }
}

async function drain(servers, fleet, sent) {
  const ends = await servers.client.ends(servers.topic);
  const held = ends.reduce((sum, end) => sum + end, 0);
  if (held !== sent) throw new Error(`Kafka holds ${held} messages of the ${sent} sent`);
  const reached = (offsets) => offsets.join() === ends.join();
  await until("the catalog's offsets reach the ends", async () => reached(await servers.offsets()));
  await until("the group's offsets reach the ends", async () =>
    reached(await servers.client.committed(servers.groupId, servers.topic)),
  );
  await fleet.allReady();
}
