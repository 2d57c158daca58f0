import { race, type Contender, type Scenario } from '../bench.ts';
import { LOGS } from '../data/datasets.ts';
import { linesOf } from '../data/files.ts';
import { TABLE, createTable, liveFiles, penstock, transformOf, withData } from '../penstock.ts';
import { verify, type Expected } from '../verify.ts';
import { plainLoad } from './files.ts';

const CLIENTS = 16;
const EVENTS_IN_REQUEST = 1000;

export const http: Scenario = {
  title: `HTTP ingest: ${CLIENTS} clients, ${EVENTS_IN_REQUEST} JSON lines a request`,
  async run(bench) {
    const { path, expected } = await plainLoad(bench, LOGS);
    const bodies: Buffer[] = [];
    for await (const lines of linesOf(path, EVENTS_IN_REQUEST)) {
      bodies.push(Buffer.from(lines.join('\n')));
    }
    const [ours] = await race(bench, [server(bodies, expected)]);
    const figures = [{ name: 'rows committed a second', value: ours.rows / ours.wallSeconds }];
    return { measurements: [ours], figures };
  },
};

/** The CPU is that of the server's whole life; the wall time is that of the requests. */
function server(bodies: readonly Buffer[], expected: Expected): Contender {
  return {
    name: 'Penstock',
    async run(dir) {
      await createTable(dir, { transform: transformOf(LOGS) });
      const program = penstock(dir, [
        'serve',
        '--roles',
        'ingest',
        '--port',
        '0',
        '--metrics-port',
        '0',
      ]);
      const url = `${await program.says(/^(http:\S+)\n/)}/ingest/event?table=${TABLE}`;
      const startedMs = performance.now();
      const queue = bodies.values();
      await Promise.all(Array.from({ length: CLIENTS }, () => post(url, queue)));
      const wallSeconds = (performance.now() - startedMs) / 1000;
      const usage = await program.stop();
      return { ...usage, wallSeconds, ...(await verify(await withData(dir, liveFiles), expected)) };
    },
  };
}

async function post(url: string, bodies: Iterable<Buffer>): Promise<void> {
  const headers = { 'content-type': 'application/json' };
  for (const body of bodies) {
    const response = await fetch(url, { method: 'POST', headers, body });
    const answer = await response.text();
    if (response.status !== 200)
      throw new Error(`the server answered ${response.status}: ${answer}`);
  }
}
