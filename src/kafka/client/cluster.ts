import type { KafkaSource } from '../../schema/types.ts';
import { KafkaError } from './errors.ts';
import { requestFetch, type FetchedPartition, type FetchPosition } from './fetch.ts';
import type { Broker, ProducedMessage } from './kafkajs.ts';
import { Link, REQUEST_TIMEOUT_MS, type Allocate } from './link.ts';
import { requestMetadata, type Topic } from './metadata.ts';
import { byLeader, byTopic, nameOf, type LivePartition } from './partitions.ts';
import { formatAddress, parseAddress, type Address } from './socket.ts';

type ClusterSettings = Pick<KafkaSource, 'bootstrapServers' | 'tls' | 'sasl'>;

/**
 * A place in a log. `end` is where committed records end, and `last` where all records do; they
 * differ while a transaction is open. A time means the first record stamped then or later.
 */
type LogPlace = 'start' | 'end' | 'last' | { readonly timeMs: number };

/** What the leaders said of some partitions, by name. One that did not answer is left out. */
interface FoundOffsets {
  readonly offsets: ReadonlyMap<string, number>;
  readonly error: KafkaError | undefined;
}

const TIMESTAMPS = { start: -2, end: -1, last: -1 };
const QUICK_TIMEOUT_MS = 10_000;

/** A Kafka cluster, for requests that are answered at once. Nothing here retries. */
export class Cluster {
  readonly #settings: ClusterSettings;
  readonly #links = new Map<string, Link>();
  /** Where to ask about the cluster. The last to answer comes first. */
  #contacts: readonly Address[];
  #closed = false;
  #id = '';

  constructor(settings: ClusterSettings) {
    this.#settings = settings;
    this.#contacts = settings.bootstrapServers.map(parseAddress);
  }

  /** Whether this is `penstock broker`. Known once topics have been asked for. */
  get isEmbedded(): boolean {
    return this.#id.startsWith('mockCluster');
  }

  /** The named topics, or all. */
  async topics(names?: readonly string[], { create = false } = {}): Promise<readonly Topic[]> {
    const { clusterId, brokers, topics } = await this.#askAny((any) =>
      requestMetadata(any, names, create),
    );
    this.#id = clusterId;
    const bootstrap = this.#settings.bootstrapServers.map(parseAddress);
    const contacts = [this.#contacts[0]!, ...brokers, ...bootstrap];
    this.#contacts = [...new Map(contacts.map((one) => [formatAddress(one), one])).values()];
    return topics;
  }

  async coordinator(groupId: string): Promise<Address> {
    const request = { groupId, coordinatorType: 0 } as const;
    return (await this.#askAny((any) => any.findGroupCoordinator(request))).coordinator;
  }

  /** For a time that no record has reached, the offset is -1. */
  async offsets(partitions: readonly LivePartition[], place: LogPlace): Promise<FoundOffsets> {
    const offsets = new Map<string, number>();
    const leaderless = partitions.find(({ leader }) => leader === undefined);
    let error = leaderless && noLeader(leaderless);
    const timestamp = typeof place === 'string' ? TIMESTAMPS[place] : place.timeMs;
    const isolationLevel = place === 'last' ? 0 : 1;
    const asked = byLeader(partitions).map(async ({ leader, partitions: led }) => {
      const topics = byTopic(led.map((partition) => ({ ...partition, timestamp })));
      const { responses } = await this.#shared(leader).call(
        (broker) => broker.listOffsets({ isolationLevel, topics }),
        QUICK_TIMEOUT_MS,
      );
      for (const { topic, partitions: answers } of responses) {
        for (const { partition, offset } of answers) {
          offsets.set(nameOf({ topic, partition }), Number(offset));
        }
      }
    });
    for (const outcome of await Promise.allSettled(asked)) {
      if (outcome.status === 'rejected') error = outcome.reason as KafkaError;
    }
    return { offsets, error };
  }

  /** Fails unless every partition is answered for. */
  async allOffsets(
    partitions: readonly LivePartition[],
    place: LogPlace,
  ): Promise<ReadonlyMap<string, number>> {
    const { offsets, error } = await this.offsets(partitions, place);
    if (error !== undefined) throw error;
    return offsets;
  }

  /** One fetch that does not wait for records. */
  async peek(position: LivePartition & FetchPosition, maxBytes: number): Promise<FetchedPartition> {
    const limits = { maxWaitMs: 0, minBytes: 0, maxBytes };
    const link = this.#leaderOf(position);
    return (await link.call((broker) => requestFetch(broker, [position], limits)))[0]!;
  }

  /** Resolves once every replica that is in sync has the messages. */
  async produce(target: LivePartition, messages: readonly ProducedMessage[]): Promise<void> {
    const topicData = byTopic([{ ...target, messages }]);
    const timeout = REQUEST_TIMEOUT_MS / 2;
    await this.#leaderOf(target).call((broker) => broker.produce({ timeout, topicData }));
  }

  /** A link of the caller's own, for requests that wait and would hold up others. */
  linkTo(address: Address, allocate?: Allocate): Link {
    const link = new Link(address, this.#settings, allocate);
    if (this.#closed) link.close();
    return link;
  }

  close(): void {
    this.#closed = true;
    for (const link of this.#links.values()) link.close();
  }

  #leaderOf(partition: LivePartition): Link {
    if (partition.leader === undefined) throw noLeader(partition);
    return this.#shared(partition.leader);
  }

  #shared(address: Address): Link {
    const key = formatAddress(address);
    if (!this.#links.has(key)) this.#links.set(key, this.linkTo(address));
    return this.#links.get(key)!;
  }

  async #askAny<T>(request: (broker: Broker) => Promise<T>): Promise<T> {
    let failure: unknown;
    for (const contact of this.#contacts) {
      try {
        const answer = await this.#shared(contact).call(request, QUICK_TIMEOUT_MS);
        this.#contacts = [contact, ...this.#contacts.filter((other) => other !== contact)];
        return answer;
      } catch (error) {
        // A broker has spoken for the cluster, and another would say the same.
        if (error instanceof KafkaError && error.type !== undefined) throw error;
        failure ??= error;
      }
    }
    throw failure;
  }
}

function noLeader(partition: LivePartition): KafkaError {
  return new KafkaError(`${nameOf(partition)} has no leader`);
}
