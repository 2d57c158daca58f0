// A worker that signals itself just before or just after its first commit of rows.
// Arguments: the data folder, `before` or `after`, and the signal.
import { writeSync } from 'node:fs';
import { shutdownSignal } from '../../src/cli/signals.ts';
import { withState } from '../../src/cli/state.ts';
import { runWorker } from '../../src/kafka/worker.ts';

const [data, moment, signal] = process.argv.slice(2);
let struck = false;

function strike(now, { add }) {
  if (struck || now !== moment || add.length === 0) return;
  struck = true;
  writeSync(1, 'struck\n');
  process.kill(process.pid, signal);
}

await withState({ data, logLevel: 'info' }, (state) => {
  const commit = state.catalog.commit.bind(state.catalog);
  state.catalog.commit = async (change) => {
    strike('before', change);
    const result = await commit(change);
    strike('after', change);
    return result;
  };
  return runWorker(state, { pool: 'test', maxBufferBytes: 64 << 20 }, shutdownSignal());
});
