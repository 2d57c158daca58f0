// npm run chaos [-- --seed N --messages N --rounds N --only FAULT,FAULT --logs DIR]
import { randomInt } from 'node:crypto';
import { parseArgs } from 'node:util';
import { formatTable } from '../../src/cli/output.ts';
import { runChaos } from './chaos.ts';
import { FAULTS } from './faults.ts';

const { values: flags } = parseArgs({
  options: {
    seed: { type: 'string', default: String(randomInt(1, 1_000_000)) },
    messages: { type: 'string', default: '1000000' },
    rounds: { type: 'string', default: '3' },
    only: { type: 'string', default: Object.keys(FAULTS).join() },
    logs: { type: 'string' },
  },
});

function refuse(message) {
  console.error(`chaos: ${message}`);
  process.exit(2);
}

function wholeNumber(name) {
  if (!/^[1-9]\d{0,8}$/.test(flags[name])) {
    refuse(`--${name} takes a whole number from 1, not "${flags[name]}"`);
  }
  return Number(flags[name]);
}

function printCounts(heading, counts) {
  const rows = Object.entries(counts).map(([name, count]) => [name, String(count)]);
  console.log(formatTable([heading, 'count'], rows));
}

const [seed, messages, rounds] = ['seed', 'messages', 'rounds'].map(wholeNumber);
const faults = flags.only.split(',');
for (const name of faults.filter((one) => !Object.hasOwn(FAULTS, one))) {
  refuse(`"${name}" is none of ${Object.keys(FAULTS).join(', ')}`);
}
// Exiting ends every server and worker that the run started.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(130));

const startedMs = Date.now();
const seconds = () => ((Date.now() - startedMs) / 1000).toFixed(0);
const tell = (text) => console.error(`${seconds().padStart(4)} s  ${text}`);
tell(`seed ${seed}`);
const report = await runChaos({ seed, messages, rounds, faults, logs: flags.logs, tell });

printCounts('fault', report.faults);
printCounts('effect', report.effects);
printCounts('audit', report.audit);
for (const problem of report.problems) console.log(problem);
const passed = report.problems.length === 0;
console.log(`${passed ? 'PASSED' : 'FAILED'} with seed ${seed}, in ${seconds()} s`);
process.exit(passed ? 0 : 1);
