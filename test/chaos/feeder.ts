// Numbered messages. All that is in one follows from its number, so the audit can check it.
import { setTimeout } from 'node:timers/promises';

export const PARTITIONS = 6;
/** One message in this many is cut short, and must end as a reject. */
export const BAD_EVERY = 997;
export const START_MS = Date.UTC(2024, 0, 15);
/** Rows alternate between two days, so a flush has several files. */
export const DAY_MS = 86_400_000;

export const TRANSFORM = {
  type: 'json',
  settings: {
    is_default: true,
    output_columns: [
      { name: 't', datatype: { type: 'epoch', format: 'ms', resolution: 'ms', primary: true } },
      { name: 'id', datatype: { type: 'int64' } },
      { name: 'text', datatype: { type: 'string' } },
    ],
  },
};

const TICK_MS = 100;
const TICKS_TO_GOAL = 30;
const MAX_BATCH = 5000;

function messageOf(id) {
  const t = START_MS + (Math.floor(id / PARTITIONS) % 2) * DAY_MS + id;
  const value = `{"id":${id},"t":${t},"text":"message ${id}"}`;
  return { partition: id % PARTITIONS, value: id % BAD_EVERY === 0 ? value.slice(0, -2) : value };
}

export class Feeder {
  sent = 0;
  #client;
  #topic;
  #sending = Promise.resolve();
  #held = false;

  constructor(client, topic) {
    this.#client = client;
    this.#topic = topic;
  }

  /** Slows as it nears the goal and never stops, so that a fault always meets traffic. */
  async feedDuring(goal, work) {
    const ended = new AbortController();
    const feed = async () => {
      for (; !ended.signal.aborted; await setTimeout(TICK_MS)) {
        const share = Math.ceil((goal - this.sent) / TICKS_TO_GOAL);
        if (!this.#held) await this.#send(Math.max(share, PARTITIONS));
      }
    };
    await Promise.all([feed(), work().finally(() => ended.abort())]);
    await this.feedUpTo(goal);
  }

  async feedUpTo(goal) {
    while (this.sent < goal) await this.#send(Math.min(goal - this.sent, MAX_BATCH));
  }

  /** Nothing is sent during `work`, so that what the topic holds is never in doubt. */
  async holdDuring(work) {
    this.#held = true;
    await this.#sending;
    await work();
    this.#held = false;
  }

  async #send(count) {
    const batch = Array.from({ length: count }, (_, index) => messageOf(this.sent + index));
    await (this.#sending = this.#client.produce(this.#topic, batch));
    this.sent += count;
  }
}
