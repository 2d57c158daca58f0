// The processes under test. Like a pod, each is started again when it ends.
import { setTimeout } from 'node:timers/promises';
import { writeFiles, tempDir } from '../support/files.ts';
import { startPenstock } from '../support/penstock.ts';
import { startProxy } from '../support/proxy.ts';
import { until } from '../support/wait.ts';

export const WORKERS = 3;
const MERGE_PAUSE_MS = 3000;
const RESTART_PAUSE_MS = 300;
const STARTED = 'applied the config folder';
const OUT_OF_REACH = /cannot use the catalog|maintenance (failed in part|was stopped)/;

/** One command, with proxies of its own in front of the catalog and the storage. */
class Member {
  kills = 0;
  problems = [];
  #runs = [];
  #stopped = new AbortController();
  #supervising;

  constructor(name, args, pauseMs) {
    Object.assign(this, { name, args, pauseMs });
  }

  async start({ catalog, storage }) {
    this.catalog = await startProxy(catalog.port);
    this.storage = await startProxy(storage.port);
    this.#supervising = this.#supervise({
      ...storage.env,
      PENSTOCK_CATALOG: Object.assign(new URL(catalog.url), { port: this.catalog.port }).href,
      PENSTOCK_STORAGE: storage.urlOf('data', `http://127.0.0.1:${this.storage.port}`),
      PENSTOCK_LOG_LEVEL: 'info',
      // A killed process leaves its temporary files behind.
      TMPDIR: tempDir(),
    });
  }

  get run() {
    return this.#runs.at(-1);
  }

  get log() {
    return this.#runs.map((run) => run.stderr).join('');
  }

  signal(name) {
    this.run.child.kill(name);
  }

  async kill() {
    const { run } = this;
    run.killed = run.child.kill('SIGKILL');
    if ((await run.exited).signal === 'SIGKILL') this.kills++;
  }

  /** Gives a function that waits for a line logged from now on, and gives all since. */
  watchLog() {
    const from = this.log.length;
    return (pattern) =>
      until(`${this.name} logs ${pattern}`, () => pattern.exec(this.log.slice(from))?.input);
  }

  async isReady() {
    const [, port] = /"port":(\d+)/.exec(this.run.stderr);
    return (await fetch(`http://127.0.0.1:${port}/readyz`)).ok;
  }

  async stop() {
    if (this.#stopped.signal.aborted || this.#supervising === undefined) return;
    this.#stopped.abort();
    await this.kill();
    await Promise.all([this.#supervising, this.catalog.close(), this.storage.close()]);
  }

  async #supervise(env) {
    const { signal } = this.#stopped;
    while (!signal.aborted) {
      const run = startPenstock(this.args, { env });
      this.#runs.push(run);
      const { status, stderr } = await run.exited;
      // A command may fail for an outage that it meets at its start. A running worker may not.
      const excused = status === 1 && !stderr.includes(STARTED) && OUT_OF_REACH.test(stderr);
      if (status !== 0 && !run.killed && !excused) {
        this.problems.push(`${this.name} ended with status ${status}:\n${stderr.slice(-1500)}`);
      }
      await setTimeout(this.pauseMs, undefined, { signal }).catch(() => {});
    }
  }
}

export class Fleet {
  #servers;

  constructor(servers) {
    this.#servers = servers;
    const worker = ['worker', '--config', servers.config];
    this.workers = Array.from(
      { length: WORKERS },
      (_, index) => new Member(`worker-${index}`, worker, RESTART_PAUSE_MS),
    );
    this.merger = new Member('merger', ['merge'], MERGE_PAUSE_MS);
    this.members = [...this.workers, this.merger];
  }

  /** All at once, on an empty database, as the pods of a new release do. */
  async start() {
    await Promise.all(this.members.map((member) => member.start(this.#servers)));
    await this.allReady();
  }

  async allReady() {
    for (const worker of this.workers) {
      await until(`${worker.name} is ready`, () => worker.isReady());
    }
  }

  async stop() {
    this.kills ??= this.members.reduce((sum, member) => sum + member.kills, 0);
    await Promise.all(this.members.map((member) => member.stop()));
  }

  get problems() {
    return new Set(this.members.flatMap((member) => member.problems));
  }

  /** The lines of all logs that match. */
  count(pattern) {
    const lines = this.members.flatMap((member) => member.log.split('\n'));
    return lines.filter((line) => pattern.test(line)).length;
  }

  saveLogs(dir) {
    writeFiles(dir, Object.fromEntries(this.members.map(({ name, log }) => [`${name}.log`, log])));
  }
}
