import type { SourceEvents } from '../telemetry/kafka-events.ts';
import type { Messages, Reject } from '../transform/input.ts';
import type { Cluster } from './client/cluster.ts';
import { KafkaError, isType } from './client/errors.ts';
import type { ProducedMessage } from './client/kafkajs.ts';
import type { LivePartition, TopicPartition } from './client/partitions.ts';
import { Backoff, unlessAborted } from '../waiting.ts';

// Half of what a broker takes by default.
const BATCH_BYTES = 512 * 1024;
const MAX_REASON_LENGTH = 2000;

/**
 * Copies of a source's rejects, for a topic. They are sent before the commit that covers them, so
 * each arrives at least once; the table's own rejects are the exact record.
 */
export class DeadLetters {
  readonly #cluster: Cluster;
  readonly #topic: string;
  readonly #source: string;
  readonly #events: Pick<SourceEvents, 'trouble' | 'recovered' | 'deadLettersSent'>;
  #waiting: ProducedMessage[] = [];
  #target: LivePartition | undefined;

  constructor(cluster: Cluster, topic: string, source: string, events: SourceEvents) {
    this.#cluster = cluster;
    this.#topic = topic;
    this.#source = source;
    this.#events = events;
  }

  /** Copies what it needs of the messages. */
  add({ topic, partition }: TopicPartition, messages: Messages, rejects: readonly Reject[]): void {
    for (const { message, line, form, data, code, reason } of rejects) {
      const key = messages.autoValue?.('kafka_key', message);
      const headers = {
        'penstock.source': this.#source,
        'penstock.topic': topic,
        'penstock.partition': String(partition),
        'penstock.offset': String(messages.autoValue?.('kafka_offset', message) as number),
        'penstock.line': String(line),
        'penstock.form': form,
        'penstock.code': code,
        'penstock.reason': reason.slice(0, MAX_REASON_LENGTH),
      };
      const copy = key instanceof Uint8Array ? Buffer.from(key) : null;
      this.#waiting.push({ key: copy, value: Buffer.from(data), headers });
    }
  }

  take(): ProducedMessage[] {
    return this.#waiting.splice(0);
  }

  /** Keeps trying, and fails only when the signal aborts. */
  async send(letters: readonly ProducedMessage[], signal: AbortSignal): Promise<void> {
    this.#target = undefined;
    for (const batch of inBatches(letters)) {
      for (const backoff = new Backoff(); ; await backoff.wait(signal)) {
        try {
          await unlessAborted(this.#produce(batch), signal);
          break;
        } catch (error) {
          if (signal.aborted) throw error;
          this.#target = undefined;
          this.#events.trouble('dead_letter', error);
        }
      }
      this.#events.recovered('dead_letter');
      this.#events.deadLettersSent(batch.length);
    }
  }

  /** A letter that the topic will not take goes without its bytes, and never blocks the source. */
  async #produce(batch: readonly ProducedMessage[]): Promise<void> {
    try {
      await this.#cluster.produce((this.#target ??= await this.#chooseTarget()), batch);
    } catch (error) {
      const [first] = batch;
      if (!isType(error, 'MESSAGE_TOO_LARGE', 'RECORD_LIST_TOO_LARGE')) throw error;
      if (batch.length > 1) {
        await this.#produce(batch.slice(0, batch.length >> 1));
        await this.#produce(batch.slice(batch.length >> 1));
      } else if (first!.value === null) {
        throw error;
      } else {
        const headers = { ...first!.headers, 'penstock.omitted': 'true' };
        await this.#produce([{ key: null, value: null, headers }]);
      }
    }
  }

  async #chooseTarget(): Promise<LivePartition> {
    const [topic] = await this.#cluster.topics([this.#topic], { create: true });
    const led = topic?.partitions.filter(({ leader }) => leader !== undefined) ?? [];
    if (led.length > 0) return led[Math.floor(Math.random() * led.length)]!;
    if (topic?.error?.needsOperator) throw topic.error;
    throw new KafkaError(`the dead-letter topic ${this.#topic} is missing, or has no leader`, {
      hint: 'Create it, unless the broker makes topics on first use.',
    });
  }
}

function* inBatches(letters: readonly ProducedMessage[]): Generator<ProducedMessage[]> {
  let batch: ProducedMessage[] = [];
  let bytes = 0;
  for (const letter of letters) {
    const { key, value, headers } = letter;
    const size = (key?.length ?? 0) + (value?.length ?? 0) + JSON.stringify(headers).length;
    if (batch.length > 0 && bytes + size > BATCH_BYTES) {
      yield batch;
      batch = [];
      bytes = 0;
    }
    batch.push(letter);
    bytes += size;
  }
  if (batch.length > 0) yield batch;
}
