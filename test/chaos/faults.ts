// Each fault strikes at a chosen request of its victim, and returns only once it has seen that it
// struck. One that cannot strike, because the victim has stopped working, fails the run.
import { setTimeout } from 'node:timers/promises';
import { until } from '../support/wait.ts';

const UPLOAD = 'PUT /';
const ADD_FILES = 'insert into "partitions"';
const MOVE_OFFSETS = 'insert into "offsets"';
const COMMIT = 'commit\0';

/**
 * Calls `strike` as the last of these texts, sent in order, passes the proxy, and before the
 * server gets it. What `strike` returns is the proxy's verdict on that connection.
 */
async function at(proxy, texts, strike) {
  const awaited = [...texts];
  proxy.onRequest = (chunk) => {
    if (!chunk.includes(awaited[0])) return undefined;
    awaited.shift();
    if (awaited.length > 0) return undefined;
    proxy.onRequest = undefined;
    return strike();
  };
  await until(`the victim sends ${JSON.stringify(texts)}`, () => awaited.length === 0);
}

/** Begins `end` at that request, and waits until it is done. */
async function endAt(proxy, texts, end) {
  const ended = Promise.withResolvers();
  await at(proxy, texts, () => ended.resolve(end()));
  await ended.promise;
}

const killAt = (member, texts) => endAt(member.catalog, texts, () => member.kill());

async function loseReplyAt(worker, proxy, texts, step) {
  const logged = worker.watchLog();
  await at(proxy, texts, () => 'lose-reply');
  await logged(new RegExp(`"step":"${step}".*a flush failed`));
}

/** The worker sleeps until others have stored the very messages that it holds. */
async function freezeAt(rig, worker, proxy, texts, attempts = 3) {
  const { servers, feeder } = rig;
  await at(proxy, texts, () => worker.signal('SIGSTOP'));
  const { sent } = feeder;
  await until('the other workers take over', async () => {
    const offsets = await servers.offsets();
    return offsets.every((offset) => offset > sent / offsets.length + 1);
  });
  const logged = worker.watchLog();
  worker.signal('SIGCONT');
  const log = await logged(/joined the group/);
  // A flush that was already short of time is given up on waking, and tests nothing.
  if (log.includes('gave up a flush') && attempts > 1) {
    await freezeAt(rig, worker, proxy, texts, attempts - 1);
  }
}

/** A crash of the server, which stays away until a worker has noticed, and a while longer. */
async function outage({ fleet }, step, server, crash, symptom) {
  const before = fleet.count(symptom);
  await crash();
  await until(`a worker logs ${symptom}`, () => fleet.count(symptom) > before);
  if (step.withKill) await fleet.workers[step.victim].kill();
  await setTimeout(step.lengthMs);
  await server.start();
}

const onWorker = (fault) => (rig, step) => fault(rig.fleet.workers[step.victim], rig, step);

export const FAULTS = {
  kill: onWorker(async (worker, _, { lengthMs }) => {
    await until(`${worker.name} is ready`, () => worker.isReady());
    await setTimeout(lengthMs / 4);
    await worker.kill();
  }),
  // The files are uploaded, and the transaction never ends.
  'kill-before-commit': onWorker((worker) => killAt(worker, [ADD_FILES])),
  // The transaction lands, and neither the worker nor Kafka hears of it.
  'kill-after-commit': onWorker((worker) => killAt(worker, [MOVE_OFFSETS, COMMIT])),
  'kill-merger': ({ fleet: { merger } }, { withKill }) =>
    killAt(merger, withKill ? [ADD_FILES] : [ADD_FILES, COMMIT]),

  'freeze-in-upload': onWorker((worker, rig) => freezeAt(rig, worker, worker.storage, [UPLOAD])),
  // It holds the locks of its offsets, until PostgreSQL ends the transaction.
  'freeze-in-commit': onWorker((worker, rig) =>
    freezeAt(rig, worker, worker.catalog, [MOVE_OFFSETS]),
  ),

  // As in a rolling update: one leaves in good order, and another joins.
  rebalance: onWorker(async (worker) => {
    await until(`${worker.name} is ready`, () => worker.isReady());
    const logged = worker.watchLog();
    worker.signal('SIGTERM');
    await logged(/the worker has stopped[^]*joined the group/);
  }),

  'lost-commit-reply': onWorker((worker) =>
    loseReplyAt(worker, worker.catalog, [MOVE_OFFSETS, COMMIT], 'commit'),
  ),
  'lost-merge-reply': async ({ fleet: { merger } }) => {
    await at(merger.catalog, [ADD_FILES, COMMIT], () => 'lose-reply');
    await merger.run.exited;
  },

  'broker-outage': (rig, step) => {
    const { broker } = rig.servers;
    return rig.feeder.holdDuring(() => outage(rig, step, broker, () => broker.stop(), /held up/));
  },
  'catalog-outage': onWorker((worker, rig, step) => {
    const { catalog } = rig.servers;
    const crash = () => endAt(worker.catalog, [MOVE_OFFSETS, COMMIT], () => catalog.stop());
    return outage(rig, step, catalog, crash, /cannot use the catalog/);
  }),
  'storage-outage': onWorker((worker, rig, step) => {
    const { storage } = rig.servers;
    const crash = () => endAt(worker.storage, [UPLOAD], () => storage.stop());
    return outage(rig, step, storage, crash, /"step":"upload"/);
  }),
};
